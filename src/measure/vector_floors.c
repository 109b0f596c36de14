/* The floors of floors.h, for one instruction set. */
#include "floors.h"
#include "kernels/bank_sums.h"

enum { RUN = 64 * EXP_FLOATS };

#define SAFE_LOGIT 60.0f

/* ss_exp at its cheapest: small logits are raised to a least one, as integers, and not zeroed. */
SS_INLINE vfloat sum_of_step(const float *logits, float offset, vint *top) {
    const float series[] = SS_EXP_SERIES;
    vfloat x[EXP_VECTORS], rounded[EXP_VECTORS];
    vfloat log2_e = in_turn(splat(SS_LOG2_E)), rounder = in_turn(splat(SS_ROUNDER));
    for (size_t v = 0; v < EXP_VECTORS; v++) {
        x[v] =
            (vfloat)smaller_unsigned((vint)(load(logits + v * LANES) - offset), (vint)splat(-80));
        *top = larger_int(*top, (vint)x[v]);
        rounded[v] = in_turn(fused(x[v], log2_e, rounder));
    }
    for (size_t v = 0; v < EXP_VECTORS; v++)
        x[v] = in_turn(fused(x[v], log2_e, rounder - rounded[v]));
    polynomials(x, series, 1);
    for (size_t v = 0; v < EXP_VECTORS; v++)
        x[v] = (vfloat)((vint)x[v] + ((vint)rounded[v] << 23));
    return (x[0] + x[1]) + (x[2] + x[3]);
}

/* Infinite if a logit is too large to be used as it is. */
SS_INLINE double sum_exponentials(const float *logits, size_t m, size_t lead, float offset) {
    vint top = {0};
    vfloat tail[EXP_VECTORS], sum = splat(0);
    size_t whole = m - m % EXP_FLOATS;
    if (whole < m) {
        for (size_t v = 0, at = whole; v < EXP_VECTORS; v++, at = ss_min(at + LANES, m))
            tail[v] = load_some(logits + at, m - at, -INFINITY);
        sum = sum_of_step((const float *)tail, offset, &top);
    }
    double total = 0;
    for (size_t i = 0; i < m; i = i < whole ? i : m, sum = splat(0)) {
        for (size_t end = ss_min(whole, i + RUN); i < end; i += EXP_FLOATS) {
            for (size_t at = 0; lead && at < EXP_FLOATS; at += LINE_BYTES / sizeof(float))
                __builtin_prefetch(logits + i + at + lead);
            sum += sum_of_step(logits + i, offset, &top);
        }
        total += lane_sum_of_doubles(widen_half_of(sum, 0) + widen_half_of(sum, 1));
    }
    return mask_bits(above_int(top, (vint)splat(SAFE_LOGIT))) ? INFINITY : total;
}

/* Ordinary logits need no largest subtracted, so it first tries without, in one pass. */
static float log_sum_exp(const float *logits, size_t m, size_t lead) {
    double sum = lead ? sum_exponentials(logits, m, lead, 0) : sum_exponentials(logits, m, 0, 0);
    if (sum > 1e-18 && sum < INFINITY)
        return logf((float)sum);
    float top = top_logit(logits, m);
    return top + logf((float)sum_exponentials(logits, m, 0, top));
}

static float lookup_floor(const floor_job *job, size_t logits_per_row, size_t l, floor_setting how,
                          size_t begin, size_t end) {
    size_t d = job->bank.d, size = bundle_reads(l, d, how.most_bundled),
           rows_ahead = (how.lead + l - 1) / l;
    bool streaming = job->streaming && can_stream(job->out, d);
    vfloat top = splat(-INFINITY);
    for (size_t row = begin; row < end; row++) {
        const float *logits = job->logits + row * logits_per_row;
        size_t soon = row + rows_ahead < end ? rows_ahead : 0, i = 0;
        for (; i + LANES <= logits_per_row; i += LANES) {
            if (how.lead)
                __builtin_prefetch(logits + soon * logits_per_row + i, 0, 2);
            top = larger(top, load(logits + i));
        }
        top = larger(top, load_some(logits + i, logits_per_row - i, -INFINITY));
        sum_lookup(&job->bank, job->reads + row * l, l, size, how.lead, job->reads + end * l,
                   job->out + row * d, streaming);
    }
    end_streaming();
    return lane_max(top);
}

const floors ISA_SYMBOL(floors) = {lookup_floor, log_sum_exp};
