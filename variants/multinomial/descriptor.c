#include "core/variants.h"

ss_workspace_fn ss_multinomial_workspace;
ss_sample_fn ss_multinomial_sample;
ss_route_fn ss_draws_route;
SS_DECLARE_X86(ss_route_fn, multinomial_route)

const ss_traits ss_variant_multinomial = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_KEEPS_TOTAL,
                .name = "multinomial",
                .summary = "plain draws with replacement",
                .workspace = ss_multinomial_workspace,
                .sample = ss_multinomial_sample},
    .routes = {[SS_BACKEND_REFERENCE] = ss_draws_route, SS_X86(multinomial_route)},
    .on_gpu = true,
    .gpu_kernel = SS_KERNEL_MULTINOMIAL,
};
