/* Reading logits and banks of any type. A thread issues several loads before it uses the first, so
 * the type is settled outside every loop. */
#ifndef SS_LOADS_H
#define SS_LOADS_H

#include "warp.h"

enum { IN_FLIGHT = 8 };

/* Calls an inlined function with the type as a constant first argument. */
#define BY_TYPE(type, function, ...)                                                               \
    ((type) == SS_FLOAT32   ? function(SS_FLOAT32, __VA_ARGS__)                                    \
     : (type) == SS_FLOAT16 ? function(SS_FLOAT16, __VA_ARGS__)                                    \
                            : function(SS_BFLOAT16, __VA_ARGS__))

DEVICE float widen(ss_bank_type type, uint32_t bits) {
    return type == SS_FLOAT16 ? widen_half((uint16_t)bits)
                              : ss_bits_float(type == SS_FLOAT32 ? bits : bits << 16);
}

DEVICE uint32_t load_bits(ss_bank_type type, const void *from, size_t at) {
    return type == SS_FLOAT32 ? ss_float_bits(((const float *)from)[at])
                              : ((const uint16_t *)from)[at];
}

/* A device refuses a load of these that is not aligned to its size. */
typedef struct __attribute__((aligned(16))) sixteen_bytes {
    uint32_t word[4];
} sixteen_bytes;

/* Eight entries as they lie in memory, by loads of 16 bytes that are `stride` of those apart. */
DEVICE void load_packed(ss_bank_type type, const sixteen_bytes *from, uint32_t stride,
                        uint32_t raw[IN_FLIGHT]) {
    FOR_UNROLLED (w, type == SS_FLOAT32 ? 2 : 1) {
        sixteen_bytes some = from[(size_t)w * stride];
        FOR_UNROLLED (i, 4)
            raw[4 * w + i] = some.word[i];
    }
}

DEVICE float unpack(ss_bank_type type, const uint32_t *raw, uint32_t u) {
    if (type == SS_FLOAT32)
        return ss_bits_float(raw[u]);
    return type == SS_BFLOAT16 && u % 2 ? ss_bits_float(raw[u / 2] & 0xffff0000)
                                        : widen(type, raw[u / 2] >> u % 2 * 16);
}

/* One axis of logits. A kernel that gives a constant for an option has no code for it. */
typedef struct axis {
    const void *logits;
    ss_bank_type type;
    uint32_t m;
    float temperature;
    /* For an output layer: they are products, which the bias and the transform make into logits. */
    bool are_products, wants_sum, wants_moments, wants_largest;
    const void *bias;
    ss_transform transform;
} axis;

DEVICE axis plain_axis(const void *logits, ss_bank_type type, size_t m) {
    axis a = {logits, type, (uint32_t)m, 1, false, false, false, false, NULL, {1, 0, 0}};
    return a;
}

DEVICE axis axis_of(const ss_device_job *job, size_t row, size_t number) {
    axis a =
        plain_axis(ss_axis_logits(&job->call, row, number), job->call.logit_type, job->shape.m);
    a.temperature = job->temperature;
    return a;
}

/* Applies the axis's options to what was loaded, which has its bias already. */
DEVICE void make_logits(axis a, float x[IN_FLIGHT]) {
    if (a.are_products && a.transform.softcap != 0) {
        FOR_UNROLLED (u, IN_FLIGHT)
            x[u] = ss_capped(a.transform, x[u]);
    } else if (a.are_products) {
        FOR_UNROLLED (u, IN_FLIGHT)
            x[u] *= a.transform.scale;
    }
    if (a.temperature != 1)
        FOR_UNROLLED (u, IN_FLIGHT)
            x[u] /= a.temperature;
}

/* A word that is full of -inf. */
DEVICE uint32_t masked_bits(ss_bank_type type) {
    return type == SS_FLOAT32 ? 0xff800000 : type == SS_FLOAT16 ? 0xfc00fc00 : 0xff80ff80;
}

/* Those past the end are -inf. */
DEVICE void load_strided(ss_bank_type type, const void *from, uint32_t m, uint32_t first,
                         uint32_t stride, float x[IN_FLIGHT]) {
    uint32_t bits[IN_FLIGHT], left = first < m ? m - first : 0;
    from = ss_logits_at(from, type, first);
    FOR_UNROLLED (u, IN_FLIGHT)
        bits[u] = u * stride < left ? load_bits(type, from, (size_t)u * stride) : masked_bits(type);
    FOR_UNROLLED (u, IN_FLIGHT)
        x[u] = widen(type, bits[u]);
}

/* With the options applied. Those past the end are -inf. */
DEVICE void load_logits(axis a, uint32_t first, uint32_t stride, float x[IN_FLIGHT]) {
    float bias[IN_FLIGHT];
    BY_TYPE(a.type, load_strided, a.logits, a.m, first, stride, x);
    if (a.bias) {
        BY_TYPE(a.type, load_strided, a.bias, a.m, first, stride, bias);
        FOR_UNROLLED (u, IN_FLIGHT)
            x[u] += bias[u];
    }
    make_logits(a, x);
    FOR_UNROLLED (u, IN_FLIGHT)
        x[u] = a.are_products && first + u * stride >= a.m ? -INFINITY : x[u];
}

/* A NaN counts as +inf, so a largest logit that is not finite means invalid logits. */
DEVICE float largest_of(const float x[IN_FLIGHT], float top) {
    FOR_UNROLLED (u, IN_FLIGHT)
        top = fmaxf(top, x[u] < INFINITY ? x[u] : INFINITY);
    return top;
}

/* Of the share that falls to one of `readers`, in one pass. Sets their largest logit, which the
 * exponentials have been divided by. */
DEVICE float sum_exponentials(axis a, uint32_t reader, uint32_t readers, float *top) {
    float sum = 0, x[IN_FLIGHT];
    *top = -INFINITY;
    for (uint32_t first = reader; first < a.m; first += IN_FLIGHT * readers) {
        load_logits(a, first, readers, x);
        float before = *top, part = 0;
        *top = largest_of(x, before);
        FOR_UNROLLED (u, IN_FLIGHT)
            part += ss_exp(x[u] - *top);
        sum = sum * ss_exp(before - *top) + part;
    }
    return sum;
}

/* A piece is the entries in 16 aligned bytes. */
DEVICE uint32_t piece_entries(ss_bank_type type) {
    return type == SS_FLOAT32 ? 4 : 8;
}

/* An array's whole pieces, and the entries before them. */
typedef struct pieces {
    uint32_t head, count;
} pieces;

DEVICE pieces pieces_of(ss_bank_type type, const void *array, uint32_t m) {
    size_t bytes = (0 - (uintptr_t)array) % sizeof(sixteen_bytes);
    uint32_t head = (uint32_t)ss_min(m, bytes / ss_bank_type_size(type));
    pieces p = {head, (m - head) / piece_entries(type)};
    return p;
}

/* Of the fewer than 16 entries that are in no piece, the one that falls to this thread, or m. */
DEVICE uint32_t stray_entry(ss_bank_type type, pieces p, uint32_t m, uint32_t me) {
    return me < p.head ? me : (uint32_t)ss_min(m, me + (size_t)p.count * piece_entries(type));
}

#endif
