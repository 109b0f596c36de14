/* Timing things on a GPU. The contenders at one shape share its buffers, and none ends the program.
 */
#ifndef GPU_CONTENDERS_H
#define GPU_CONTENDERS_H

#include "gpu.h"

typedef struct gpu_data gpu_data;

/* Halves the batch until it fits the free memory. NULL, with the reason, if nothing does. */
gpu_data *gpu_data_make(gpu_shape s, uint64_t seed, problem *why);
/* After its contenders have been released. */
void gpu_data_free(gpu_data *g);
/* With the batch that fitted. */
gpu_shape gpu_shape_of(const gpu_data *g);

/* A transfer moves a batch's logits in and its results out. A copy moves, within the device, as
 * many bytes as a row must: it shows the bandwidth. The last two are PyTorch's: its top-k, and the
 * largest logit of each row. */
typedef enum gpu_task {
    ON_GPU_FORWARD,
    ON_GPU_BACKWARD,
    ON_GPU_FLOOR,
    ON_GPU_DENSE,
    ON_GPU_TRANSFER,
    ON_GPU_COPY,
    ON_GPU_TOPK,
    ON_GPU_READ
} gpu_task;

/* Timed by events, with its data on the device already. It has run once when this succeeds. */
bool gpu_contender(gpu_data *g, gpu_task task, const ss_variant *variant, contender *c,
                   problem *why);
/* The first error of the device, or NULL. After one, no time of any of these contenders counts. */
const char *gpu_failure(void);

/* For other contenders. This one notes an error, since most leave a device unusable for the rest of
 * the process. */
bool gpu_goes_well(const char *why);
/* Makes an array on the device that repeats the pattern's `step` bytes, if there is a pattern. */
bool gpu_repeat(void **array, size_t bytes, const void *pattern, size_t step);
/* The device's time for that work, in ns. */
double gpu_time(const char *(*queue)(void *), void *state);

#endif
