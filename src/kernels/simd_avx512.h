/* The vector operations that C's operators lack, for AVX-512. */
#include <immintrin.h>

#define LANES 16
#define ISA_NAME "avx512"
#define ISA_BACKEND SS_BACKEND_AVX512
#define ISA_SYMBOL(name) ss_##name##_avx512

typedef __m512 vfloat;
typedef __m512d vdouble;
typedef uint32_t vint __attribute__((vector_size(64)));
typedef __mmask16 vmask;
typedef __m512i native_int;
typedef uint16_t packed_mask; /* a bit for each lane */

SS_INLINE vfloat splat(float x) {
    return _mm512_set1_ps(x);
}

SS_INLINE vint lane_numbers(void) {
    return (vint){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
}

/* Reads no memory for the other lanes. */
SS_INLINE vfloat load_where(vmask wanted, const float *at, vfloat others) {
    return _mm512_mask_loadu_ps(others, wanted, at);
}

/* x * 2^n in the chosen lanes, and 0 in the rest. `rounded` is n + SS_ROUNDER. */
SS_INLINE vfloat scaled_where(vmask chosen, vfloat x, vfloat n, vfloat rounded) {
    (void)rounded;
    return _mm512_maskz_scalef_ps(chosen, x, n);
}

SS_INLINE vfloat load_float16(const void *at) {
    return _mm512_cvtph_ps(_mm256_loadu_si256(at));
}

SS_INLINE vfloat load_bfloat16(const void *at) {
    return (vfloat)((vint)_mm512_cvtepu16_epi32(_mm256_loadu_si256(at)) << 16);
}

SS_INLINE vint load_uint8(const void *at) {
    return (vint)_mm512_cvtepu8_epi32(_mm_loadu_si128(at));
}

SS_INLINE void store_streaming(float *at, vfloat x) {
    _mm512_stream_ps(at, x);
}

SS_INLINE vfloat fused(vfloat a, vfloat b, vfloat c) {
    return _mm512_fmadd_ps(a, b, c);
}

/* c - a * b */
SS_INLINE vfloat fused_minus(vfloat a, vfloat b, vfloat c) {
    return _mm512_fnmadd_ps(a, b, c);
}

SS_INLINE vfloat larger(vfloat a, vfloat b) {
    return _mm512_max_ps(a, b);
}

SS_INLINE vint to_nearest(vfloat x) {
    return (vint)_mm512_cvtps_epi32(x);
}

SS_INLINE vint truncated(vfloat x) {
    return (vint)_mm512_cvttps_epi32(x);
}

/* For both, a count outside the word gives 0. */
SS_INLINE vint shift_left(vint x, vint count) {
    return (vint)_mm512_sllv_epi32((__m512i)x, (__m512i)count);
}

SS_INLINE vint shift_right(vint x, vint count) {
    return (vint)_mm512_srlv_epi32((__m512i)x, (__m512i)count);
}

SS_INLINE vmask above(vfloat a, vfloat b) {
    return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
}

SS_INLINE vmask unordered(vfloat a, vfloat b) {
    return _mm512_cmp_ps_mask(a, b, _CMP_UNORD_Q);
}

/* Compares as signed numbers. */
SS_INLINE vmask above_int(vint a, vint b) {
    return _mm512_cmpgt_epi32_mask((__m512i)a, (__m512i)b);
}

SS_INLINE unsigned mask_bits(vmask m) {
    return m;
}

SS_INLINE vint choose(vmask m, vint yes, vint no) {
    return (vint)_mm512_mask_blend_epi32(m, (__m512i)no, (__m512i)yes);
}

SS_INLINE vint only(vmask m, vint x) {
    return (vint)_mm512_maskz_mov_epi32(m, (__m512i)x);
}

SS_INLINE vint unless(vmask m, vint x) {
    return (vint)_mm512_mask_mov_epi32((__m512i)x, m, _mm512_setzero_si512());
}

/* Adds 1 in the chosen lanes. */
SS_INLINE vint count_where(vmask m, vint count) {
    return (vint)_mm512_mask_add_epi32((__m512i)count, m, (__m512i)count, _mm512_set1_epi32(1));
}

SS_INLINE vint larger_int(vint a, vint b) {
    return (vint)_mm512_max_epi32((__m512i)a, (__m512i)b);
}

SS_INLINE vint smaller_int(vint a, vint b) {
    return (vint)_mm512_min_epi32((__m512i)a, (__m512i)b);
}

SS_INLINE vint smaller_unsigned(vint a, vint b) {
    return (vint)_mm512_min_epu32((__m512i)a, (__m512i)b);
}

SS_INLINE vfloat to_float(vint x) {
    return _mm512_cvtepi32_ps((__m512i)x);
}

/* A quad is a group of four lanes. Each comes from `stride` words after the last. */
SS_INLINE vint load_quads(const uint32_t *at, size_t stride) {
    __m512i x = _mm512_castsi128_si512(_mm_loadu_si128((const __m128i *)at));
    x = _mm512_inserti32x4(x, _mm_loadu_si128((const __m128i *)(at + stride)), 1);
    x = _mm512_inserti32x4(x, _mm_loadu_si128((const __m128i *)(at + 2 * stride)), 2);
    return (vint)_mm512_inserti32x4(x, _mm_loadu_si128((const __m128i *)(at + 3 * stride)), 3);
}

/* Quad q comes from rows[q * stride] + at. */
SS_INLINE vfloat load_scattered_quads(const float *const *rows, size_t stride, size_t at) {
    __m512 x = _mm512_castps128_ps512(_mm_loadu_ps(rows[0] + at));
    x = _mm512_insertf32x4(x, _mm_loadu_ps(rows[stride] + at), 1);
    x = _mm512_insertf32x4(x, _mm_loadu_ps(rows[2 * stride] + at), 2);
    return _mm512_insertf32x4(x, _mm_loadu_ps(rows[3 * stride] + at), 3);
}

SS_INLINE vint even_quads(vint a, vint b) {
    return (vint)_mm512_shuffle_i32x4((__m512i)a, (__m512i)b, 0x88);
}

SS_INLINE vint odd_quads(vint a, vint b) {
    return (vint)_mm512_shuffle_i32x4((__m512i)a, (__m512i)b, 0xDD);
}

SS_INLINE vint permute(vint x, vint lane) {
    return (vint)_mm512_permutexvar_epi32((__m512i)lane, (__m512i)x);
}

SS_INLINE vint multiply_low16(vint a, vint b) {
    return (vint)_mm512_mullo_epi16((__m512i)a, (__m512i)b);
}

SS_INLINE float lane_max(vfloat x) {
    return _mm512_reduce_max_ps(x);
}

SS_INLINE vdouble widen_half_of(vfloat x, bool upper) {
    return _mm512_cvtps_pd(upper ? _mm512_extractf32x8_ps(x, 1) : _mm512_castps512_ps256(x));
}

SS_INLINE __m256d add_down_to_four(vdouble x) {
    return _mm512_castpd512_pd256(x) + _mm512_extractf64x4_pd(x, 1);
}

SS_INLINE __m256i add_down_to_eight(vint x) {
    return _mm256_add_epi32(_mm512_castsi512_si256((__m512i)x),
                            _mm512_extracti64x4_epi64((__m512i)x, 1));
}

SS_INLINE vint running_sum(vint x) {
    __m512i zero = _mm512_setzero_si512();
    x += (vint)_mm512_alignr_epi32((__m512i)x, zero, 15);
    x += (vint)_mm512_alignr_epi32((__m512i)x, zero, 14);
    x += (vint)_mm512_alignr_epi32((__m512i)x, zero, 12);
    return x + (vint)_mm512_alignr_epi32((__m512i)x, zero, 8);
}

/* The chosen lanes, moved to the front. */
SS_INLINE vint compress(vmask m, vint x) {
    return (vint)_mm512_mask_compress_epi32((__m512i)x, m, (__m512i)x);
}

SS_INLINE vint pick_of_32(const __m512i *table, vint index) {
    return (vint)_mm512_permutex2var_epi32(table[0], (__m512i)index, table[1]);
}

SS_INLINE vmask has_bit(vint x, uint32_t bit) {
    return _mm512_test_epi32_mask((__m512i)x, _mm512_set1_epi32((int)bit));
}

/* table[index]. Up to 128 entries, shuffles are faster than a gather on every processor. */
SS_INLINE vint look_up(const uint32_t *table, size_t vectors, vint index) {
    const __m512i *t = (const __m512i *)table;
    if (vectors > 8)
        return (vint)_mm512_i32gather_epi32((__m512i)index, table, 4);
    if (vectors <= 2)
        return vectors == 1 ? permute((vint)t[0], index) : pick_of_32(t, index);
    vmask odd = has_bit(index, 32);
    vint low = choose(odd, pick_of_32(t + 2, index), pick_of_32(t, index));
    if (vectors == 4)
        return low;
    vint high = choose(odd, pick_of_32(t + 6, index), pick_of_32(t + 4, index));
    return choose(has_bit(index, 64), high, low);
}

/* table[index] by single loads, since the gather instruction is very slow on some processors. The
 * index is volatile so that it is loaded too, and not extracted from a register. */
SS_INLINE vint fetch_lanes(const uint32_t *table, const vint *index) {
    const volatile uint32_t *at = (const volatile uint32_t *)index;
    vint halves[2] = {{0}};
#pragma GCC unroll 16
    for (unsigned lane = 0; lane < LANES; lane++)
        halves[lane % 2] =
            choose((vmask)(1u << lane), (vint){0} + table[at[lane]], halves[lane % 2]);
    return halves[0] | halves[1];
}

/* The 64-bit products of the even lanes. */
SS_INLINE vint multiply_even(vint x, vint y) {
    return (vint)_mm512_mul_epu32((__m512i)x, (__m512i)y);
}

SS_INLINE vint swap_neighbours(vint x) {
    return (vint)_mm512_shuffle_epi32((__m512i)x, _MM_PERM_CDAB);
}

SS_INLINE vint even_and_odd_lanes(vint even, vint odd) {
    return choose(0xAAAA, odd, even);
}

/* In each group of four lanes, a 4 x 4 transposition is made of these. */
#define INTERLEAVE(half, bits, a, b)                                                               \
    (vint) _mm512_unpack##half##_epi##bits((__m512i)(a), (__m512i)(b))

/* Adds 1 to byte i of `counts` for each set bit i. */
SS_INLINE void count_bits(__m512i counts[1], uint64_t bits) {
    counts[0] = _mm512_mask_sub_epi8(counts[0], bits, counts[0], _mm512_set1_epi8(-1));
}

#include "simd_x86.h"
