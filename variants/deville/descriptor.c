#include "core/variants.h"

ss_workspace_fn ss_deville_workspace;
ss_sample_fn ss_deville_sample;
ss_route_fn ss_deville_route;
SS_DECLARE_TUNED(ss_route_fn, deville_route)

const ss_traits ss_variant_deville = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL | SS_OPTIMAL,
                .name = "deville",
                .summary = "one pick from each stratum of capped probabilities, in natural order",
                .workspace = ss_deville_workspace,
                .sample = ss_deville_sample},
    .routes = {[SS_BACKEND_REFERENCE] = ss_deville_route, SS_TUNED(deville_route)},
    .recommended = true,
    .on_gpu = true,
    .gpu_kernel = SS_KERNEL_DEVILLE,
};
