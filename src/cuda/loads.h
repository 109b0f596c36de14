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

/* One axis of logits. */
typedef struct axis {
    const void *logits;
    ss_bank_type type;
    uint32_t m;
    float temperature;
} axis;

DEVICE axis axis_of(const ss_device_job *job, size_t row, size_t number) {
    axis a = {ss_axis_logits(&job->call, row, number), job->call.logit_type, (uint32_t)job->shape.m,
              job->temperature};
    return a;
}

DEVICE void load_typed_logits(ss_bank_type type, axis a, uint32_t first, uint32_t stride,
                              float x[IN_FLIGHT]) {
    uint32_t bits[IN_FLIGHT];
    FOR_UNROLLED (u, IN_FLIGHT)
        bits[u] = first + u * stride < a.m ? load_bits(type, a.logits, first + u * stride) : 0;
    FOR_UNROLLED (u, IN_FLIGHT)
        x[u] = first + u * stride < a.m ? widen(type, bits[u]) : -INFINITY;
}

DEVICE void divide_logits(axis a, float x[IN_FLIGHT]) {
    if (a.temperature != 1)
        FOR_UNROLLED (u, IN_FLIGHT)
            x[u] /= a.temperature;
}

/* Written so, it is one instruction. */
DEVICE bool either_is_nan(float a, float b) {
    return !(a < b) && !(a >= b);
}

/* Over the temperature. Those past the end are -inf. */
DEVICE void load_logits(axis a, uint32_t first, uint32_t stride, float x[IN_FLIGHT]) {
    BY_TYPE(a.type, load_typed_logits, a, first, stride, x);
    divide_logits(a, x);
}

/* A NaN counts as +inf, so a largest logit that is not finite means invalid logits. */
DEVICE float largest_of(const float x[IN_FLIGHT], float top) {
    FOR_UNROLLED (u, IN_FLIGHT)
        top = fmaxf(top, x[u] < INFINITY ? x[u] : INFINITY);
    return top;
}

/* Of the share that falls to one of `readers`. */
DEVICE float largest_logit(axis a, uint32_t reader, uint32_t readers) {
    float top = -INFINITY, x[IN_FLIGHT];
    for (uint32_t first = reader; first < a.m; first += IN_FLIGHT * readers)
        load_logits(a, first, readers, x), top = largest_of(x, top);
    return top;
}

/* A device refuses a load of these that is not aligned to its size. */
typedef struct __attribute__((aligned(16))) four_floats {
    float x[4];
} four_floats;

typedef struct __attribute__((aligned(8))) four_halves {
    uint32_t pairs[2];
} four_halves;

/* Whether the bank's rows, and those of floats beside them, can be taken four entries at a time. */
DEVICE bool suits_quads(const ss_device_job *job, const float *floats) {
    return job->shape.d % 4 == 0 && (uintptr_t)floats % sizeof(four_floats) == 0 &&
           (uintptr_t)job->call.bank % (4 * ss_bank_type_size(job->bank_type)) == 0;
}

/* Four entries of a bank as they lie, so that loading them waits for nothing. */
typedef struct quad {
    four_floats floats;
    four_halves halves;
} quad;

DEVICE void load_quad(ss_bank_type type, const void *bank, size_t at, quad *q) {
    if (type == SS_FLOAT32)
        q->floats = ((const four_floats *)bank)[at];
    else
        q->halves = ((const four_halves *)bank)[at];
}

DEVICE float entry_of(ss_bank_type type, const quad *q, uint32_t i) {
    return type == SS_FLOAT32 ? q->floats.x[i]
                              : widen(type, q->halves.pairs[i / 2] >> 16 * (i % 2) & 0xffff);
}

#endif
