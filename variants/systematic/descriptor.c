#include "core/variants.h"
#include "order.h"

ss_workspace_fn ss_systematic_workspace;
ss_sample_fn ss_systematic_sample;
ss_route_fn ss_systematic_route;
SS_DECLARE_X86(ss_route_fn, systematic_route)

const ss_traits ss_variant_systematic = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
                .name = "systematic",
                .summary = "a comb over capped probabilities, odd-multiplier order",
                .workspace = ss_systematic_workspace,
                .sample = ss_systematic_sample},
    .routes = {[SS_BACKEND_REFERENCE] = ss_systematic_route, SS_X86(systematic_route)},
    .setting = SS_ORDER_ODD,
    .on_gpu = true,
    .gpu_kernel = SS_KERNEL_SYSTEMATIC,
};
