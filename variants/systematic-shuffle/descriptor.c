#include "core/variants.h"

ss_workspace_fn ss_systematic_workspace;
ss_sample_fn ss_systematic_shuffle_sample;

const ss_traits ss_variant_systematic_shuffle = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
                .name = "systematic-shuffle",
                .summary = "systematic, after a full shuffle",
                .workspace = ss_systematic_workspace,
                .sample = ss_systematic_shuffle_sample},
};
