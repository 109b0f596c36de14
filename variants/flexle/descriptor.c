#include <softsample.h>

ss_workspace_fn ss_flexle_workspace;
ss_sample_fn ss_flexle_sample;

const ss_variant ss_variant_flexle = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_KEEPS_TOTAL,
    .name = "flexle",
    .summary = "draws with replacement through power-of-two levels",
    .workspace = ss_flexle_workspace,
    .sample = ss_flexle_sample,
};
