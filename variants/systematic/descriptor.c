#include <softsample.h>

ss_workspace_fn ss_systematic_workspace;
ss_sample_fn ss_systematic_sample;

const ss_variant ss_variant_systematic = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
    .name = "systematic",
    .summary = "a comb over capped probabilities, odd-multiplier order",
    .workspace = ss_systematic_workspace,
    .sample = ss_systematic_sample,
};
