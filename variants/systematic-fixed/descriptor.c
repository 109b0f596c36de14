#include <softsample.h>

ss_workspace_fn ss_systematic_workspace;
ss_sample_fn ss_systematic_fixed_sample;

const ss_variant ss_variant_systematic_fixed = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
    .name = "systematic-fixed",
    .summary = "systematic, in the order given",
    .workspace = ss_systematic_workspace,
    .sample = ss_systematic_fixed_sample,
};
