#include <softsample.h>

ss_workspace_fn ss_multinomial_workspace;
ss_sample_fn ss_multinomial_sample;

const ss_variant ss_variant_multinomial = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_KEEPS_TOTAL,
    .name = "multinomial",
    .summary = "plain draws with replacement",
    .workspace = ss_multinomial_workspace,
    .sample = ss_multinomial_sample,
};
