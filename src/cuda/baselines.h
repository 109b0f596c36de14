/* What the benchmarks hold the kernels against. */
#ifndef SS_BASELINES_H
#define SS_BASELINES_H

#include "gather.h"

/* The least that a lookup must do. The test on the logits keeps their loads from being dropped. */
DEVICE void lookup_floor_row(const ss_device_job *job, size_t row) {
    const ss_shape *s = &job->shape;
    axis all = axis_of(job, row, 0);
    all.m *= (uint32_t)s->n;
    float top = max_of_lanes(largest_logit(all, lane(), SS_WARP), SS_WARP);
    gathering g = {job->call.reads + row * s->l, top < INFINITY ? (uint32_t)s->l : 0, lane(),
                   SS_WARP, job->call.out + row * s->d};
    sum_rows(job, g);
}

/* Of one reader's share of the logits, in one pass. Sets their largest. */
DEVICE float sum_exponentials(axis a, uint32_t reader, uint32_t readers, float *top) {
    float sum = 0, x[IN_FLIGHT];
    *top = -INFINITY;
    for (uint32_t first = reader; first < a.m; first += IN_FLIGHT * readers) {
        load_logits(a, first, readers, x);
        float before = *top;
        *top = largest_of(x, before), sum *= ss_exp(before - *top);
        FOR_UNROLLED (u, IN_FLIGHT)
            sum += ss_exp(x[u] - *top);
    }
    return sum;
}

/* The least that a selection must do: a log-sum-exp. */
DEVICE void select_floor_row(const ss_device_job *job, size_t row, ss_board *board) {
    float own, sum = sum_exponentials(axis_of(job, row, 0), thread(), threads(), &own);
    float top = max_of_threads(board, own);
    sum = join_warps(board, float_sum_of_lanes(sum * ss_exp(own - top), SS_WARP), false);
    if (thread() == 0)
        job->call.out[row] = top + logf(sum);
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
    FOR_EACH_LANE (j, m) {
        float p = ss_exp(second[j] - top[1]) / total;
        for (size_t i = 0; i < m; i++)
            job->call.out[(row * m + i) * m + j] = p * ss_exp(first[i] - top[0]);
    }
}

#endif
