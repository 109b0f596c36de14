#include "core/variants.h"

ss_sample_fn ss_uniform_sample;

const ss_traits ss_variant_uniform = {
    .variant = {.version = SS_VARIANT_VERSION,
                .properties = SS_UNBIASED,
                .name = "uniform",
                .summary = "uniform draws; the cautionary baseline",
                .workspace = NULL,
                .sample = ss_uniform_sample},
};
