#include <softsample.h>

ss_workspace_fn ss_deville_workspace;
ss_sample_fn ss_deville_sample;

const ss_variant ss_variant_deville = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
    .name = "deville",
    .summary = "one pick from each stratum of capped probabilities, in natural order",
    .workspace = ss_deville_workspace,
    .sample = ss_deville_sample,
};
