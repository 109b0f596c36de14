/* Small helpers that the book's code shares between the CPU and CUDA. */
#ifndef SS_PORTABLE_H
#define SS_PORTABLE_H

#include <math.h>
#include <softsample.h>
#include <stdbool.h>
#include <string.h>

#ifdef __CUDACC__
#define SS_INLINE static __host__ __device__ __forceinline__
#define SS_RARE static __host__ __device__ inline
#else
#define SS_INLINE static inline __attribute__((always_inline, unused))
#define SS_RARE static __attribute__((noinline, unused))
#endif
#define SS_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* States an invariant, for the compiler and the analyser. UBSan checks it. */
#define SS_ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())

__extension__ typedef unsigned __int128 ss_uint128;

SS_INLINE size_t ss_min(size_t a, size_t b) {
    return a < b ? a : b;
}

SS_INLINE size_t ss_max(size_t a, size_t b) {
    return a > b ? a : b;
}

/* The place of the highest set bit; x must not be 0. */
SS_INLINE int ss_floor_log2(uint64_t x) {
#ifdef __CUDA_ARCH__
    return 63 - __clzll((long long)x);
#else
    return 63 - __builtin_clzll(x);
#endif
}

SS_INLINE int ss_ceil_log2(uint64_t x) {
    return x <= 1 ? 0 : ss_floor_log2(x - 1) + 1;
}

SS_INLINE size_t ss_round_up(size_t x, size_t multiple) {
    return (x + multiple - 1) / multiple * multiple;
}

SS_INLINE uint32_t ss_float_bits(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

SS_INLINE float ss_bits_float(uint32_t bits) {
    float x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

SS_INLINE uint64_t ss_double_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

SS_INLINE double ss_bits_double(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* 2 to a power from -126 to 127. */
SS_INLINE float ss_power_of_two(int exponent) {
    return ss_bits_float((uint32_t)(exponent + 127) << 23);
}

SS_INLINE float ss_from_float16(uint16_t half) {
    uint32_t sign = (uint32_t)(half & 0x8000) << 16, rest = half & 0x7fffu;
    if (rest >= 0x7c00)
        return ss_bits_float(sign | 0x7f800000u | rest << 13);
    if (rest < 0x400)
        return ss_bits_float(sign | ss_float_bits((float)rest * 0x1p-24f));
    return ss_bits_float(sign | ((rest << 13) + (112u << 23)));
}

SS_INLINE uint32_t ss_mask_if(bool condition) {
    return -(uint32_t)condition;
}

/* These two round to nearest, and give one NaN for all, as a GPU does. They have no branches. */
SS_INLINE uint16_t ss_to_float16(float x) {
    uint32_t sign = ss_float_bits(x) >> 16 & 0x8000, size = ss_float_bits(x) & 0x7fffffffu;
    uint32_t normal = (size - (112u << 23) + 0xfff + (size >> 13 & 1)) >> 13;
    /* Beside 0.5, a float's last bit is worth the least subnormal. */
    uint32_t subnormal = ss_float_bits(ss_bits_float(size) + 0.5f) - ss_float_bits(0.5f);
    uint32_t small = ss_mask_if(size < 113u << 23), nan = ss_mask_if(size > 0x7f800000u);
    uint32_t rest = (subnormal & small) | ((normal < 0x7c00 ? normal : 0x7c00) & ~small);
    return (uint16_t)((sign & ~nan) | rest | (0x7fff & nan));
}

SS_INLINE uint16_t ss_to_bfloat16(float x) {
    uint32_t bits = ss_float_bits(x), rounded = (bits + 0x7fff + (bits >> 16 & 1)) >> 16;
    return (uint16_t)((bits & 0x7fffffffu) > 0x7f800000u ? 0x7fff : rounded);
}

SS_INLINE size_t ss_bank_type_size(ss_bank_type type) {
    return type == SS_FLOAT32 ? 4 : type == SS_FLOAT64 ? 8 : 2;
}

/* Element `at` of a bank, as float32. */
SS_INLINE float ss_bank_value(const void *bank, ss_bank_type type, size_t at) {
    if (type == SS_FLOAT32)
        return ((const float *)bank)[at];
#ifndef __CUDA_ARCH__
    if (type == SS_FLOAT64)
        return (float)((const double *)bank)[at];
#endif
    uint16_t half = ((const uint16_t *)bank)[at];
    return type == SS_FLOAT16 ? ss_from_float16(half) : ss_bits_float((uint32_t)half << 16);
}

/* Rounds floats to one of the two 16-bit types. */
SS_INLINE void ss_narrow(const float *x, size_t count, ss_bank_type type, uint16_t *out) {
    for (size_t i = 0; type == SS_FLOAT16 && i < count; i++)
        out[i] = ss_to_float16(x[i]);
    for (size_t i = 0; type != SS_FLOAT16 && i < count; i++)
        out[i] = ss_to_bfloat16(x[i]);
}

/* For laying out a piece of memory. Returns where `count` things begin, aligned for any load. */
SS_INLINE size_t ss_reserve(size_t *used, size_t count, size_t size) {
    size_t start = *used;
    *used += ss_round_up(count * size, 16);
    return start;
}

#endif
