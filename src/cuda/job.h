/* What a kernel is given. */
#ifndef SS_JOB_H
#define SS_JOB_H

#include "kernel.h"
#include "order.h"
#include "output/job.h"
#include "stages.h"

enum { SS_WARP = 32, SS_MOST_WARPS = 8, SS_MOST_THREADS = SS_WARP * SS_MOST_WARPS };
/* What a block may have without asking, and what every supported device grants on request. */
enum { SS_USUAL_SHARED_BYTES = 48 << 10, SS_MOST_SHARED_BYTES = 64 << 10 };

typedef struct ss_device_job {
    ss_shape shape;
    ss_bank_type bank_type;
    float temperature;  /* a device is slow with doubles */
    uint32_t row_bytes; /* of the bank */
    ss_order_kind order;
    bool in_pieces; /* every axis is whole and aligned pieces of 16 bytes, at a temperature of 1 */
    union {
        ss_selection call;
        ss_output_job layer;
    };
    ss_row_sums sums; /* for the output layer's gradients */
} ss_device_job;

SS_INLINE bool ss_bank_is_in_pieces(const ss_device_job *job) {
    return (job->row_bytes | (uintptr_t)job->call.bank | (uintptr_t)job->call.out) % 16 == 0;
}

enum { SS_DEVICE_TYPES = 3, SS_TEAM_SIZES = 5, SS_MOST_TEAM_WARPS = 4 };

SS_INLINE bool ss_has_teams(ss_kernel kernel) {
    return kernel > SS_KERNEL_JOINT && kernel < SS_KERNEL_DEVILLE;
}

/* Of the kernels with teams, these serve the commonest call alone, and so need fewer registers: its
 * logits are in pieces and in one sequence, its bank is aligned and of their type, and it wants no
 * log-sum-exp. */
SS_INLINE bool ss_is_plain(ss_kernel kernel) {
    return kernel < SS_KERNEL_SYSTEMATIC_4_32;
}

SS_INLINE ss_bank_type ss_plain_type(ss_kernel kernel) {
    return (ss_bank_type)((kernel - SS_KERNEL_PLAIN_4_32) / SS_TEAM_SIZES);
}

/* SS_TEAM_SIZES stands for any size. */
SS_INLINE uint32_t ss_size_number(ss_kernel kernel) {
    return ss_is_plain(kernel) ? (kernel - SS_KERNEL_PLAIN_4_32) % SS_TEAM_SIZES
                               : (kernel - SS_KERNEL_SYSTEMATIC_4_32) % (SS_TEAM_SIZES + 1);
}

/* Its sampler's kernel for any size, which names them all. */
SS_INLINE ss_kernel ss_sampler_of(ss_kernel kernel) {
    return ss_is_plain(kernel) ? SS_KERNEL_DEVILLE
                               : (ss_kernel)(kernel - ss_size_number(kernel) + SS_TEAM_SIZES);
}

/* For a kernel that is compiled for each type: the one for float32, which names them all. */
SS_INLINE ss_kernel ss_family_of(ss_kernel kernel) {
    bool typed = kernel >= SS_KERNEL_ONE_AXIS && kernel < SS_KERNEL_LIST_TERMS;
    return (ss_kernel)(kernel - (typed ? (kernel - SS_KERNEL_ONE_AXIS) % SS_DEVICE_TYPES : 0));
}

SS_INLINE ss_bank_type ss_type_of(ss_kernel kernel) {
    return (ss_bank_type)(kernel - ss_family_of(kernel));
}

SS_INLINE bool ss_is_of_output_layer(ss_kernel kernel) {
    return kernel == SS_KERNEL_JOIN_SPANS || kernel >= SS_KERNEL_PLAIN_TILE;
}

SS_INLINE ss_kernel ss_kernel_for(ss_kernel family, ss_bank_type type) {
    return (ss_kernel)((int)family + (int)type);
}

/* Whether it needs a block for every row, or for every few. To go round a loop over the rows would
 * cost these kernels registers. The others take any number of blocks. */
SS_INLINE bool ss_needs_every_block(ss_kernel kernel) {
    return (kernel > SS_KERNEL_JOINT && kernel <= SS_KERNEL_DEVILLE) ||
           (kernel >= SS_KERNEL_JOIN_SPANS && kernel < SS_KERNEL_SUM_RUNS);
}

/* The threads that a kernel from SS_KERNEL_SUM_RUNS on has work for. A sum has one for each eight
 * columns. */
SS_INLINE size_t ss_count_tasks(ss_kernel kernel, const ss_device_job *job) {
    const ss_row_sums *s = &job->sums;
    if (kernel == SS_KERNEL_LIST_TERMS)
        return job->layer.batch.tokens;
    if (kernel == SS_KERNEL_LIST_CLASSES)
        return s->list.count;
    if (kernel == SS_KERNEL_FIND_STARTS)
        return s->list.unused_key + (size_t)1;
    return (ss_family_of(kernel) == SS_KERNEL_SUM_RUNS ? s->runs : s->count) * ((s->width + 7) / 8);
}

typedef struct ss_launch {
    size_t blocks, warps, shared_bytes; /* the last two for each block */
} ss_launch;

#endif
