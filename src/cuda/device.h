/* All that the rest of the project asks of a GPU. device.cu does it through CUDA, absent.c refuses,
 * and the tests have a third version that runs the kernels on the host. */
#ifndef SS_DEVICE_H
#define SS_DEVICE_H

#include "lookup/shape.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { SS_WARP = 32, SS_MOST_WARPS = 4, SS_SHARED_BYTES = 48 << 10 };

/* The last two are baselines for the benchmarks. */
typedef enum ss_kernel {
    SS_KERNEL_FIXED,
    SS_KERNEL_ODD,
    SS_KERNEL_MIX,
    SS_KERNEL_MULTINOMIAL,
    SS_KERNEL_HEAP,
    SS_KERNEL_FLEXLE,
    SS_KERNEL_BACKWARD,
    SS_KERNEL_FLOOR,
    SS_KERNEL_JOINT,
    SS_KERNEL_COUNT
} ss_kernel;

typedef struct ss_device_job {
    ss_shape shape;
    size_t batch, warp_bytes; /* of shared memory */
    uint64_t seed, first_row;
    ss_bank_type bank_type;
    const void *bank;
    const float *logits, *out_grad;
    const ss_read *given_reads;
    ss_read *reads;
    float *out, *logit_grad, *bank_grad;
} ss_device_job;

/* Each function that returns text returns NULL on success, or else the cause. */
const char *ss_device_name(char name[256]);
const char *ss_device_launch(ss_kernel kernel, const ss_device_job *job, unsigned blocks,
                             unsigned warps, void *stream);
const char *ss_device_allocate(size_t bytes, void **out);
const char *ss_device_free(void *memory);
/* In any direction; waits for the default stream. */
const char *ss_device_copy(void *to, const void *from, size_t bytes);
/* The time between two events around `work` on the default stream. */
const char *ss_device_time(const char *(*work)(void *), void *state, double *ns);

/* False if the variant has no kernel. */
bool ss_kernel_of(const ss_variant *variant, ss_kernel *kernel);
/* Fills in the plan's part of the job, and queues the kernel. */
ss_status ss_queue_kernel(ss_lookup *plan, ss_kernel kernel, ss_device_job job, void *stream);

#ifdef __cplusplus
}
#endif
#endif
