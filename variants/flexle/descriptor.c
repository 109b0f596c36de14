#include "core/variants.h"

ss_workspace_fn ss_flexle_workspace;
ss_sample_fn ss_flexle_sample;
ss_route_fn ss_draws_route;
SS_DECLARE_X86(ss_route_fn, flexle_route)

const ss_traits ss_variant_flexle = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_KEEPS_TOTAL,
                .name = "flexle",
                .summary = "draws with replacement through power-of-two levels",
                .workspace = ss_flexle_workspace,
                .sample = ss_flexle_sample},
    .routes = {[SS_BACKEND_REFERENCE] = ss_draws_route, SS_X86(flexle_route)},
    .on_gpu = true,
    .gpu_kernel = SS_KERNEL_FLEXLE,
};
