#include "core/variants.h"

ss_workspace_fn ss_systematic_workspace;
ss_sample_fn ss_pivotal_sample;

const ss_traits ss_variant_pivotal = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
                .name = "pivotal",
                .summary = "capped probabilities, settled by duels between pairs",
                .workspace = ss_systematic_workspace,
                .sample = ss_pivotal_sample},
};
