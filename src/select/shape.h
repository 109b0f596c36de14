/* The sizes of a selection, and where its logits lie. CUDA shares this. */
#ifndef SS_SHAPE_H
#define SS_SHAPE_H

#include "core/portable.h"

#define SS_MAX_CANDIDATES ((size_t)1 << 26)

typedef struct ss_shape {
    size_t n, m, d, k, l; /* D is 0 without a bank */
    size_t slots;         /* M^N */
    size_t picks;         /* kept on one axis: min(K, M) */
    size_t beam;          /* the most that any stage keeps */
    size_t last_beam;     /* what the last one keeps */
    size_t longest;       /* the longest vector that any stage thins */
} ss_shape;

/* That of a selection which keeps k of one axis in one stage. */
SS_INLINE ss_shape ss_shape_of_one_axis(size_t m, size_t k) {
    size_t kept = ss_min(m, k);
    ss_shape s = {1, m, 0, k, k, m, kept, kept, kept, m};
    return s;
}

/* Whether it is one row of so many logits that no variant should write their exponentials down. */
SS_INLINE bool ss_is_one_long_row(const ss_shape *s) {
    return s->n == 1 && s->m > 8192;
}

/* The M logits of one softmax. */
typedef struct ss_axis {
    const void *logits;
    ss_bank_type type;
    size_t m;
    double temperature;
    const void *next; /* the logits that will be read after these, to fetch ahead */
} ss_axis;

SS_INLINE const void *ss_logits_at(const void *logits, ss_bank_type type, ptrdiff_t at) {
    return (const char *)logits + at * (ptrdiff_t)ss_bank_type_size(type);
}

/* A job is a caller's selection that ss_check_job has passed, so none of its strides is implied. */
SS_INLINE ptrdiff_t ss_row_start(const ss_selection *job, size_t row) {
    SS_ASSUME(job->sequence_rows > 0);
    if (row < job->sequence_rows)
        return (ptrdiff_t)row * job->row_stride;
    return (ptrdiff_t)(row / job->sequence_rows) * job->sequence_stride +
           (ptrdiff_t)(row % job->sequence_rows) * job->row_stride;
}

SS_INLINE const void *ss_axis_logits(const ss_selection *job, size_t row, size_t axis) {
    ptrdiff_t at = ss_row_start(job, row) + (ptrdiff_t)axis * job->axis_stride;
    return ss_logits_at(job->logits, job->logit_type, at);
}

SS_INLINE bool ss_is_skipped(const ss_selection *job, size_t row) {
    return job->where && !job->where[row];
}

SS_INLINE uint64_t ss_seed_of(const ss_selection *job) {
    return job->seed_at ? *job->seed_at : job->seed;
}

SS_INLINE uint64_t ss_stream_of(const ss_selection *job, size_t row) {
    return job->first_row + (job->row_numbers ? (uint64_t)job->row_numbers[row] : row);
}

/* Where the logits' gradient goes, if anywhere, and its type. */
SS_INLINE void *ss_gradient_of(const ss_selection *job) {
    return job->typed_logit_grad ? job->typed_logit_grad : job->logit_grad;
}

SS_INLINE ss_bank_type ss_gradient_type(const ss_selection *job) {
    return job->typed_logit_grad ? job->logit_type : SS_FLOAT32;
}

/* A pick that the backward pass is given, in either form. Without picks, every place is unused. */
SS_INLINE ss_read ss_given_read(const ss_selection *job, size_t at) {
    ss_read read = {SS_NO_SLOT, 0};
    if (job->reads)
        return job->reads[at];
    if (job->slots && job->weights[at] != 0) {
        /* One that does not fit stays past the last slot, to be refused. */
        read.slot = (uint32_t)ss_min((size_t)job->slots[at], SS_MAX_LENGTH);
        read.weight = job->weights[at];
    }
    return read;
}

#endif
