/* The table of one instruction set, and the kernels too short for a file of their own. */
#include "simd.h"

static void philox(uint64_t seed, uint64_t stream, uint64_t first, size_t blocks, uint32_t *words) {
    for (size_t done = 0; done < blocks; done += LANES) {
        vint x[4] = {{0}, {0}, splat_int((uint32_t)stream), splat_int((uint32_t)(stream >> 32))};
        add_wide(first + done, dealt_lanes(), &x[0], &x[1]);
        philox_lanes(seed, x);
        transpose_quads(x);
        for (size_t v = 0; v < 4; v++)
            store(words + 4 * done + v * LANES, (vfloat)x[v]);
    }
}

static float exponentials(const float *logits, size_t m, float *out) {
    float top = top_logit(logits, m);
    if (!isfinite(top))
        return top;
    size_t i = 0;
    vmask nonzero;
    for (; i + LANES <= m; i += LANES)
        store(out + i, exp_lanes(load(logits + i) - top, &nonzero));
    for (; i < m; i++)
        out[i] = ss_exp(logits[i] - top);
    return top;
}

SS_INLINE void widen_by(const void *logits, ss_bank_type type, size_t count, float t, float *out) {
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        store(out + i, load_bank(logits, type, i) / t);
    for (; i < count; i++)
        out[i] = ss_bank_value(logits, type, i) / t;
}

static void widen(const void *logits, ss_bank_type type, size_t count, float t, float *out) {
    if (t == 1)
        widen_by(logits, type, count, 1, out);
    else
        widen_by(logits, type, count, t, out);
}

/* With the steps of ss_exp, whose floor no gap reaches. */
static void add_moments(const float *logits, size_t n, float reference, ss_partial_moments *p) {
    enum { VECTORS = SS_PARTIALS / LANES };
    vfloat total[VECTORS], weighted[VECTORS], squares[VECTORS];
    for (size_t v = 0, at = 0; v < VECTORS; v++, at += LANES)
        total[v] = load(p->total + at), weighted[v] = load(p->weighted + at),
        squares[v] = load(p->squares + at);
    const float series[] = SS_EXP_SERIES;
    const vmask all = above(splat(1), splat(0));
    size_t whole = n - n % EXP_FLOATS;
    for (size_t i = 0; i < whole; i += EXP_FLOATS) {
        vfloat d[EXP_VECTORS], rounded[EXP_VECTORS], r[EXP_VECTORS];
        for (size_t v = 0; v < EXP_VECTORS; v++) {
            d[v] = larger(load(logits + i + v * LANES) - reference, splat(SS_LEAST_GAP));
            rounded[v] = fused(d[v], splat(SS_LOG2_E), splat(SS_ROUNDER));
            r[v] = fused(d[v], splat(SS_LOG2_E), SS_ROUNDER - rounded[v]);
        }
        polynomials(r, series, 1);
        for (size_t v = 0, own = 0; v < EXP_VECTORS; own = ++v % VECTORS) {
            vfloat e = scaled_where(all, r[v], rounded[v] - SS_ROUNDER, rounded[v]);
            total[own] += e, weighted[own] = fused(e, d[v], weighted[own]);
            squares[own] = fused(e, e, squares[own]);
        }
    }
    for (size_t v = 0, at = 0; v < VECTORS; v++, at += LANES)
        store(p->total + at, total[v]), store(p->weighted + at, weighted[v]),
            store(p->squares + at, squares[v]);
    if (whole < n)
        ss_reference_add_moments(logits + whole, n - whole, reference, p);
}

static void add_signs(const uint64_t *hashes, size_t count, size_t words, int32_t *sums) {
    for (size_t j = 0; j < words; j++) {
        uint64_t signs[SS_SIGN_BATCH];
        for (size_t g = 0; g < count; g++)
            signs[g] = ss_sign_word(hashes[g], j);
        native_int negatives[64 / sizeof(native_int)] = {0};
        for (size_t g = 0; g < count; g++)
            count_bits(negatives, signs[g]);
        uint8_t bytes[64];
        memcpy(bytes, negatives, sizeof bytes);
        for (size_t i = 0; i < 64; i += LANES) {
            vint sum = (vint)load(sums + 64 * j + i) + (uint32_t)count - 2 * load_uint8(bytes + i);
            store(sums + 64 * j + i, (vfloat)sum);
        }
    }
}

#pragma GCC diagnostic ignored "-Woverride-init"

const ss_kernels ISA_SYMBOL(kernels) = {
    ISA_BACKEND,
    ISA_NAME,
    SS_REFERENCE_KERNELS,
    .philox = philox,
    .exponentials = exponentials,
    .widen = widen,
    .gather = ISA_SYMBOL(gather),
    .lookup_rows = ISA_SYMBOL(lookup_rows),
    .logit_grad = ISA_SYMBOL(logit_grad),
    .add_scaled = ISA_SYMBOL(add_scaled),
    .add_signs = add_signs,
    .add_moments = add_moments,
    .largest = top_logit,
};
