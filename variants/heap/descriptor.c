#include "core/variants.h"

ss_workspace_fn ss_heap_workspace;
ss_sample_fn ss_heap_sample;
SS_DECLARE_X86(ss_route_fn, heap_route)

const ss_traits ss_variant_heap = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL,
                .name = "heap",
                .summary = "draws without replacement from a sum tree, Des Raj weights",
                .workspace = ss_heap_workspace,
                .sample = ss_heap_sample},
    .routes = {[SS_BACKEND_REFERENCE] = NULL, SS_X86(heap_route)},
    .on_gpu = true,
    .gpu_kernel = SS_KERNEL_HEAP,
};
