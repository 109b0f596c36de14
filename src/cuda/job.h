/* What a kernel is given. */
#ifndef SS_JOB_H
#define SS_JOB_H

#include "lookup/shape.h"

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

#endif
