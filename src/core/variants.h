/* What a built-in variant has beyond its public descriptor. */
#ifndef SS_VARIANTS_H
#define SS_VARIANTS_H

#include "cuda/kernel.h"
#include "kernels/backends.h"

#include <stdbool.h>

typedef struct ss_shape ss_shape;
typedef struct ss_route ss_route;

/* Replaces the entries of the route that the variant can do better at this shape. */
typedef void ss_route_fn(const ss_shape *s, ss_route *route);

typedef struct ss_traits {
    ss_variant variant;
    /* The reference's is applied to the common route first, and then that of the back end in use.
     */
    ss_route_fn *routes[SS_BACKEND_COUNT];
    int setting;            /* for code that serves several variants */
    bool recommended;       /* it wins a comparison's ties */
    bool biased_on_purpose; /* so a check does not hold that against it */
    bool on_gpu;
    ss_kernel gpu_kernel;
} ss_traits;

/* A plug-in's are all zero. */
const ss_traits *ss_traits_of(const ss_variant *variant);
/* One with no workspace, for a sampler that only loads vectors. */
const ss_variant *ss_thriftiest_variant(void);

#endif
