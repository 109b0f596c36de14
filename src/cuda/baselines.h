/* What the benchmarks hold the kernels against. */
#ifndef SS_BASELINES_H
#define SS_BASELINES_H

#include "gather.h"

/* A bare read of one reader's share of the logits, 16 bytes at a time. Returns the largest. */
DEVICE float read_logits(ss_bank_type type, axis a, uint32_t reader, uint32_t readers) {
    enum { AT_ONCE = 4 };
    pieces p = pieces_of(type, a.logits, a.m);
    const sixteen_bytes *from = (const sixteen_bytes *)ss_logits_at(a.logits, type, p.head);
    uint32_t stray = stray_entry(type, p, a.m, reader);
    float top = stray < a.m ? widen(type, load_bits(type, a.logits, stray)) : -INFINITY;
    for (uint32_t first = reader; first < p.count; first += AT_ONCE * readers) {
        sixteen_bytes raw[AT_ONCE];
        FOR_UNROLLED (u, AT_ONCE)
            raw[u] = from[first + u * readers < p.count ? first + u * readers : first];
        FOR_UNROLLED (u, AT_ONCE)
            FOR_UNROLLED (i, piece_entries(type))
                top = fmaxf(top, unpack(type, raw[u].word, i));
    }
    return top;
}

/* The least that a lookup must do. The test on the logits keeps their loads from being dropped. */
DEVICE void lookup_floor_row(const ss_device_job *job, size_t row) {
    const ss_shape *s = &job->shape;
    axis all = axis_of(job, row, 0);
    all.m *= (uint32_t)s->n;
    float top = BY_TYPE(all.type, read_logits, all, lane(), SS_WARP);
    gathering g = {job->call.reads + row * s->l,
                   top < INFINITY ? (uint32_t)s->l : 0,
                   1,
                   0,
                   IN_FLIGHT,
                   false,
                   lane(),
                   SS_WARP,
                   job->call.out + row * s->d};
    if (s->l < IN_FLIGHT)
        g.at_once = IN_FLIGHT / 2, sum_rows(job, g);
    else
        sum_rows(job, g);
}

/* The least that a selection must do: read every logit. */
DEVICE void select_floor_row(const ss_device_job *job, size_t row, ss_board *board) {
    axis a = axis_of(job, row, 0);
    float top = max_of_threads(board, BY_TYPE(a.type, read_logits, a, thread(), threads()));
    if (thread() == 0)
        job->call.out[row] = top;
}

/* The probabilities of all slots of two float32 axes, for the dense lookup's matrix product. */
DEVICE void joint_row(const ss_device_job *job, size_t row) {
    uint32_t m = (uint32_t)job->shape.m;
    const float *first = (const float *)job->call.logits + row * 2 * m, *second = first + m;
    float top[2], total = 1;
    FOR_UNROLLED (number, 2) {
        float own, sum = sum_exponentials(axis_of(job, row, number), lane(), SS_WARP, &own);
        top[number] = max_of_lanes(own, SS_WARP);
        total *= float_sum_of_lanes(sum * ss_exp(own - top[number]), SS_WARP);
    }
    for (uint32_t j = lane(); j < m; j += SS_WARP) {
        float p = ss_exp(second[j] - top[1]) / total;
        for (size_t i = 0; i < m; i++)
            job->call.out[(row * m + i) * m + j] = p * ss_exp(first[i] - top[0]);
    }
}

#endif
