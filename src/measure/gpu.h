/* The GPU as the program sees it: whether it is there, its memory, and the shapes measured on it.
 */
#ifndef GPU_H
#define GPU_H

#include "workload.h"

/* The device's name, or "none". */
text gpu_name(void);
bool gpu_has_kernel(const ss_variant *variant);
/* False, with the reason, if nothing can be measured. */
bool gpu_ready(problem *why);

/* A buffer on the device, which starts as a copy of `from` unless that is NULL. A failure of any of
 * these three ends the program. */
void *gpu_buffer(const void *from, size_t bytes);
void gpu_copy(void *to, const void *from, size_t bytes);
void gpu_free(void *buffer);

typedef struct gpu_shape {
    const char *name;
    size_t n, m, k, d, batch; /* L = K; a selection has D = 0 */
    ss_bank_type logit_type, bank_type;
} gpu_shape;

static inline gpu_shape on_a_gpu(lookup_shape s, size_t batch) {
    return (gpu_shape){s.name, s.n, s.m, s.k, s.d, batch, SS_FLOAT32, s.type};
}

/* The standard lookup and the usual vocabulary come first. */
enum { GPU_STANDARD, GPU_TEACHER, GPU_SHAPES = 7 };
extern const gpu_shape gpu_shapes[GPU_SHAPES];

/* What one row must read and write: its logits, and then its bank rows and output, or its reads. */
size_t least_bytes(gpu_shape s);

#endif
