/* Vector building blocks. A file that includes this is compiled once for each instruction set. */
#ifndef SS_SIMD_H
#define SS_SIMD_H

#include "exponential.h"
#include "kernels.h"

/* For each 4-bit mask, the numbers of its set bits, a byte each. */
static const uint32_t places_of_set_bits[16] = {
    0,    0,      0x01,   0x0100,   0x02,   0x0200,   0x0201,   0x020100,
    0x03, 0x0300, 0x0301, 0x030100, 0x0302, 0x030200, 0x030201, 0x03020100};

/* Only these use intrinsics. */
#if defined(__AVX512F__) || defined(SS_EMULATED)
#include "simd_avx512.h"
#elif defined(__aarch64__)
#include "simd_neon.h"
#else
#include "simd_avx2.h"
#endif

#define SIGN_BIT 0x80000000u

enum { LINE_BYTES = 64 };

typedef double all_doubles __attribute__((vector_size(2 * sizeof(vfloat))));

SS_INLINE vint splat_int(uint32_t x) {
    return (vint){0} + x;
}

/* Keeps the compiler from making a loop into gathers, which are slower than single loads. */
SS_INLINE size_t scalar(size_t x) {
    __asm__("" : "+r"(x));
    return x;
}

/* 1 << place, or 0 where the place is outside the word. */
SS_INLINE vint bit_at(vint place) {
    return shift_left(splat_int(1), place);
}

SS_INLINE vfloat load(const void *at) {
    vfloat x;
    memcpy(&x, at, sizeof x);
    return x;
}

SS_INLINE void store(void *at, vfloat x) {
    memcpy(at, &x, sizeof x);
}

/* Streaming stores need every row to begin on a whole vector. */
SS_INLINE bool can_stream(const float *rows, size_t length) {
    return ((uintptr_t)rows | length * sizeof *rows) % sizeof(vfloat) == 0;
}

/* The first `count` lanes from memory, and `filler` in the rest. */
SS_INLINE vfloat load_some(const float *at, size_t count, float filler) {
    vmask wanted = above_int(splat_int((uint32_t)count), lane_numbers());
    return load_where(wanted, at, splat(filler));
}

SS_INLINE vfloat power_of_two(vint exponent) {
    return (vfloat)((exponent + 127) << 23);
}

/* Exact if the bit below the highest is clear, so that the conversion cannot round up. */
SS_INLINE vint exponent_of(vint x) {
    return ((vint)to_float(x) >> 23) - 127;
}

SS_INLINE vint floor_log2(vint x) {
    return exponent_of(x & ~(x >> 1));
}

/* The largest float that is not above a positive number. */
SS_INLINE vfloat float_up_to(vint x) {
    vfloat near = to_float(x);
    return (vfloat)((vint)near - only(above_int(to_nearest(near) - x, splat_int(0)), splat_int(1)));
}

/* Of numbers under 2^31, rounded down. */
SS_INLINE vint quotients(vint a, vint b) {
    typedef int32_t ints __attribute__((vector_size(sizeof(vint))));
    return (vint) __builtin_convertvector(__builtin_convertvector((ints)a, all_doubles) /
                                              __builtin_convertvector((ints)b, all_doubles),
                                          ints);
}

SS_INLINE uint32_t mask_count(vmask m) {
    return (uint32_t)__builtin_popcount(mask_bits(m));
}

SS_INLINE void multiply_wide(vint x, vint y, vint *high, vint *low) {
    vint even = multiply_even(x, y), odd = multiply_even(swap_neighbours(x), swap_neighbours(y));
    *high = even_and_odd_lanes(swap_neighbours(even), odd);
    *low = even_and_odd_lanes(even, swap_neighbours(odd));
}

/* A Philox block in each lane: x holds the counters, and then the words. Only even lanes can be
 * multiplied, so the odd ones go through all the rounds as a second set of even ones. */
SS_INLINE void philox_lanes(uint64_t seed, vint x[4]) {
    vint key0 = splat_int((uint32_t)seed), key1 = splat_int((uint32_t)(seed >> 32)), sets[2][4];
    for (size_t i = 0; i < 4; i++)
        sets[0][i] = x[i], sets[1][i] = swap_neighbours(x[i]);
#pragma GCC unroll 10
    for (int round = 0; round < 10; round++, key0 += SS_PHILOX_W0, key1 += SS_PHILOX_W1)
        for (size_t set = 0; set < 2; set++) {
            vint *y = sets[set], p0 = multiply_even(y[0], splat_int(SS_PHILOX_M0));
            vint p1 = multiply_even(y[2], splat_int(SS_PHILOX_M1));
            y[0] = swap_neighbours(p1) ^ (y[1] ^ key0), y[1] = p1;
            y[2] = swap_neighbours(p0) ^ (y[3] ^ key1), y[3] = p0;
        }
    for (size_t i = 0; i < 4; i++)
        x[i] = even_and_odd_lanes(sets[0][i], swap_neighbours(sets[1][i]));
}

/* Transposes four vectors within each group of four lanes. */
SS_INLINE void transpose_quads(vint x[4]) {
    vint a = INTERLEAVE(lo, 32, x[0], x[1]), b = INTERLEAVE(lo, 32, x[2], x[3]);
    vint c = INTERLEAVE(hi, 32, x[0], x[1]), d = INTERLEAVE(hi, 32, x[2], x[3]);
    x[0] = INTERLEAVE(lo, 64, a, b), x[1] = INTERLEAVE(hi, 64, a, b);
    x[2] = INTERLEAVE(lo, 64, c, d), x[3] = INTERLEAVE(hi, 64, c, d);
}

