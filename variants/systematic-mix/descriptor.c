#include <softsample.h>

ss_workspace_fn ss_systematic_workspace;
ss_sample_fn ss_systematic_mix_sample;

const ss_variant ss_variant_systematic_mix = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
    .name = "systematic-mix",
    .summary = "systematic, in a cheap order that is nearly as good as a shuffle",
    .workspace = ss_systematic_workspace,
    .sample = ss_systematic_mix_sample,
};
