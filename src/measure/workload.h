/* The lookup's benchmark: its data, and the contenders that run on it. */
#ifndef WORKLOAD_H
#define WORKLOAD_H

#include "shape.h"
#include "timing.h"

/* Calls take turns through `rows` rows, so that a small batch or a large bank is not flattered by
 * finding its bank rows still in the cache. */
typedef struct workload {
    lookup_shape shape;
    size_t rows, threads;
    float *logits, *out;
    void *bank;
    ss_read *random_reads;
    float *out_grad, *logit_grad, *bank_grad; /* made when first needed */
} workload;

workload workload_make(lookup_shape shape, size_t least_rows, size_t threads, uint64_t seed);
void workload_free(workload *w);

contender forward_contender(workload *w, const ss_variant *variant, ss_backend backend);
contender backward_contender(workload *w, const ss_variant *variant, ss_backend backend);
/* Of a large bank, it takes only the first rows of each batch. */
contender dense_contender(workload *w);
/* The fastest of the floor's settings, found by a short race. */
contender floor_contender(workload *w, ss_backend backend);
/* Likewise, but on one thread only. */
contender backward_floor_contender(workload *w, ss_backend backend);

bool backend_runs(ss_backend backend);

#endif
