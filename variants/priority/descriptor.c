#include "core/variants.h"

ss_workspace_fn ss_priority_workspace;
ss_sample_fn ss_priority_sample;

const ss_traits ss_variant_priority = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_DISTINCT,
                .name = "priority",
                .summary = "the k highest random priorities; uncorrelated entries",
                .workspace = ss_priority_workspace,
                .sample = ss_priority_sample},
};
