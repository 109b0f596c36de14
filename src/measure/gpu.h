/* The lookup on a GPU from host arrays, and its contenders. */
#ifndef GPU_H
#define GPU_H

#include "workload.h"

/* The device's name, or "none". */
text gpu_name(void);
bool gpu_has_kernel(const ss_variant *variant);
/* False, with the reason, if nothing can be measured. */
bool gpu_ready(problem *why);

/* A buffer on the device, which starts as a copy of `from` unless that is NULL. */
void *gpu_buffer(const void *from, size_t bytes);
void gpu_copy(void *to, const void *from, size_t bytes);
void gpu_free(void *buffer);

/* A transfer moves a batch's logits in and its outputs out. A copy moves, within the device, the
 * bytes that a lookup must: it shows the bandwidth. */
typedef enum gpu_task {
    ON_GPU_FORWARD,
    ON_GPU_BACKWARD,
    ON_GPU_FLOOR,
    ON_GPU_DENSE,
    ON_GPU_TRANSFER,
    ON_GPU_COPY
} gpu_task;

/* Timed by events, with its data on the device already. */
bool gpu_contender(workload *w, gpu_task task, const ss_variant *variant, contender *c,
                   problem *why);
/* What one lookup reads and writes. */
size_t bytes_a_lookup(lookup_shape s);

#endif
