/* The floors of floors.h, for one instruction set. */
#include "floors.h"
#include "kernels/bank_sums.h"

enum { RUN = 64 * EXP_FLOATS };

#define SAFE_LOGIT 60.0f

/* ss_exp at its cheapest: small logits are raised to a least one, as integers, and not zeroed. */
SS_INLINE vfloat sum_of_step(const float *logits, float offset, vint *top) {
    const float series[] = SS_EXP_SERIES;
    vfloat x[EXP_VECTORS], rounded[EXP_VECTORS];
    vfloat log2_e = constant(SS_LOG2_E), rounder = constant(SS_ROUNDER);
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

/* One read's share of the backward pass: its row of the bank, of the gradient, or both. */
SS_INLINE void move_read(const floor_job *job, ss_bank_type type, ss_read read, size_t ahead,
                         const float *out_grad, bool reads, bool adds, vfloat sum[4]) {
    size_t d = job->bank.d, size = ss_bank_type_size(type), at = 0;
    const char *row = bank_row(&job->bank, read.slot), *soon = bank_row(&job->bank, ahead);
    float *grad = job->bank_grad + read.slot * d, *grad_soon = job->bank_grad + ahead * d;
    for (; at + (size_t)4 * LANES <= d; at += (size_t)4 * LANES)
        for (size_t v = 0, i = at; v < 4; v++, i += LANES) {
            if (reads && v * LANES * size % LINE_BYTES == 0)
                __builtin_prefetch(soon + i * size);
            if (adds && v * sizeof(vfloat) % LINE_BYTES == 0)
                __builtin_prefetch(grad_soon + i);
            if (reads)
                sum[v] += load_bank(row, type, i);
            if (adds)
                store(grad + i, fused(splat(read.weight), load(out_grad + i), load(grad + i)));
        }
    for (; at < d; at++) {
        sum[0][0] += reads ? ss_bank_value(row, type, at) : 0;
        grad[at] = adds ? fmaf(read.weight, out_grad[at], grad[at]) : grad[at];
    }
}

SS_INLINE void move_rows(const floor_job *job, ss_bank_type type, size_t m, size_t l, size_t lead,
                         size_t rows, bool reads, bool adds, vfloat sum[4]) {
    bool streaming = job->streaming && can_stream(job->logit_grad, m);
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = row * m; reads && streaming && i < (row + 1) * m; i += LANES)
            store_streaming(job->logit_grad + i, load(job->logits + i));
        if (reads && !streaming)
            memcpy(job->logit_grad + row * m, job->logits + row * m, m * sizeof(float));
        for (size_t at = row * l; at < (row + 1) * l; at++)
            move_read(job, type, job->reads[at], job->reads[ss_min(at + lead, rows * l - 1)].slot,
                      job->out_grad + row * job->bank.d, reads, adds, sum);
    }
    end_streaming();
}

SS_INLINE float backward_typed(const floor_job *job, ss_bank_type type, size_t m, size_t l,
                               floor_setting how, size_t rows) {
    vfloat sum[4] = {{0}};
    if (how.apart) {
        move_rows(job, type, m, l, how.lead, rows, true, false, sum);
        move_rows(job, type, m, l, how.lead, rows, false, true, sum);
    } else
        move_rows(job, type, m, l, how.lead, rows, true, true, sum);
    vfloat all = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    return (float)lane_sum_of_doubles(widen_half_of(all, 0) + widen_half_of(all, 1));
}

static float backward_floor(const floor_job *job, size_t m, size_t l, floor_setting how,
                            size_t rows) {
    return job->bank.type == SS_FLOAT32    ? backward_typed(job, SS_FLOAT32, m, l, how, rows)
           : job->bank.type == SS_BFLOAT16 ? backward_typed(job, SS_BFLOAT16, m, l, how, rows)
                                           : backward_typed(job, job->bank.type, m, l, how, rows);
}

const floors ISA_SYMBOL(floors) = {lookup_floor, backward_floor, log_sum_exp};
