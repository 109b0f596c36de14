#include "core/variants.h"

ss_sample_fn ss_topk_sample;
ss_route_fn ss_topk_route;
SS_DECLARE_TUNED(ss_route_fn, topk_route)

const ss_traits ss_variant_topk = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_DISTINCT | SS_KEEPS_TOTAL,
                .name = "topk",
                .summary = "the k largest, rescaled to the total; the biased control",
                .workspace = NULL,
                .sample = ss_topk_sample},
    .routes = {[SS_BACKEND_REFERENCE] = ss_topk_route, SS_TUNED(topk_route)},
    .biased_on_purpose = true,
    .on_gpu = true,
    .gpu_kernel = SS_KERNEL_TOPK,
};
