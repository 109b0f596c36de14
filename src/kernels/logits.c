/* Plain passes over a row of logits: widening it, and the floor of selection. */
#include "simd.h"

void ISA_SYMBOL(widen)(const void *logits, ss_bank_type type, size_t count, float *out) {
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        store(out + i, load_bank(logits, type, i));
    for (; i < count; i++)
        out[i] = ss_bank_value(logits, type, i);
}

enum { TOGETHER = 4, STEP = TOGETHER * LANES, RUN = 64 * STEP };

#define SAFE_LOGIT 60.0f

/* ss_exp at its cheapest: small logits are raised to a least one, as integers, and not zeroed. */
SS_INLINE vfloat bare_exp(vfloat x) {
    x = (vfloat)smaller_unsigned((vint)x, (vint)splat(-80));
    vfloat rounded = fused(x, splat(SS_LOG2_E), splat(SS_ROUNDER));
    vfloat r = fused(x, splat(SS_LOG2_E), SS_ROUNDER - rounded);
    const float series[] = SS_EXP_SERIES;
    vfloat sum = splat(series[0]);
    for (int i = 1; i < 6; i++)
        sum = fused(sum, r, splat(series[i]));
    return (vfloat)((vint)sum + ((vint)rounded << 23));
}

/* Infinite if a logit is too large to be used as it is. */
SS_INLINE double sum_exponentials(const float *logits, size_t m, size_t lead, float offset) {
    vint top = {0};
    double total = 0;
    for (size_t i = 0; i < m;) {
        vfloat sum[TOGETHER] = {0};
        for (size_t end = ss_min(m, i + RUN); i + STEP <= end; i += STEP)
            for (size_t v = 0; v < TOGETHER; v++) {
                if (lead && v * sizeof(vfloat) % LINE_BYTES == 0)
                    __builtin_prefetch(logits + i + v * LANES + lead);
                vfloat x = load(logits + i + v * LANES) - offset;
                top = larger_int(top, (vint)x), sum[v] += bare_exp(x);
            }
        for (bool last = m - i < STEP; last && i < m; i += LANES) {
            vfloat x = load_some(logits + i, ss_min(m - i, LANES), -INFINITY) - offset;
            top = larger_int(top, (vint)x), sum[0] += bare_exp(x);
        }
        vfloat all = (sum[0] + sum[1]) + (sum[2] + sum[3]);
        total += fold_doubles(widen_half_of(all, 0) + widen_half_of(all, 1));
    }
    return mask_bits(above_int(top, (vint)splat(SAFE_LOGIT))) ? INFINITY : total;
}

/* Ordinary logits need no largest subtracted, so it first tries without, in one pass. */
float ISA_SYMBOL(log_sum_exp)(const float *logits, size_t m, size_t lead) {
    double sum = lead ? sum_exponentials(logits, m, lead, 0) : sum_exponentials(logits, m, 0, 0);
    if (sum > 1e-18 && sum < INFINITY)
        return logf((float)sum);
    float top = top_logit(logits, m);
    return top + logf((float)sum_exponentials(logits, m, 0, top));
}