/* Where row r's four words are, once transpose_quads has been applied to a row in each lane. */
SS_INLINE const uint32_t *quad_of_row(const vint transposed[4], size_t r) {
    return (const uint32_t *)&transposed[r % 4] + r / 4 * 4;
}

/* The order in which to deal numbers to the lanes, so that transpose_quads puts them in a row. */
SS_INLINE vint dealt_lanes(void) {
    return (lane_numbers() & 3) * (LANES / 4) + (lane_numbers() >> 2);
}

/* base + offset in each lane, as two 32-bit halves. */
SS_INLINE void add_wide(uint64_t base, vint offset, vint *low, vint *high) {
    *low = offset + (uint32_t)base;
    *high = splat_int((uint32_t)(base >> 32)) - (vint)(*low < offset);
}

/* In each lane, the number of a random stream. */
typedef struct streams {
    vint low, high;
} streams;

SS_INLINE streams streams_of(const uint64_t stream[LANES]) {
    typedef uint64_t wide __attribute__((vector_size(2 * sizeof(vint)), aligned(8), may_alias));
    wide numbers = *(const wide *)stream;
    return (streams){__builtin_convertvector(numbers, vint),
                     __builtin_convertvector(numbers >> 32, vint)};
}

/* In each lane, Philox block `number` of a stage. */
SS_INLINE void stage_words(uint64_t seed, streams rows, size_t stage, vint number, vint x[4]) {
    x[0] = number, x[1] = splat_int((uint32_t)stage), x[2] = rows.low, x[3] = rows.high;
    philox_lanes(seed, x);
}

/* ss_to_below in each lane. */
SS_INLINE vint below(vint high_word, vint low_word, vint bound) {
    vint high, low, carried, unused;
    multiply_wide(high_word, bound, &high, &low);
    multiply_wide(low_word, bound, &carried, &unused);
    return high - (vint)(low + carried < low);
}

/* An exponential is a long chain of dependent steps. Several are made in turns, step by step, since
 * a processor looks too little ahead to overlap them if they come one after the other. */
enum { EXP_VECTORS = 4, EXP_FLOATS = EXP_VECTORS * LANES };

/* In place, with the six coefficients times `scale`. */
SS_INLINE void polynomials(vfloat r[EXP_VECTORS], const float series[6], float scale) {
    vfloat sum[EXP_VECTORS], first = constant(series[0] * scale);
#pragma GCC unroll 5
    for (int i = 1; i < 6; i++) {
        vfloat coefficient = constant(series[i] * scale);
        for (size_t v = 0; v < EXP_VECTORS; v++)
            sum[v] = in_turn(fused(i == 1 ? first : sum[v], r[v], coefficient));
    }
    for (size_t v = 0; v < EXP_VECTORS; v++)
        r[v] = sum[v];
}

/* ss_exp in each lane. */
SS_INLINE vfloat exp_lanes(vfloat x, vmask *nonzero) {
    *nonzero = above(x, splat(SS_EXP_FLOOR));
    vfloat rounded = fused(x, splat(SS_LOG2_E), splat(SS_ROUNDER)), n = rounded - SS_ROUNDER;
    vfloat r = fused(x, splat(SS_LOG2_E), -n);
    const float series[] = SS_EXP_SERIES;
    vfloat sum = splat(series[0]);
    for (int i = 1; i < 6; i++)
        sum = fused(sum, r, splat(series[i]));
    return scaled_where(*nonzero, sum, n, rounded);
}

/* The largest logit. It is not finite if the logits are invalid. */
SS_INLINE float top_logit(const float *logits, size_t m) {
    vfloat top = splat(-INFINITY);
    vmask invalid = {0};
    size_t i = 0;
    for (; i + (size_t)2 * LANES <= m; i += (size_t)2 * LANES) {
        vfloat a = load(logits + i), b = load(logits + i + LANES);
        invalid |= unordered(a, b);
        top = larger(top, larger(a, b));
    }
    for (; i < m; i += LANES) {
        vfloat a = load_some(logits + i, ss_min(m - i, LANES), -INFINITY);
        invalid |= unordered(a, a);
        top = larger(top, a);
    }
    return mask_bits(invalid) ? NAN : lane_max(top);
}

SS_INLINE const char *bank_row(const ss_bank *bank, size_t slot) {
    return (const char *)bank->rows + slot * bank->d * ss_bank_type_size(bank->type);
}

SS_INLINE vfloat load_bank(const char *row, ss_bank_type type, size_t at) {
    if (type == SS_FLOAT32)
        return load(row + 4 * at);
    if (type == SS_FLOAT64) {
        typedef double wide __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
        return __builtin_convertvector(*(const wide *)(const void *)(row + 8 * at), vfloat);
    }
    return type == SS_FLOAT16 ? load_float16(row + 2 * at) : load_bfloat16(row + 2 * at);
}

ss_gather_fn ISA_SYMBOL(gather);
ss_rows_fn ISA_SYMBOL(lookup_rows), ISA_SYMBOL(logit_grad);
ss_add_scaled_fn ISA_SYMBOL(add_scaled);

#endif
