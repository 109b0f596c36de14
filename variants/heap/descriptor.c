#include <softsample.h>

ss_workspace_fn ss_heap_workspace;
ss_sample_fn ss_heap_sample;

const ss_variant ss_variant_heap = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL,
    .name = "heap",
    .summary = "draws without replacement from a sum tree, Des Raj weights",
    .workspace = ss_heap_workspace,
    .sample = ss_heap_sample,
};
