/* The operations of simd_avx512.h, for AVX2. A mask is a vector of all-ones or zero lanes. */
#include <immintrin.h>

#define LANES 8
#define ISA_NAME "avx2"
#define ISA_BACKEND SS_BACKEND_AVX2
#define ISA_SYMBOL(name) ss_##name##_avx2

typedef __m256 vfloat;
typedef __m256d vdouble;
typedef uint32_t vint __attribute__((vector_size(32)));
typedef vint vmask;
typedef __m256i native_int;
typedef uint8_t packed_mask;

SS_INLINE vfloat splat(float x) {
    return _mm256_set1_ps(x);
}

SS_INLINE vint lane_numbers(void) {
    return (vint){0, 1, 2, 3, 4, 5, 6, 7};
}

SS_INLINE vfloat load_where(vmask wanted, const float *at, vfloat others) {
    return _mm256_blendv_ps(others, _mm256_maskload_ps(at, (__m256i)wanted), (__m256)wanted);
}

SS_INLINE vfloat scaled_where(vmask chosen, vfloat x, vfloat n, vfloat rounded) {
    (void)n;
    return (vfloat)(chosen & ((vint)x + ((vint)rounded << 23)));
}

SS_INLINE vfloat load_float16(const void *at) {
    return _mm256_cvtph_ps(_mm_loadu_si128(at));
}

SS_INLINE vfloat load_bfloat16(const void *at) {
    vint bytes = lane_numbers() * 0x02020000 + 0x01008080;
    return (vfloat)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128(at)),
                                       (__m256i)bytes);
}

SS_INLINE vint load_uint8(const void *at) {
    return (vint)_mm256_cvtepu8_epi32(_mm_loadl_epi64(at));
}

SS_INLINE void store_streaming(float *at, vfloat x) {
    _mm256_stream_ps(at, x);
}

SS_INLINE vfloat fused(vfloat a, vfloat b, vfloat c) {
    return _mm256_fmadd_ps(a, b, c);
}

SS_INLINE vfloat fused_minus(vfloat a, vfloat b, vfloat c) {
    return _mm256_fnmadd_ps(a, b, c);
}

SS_INLINE vfloat larger(vfloat a, vfloat b) {
    return _mm256_max_ps(a, b);
}

SS_INLINE vint to_nearest(vfloat x) {
    return (vint)_mm256_cvtps_epi32(x);
}

SS_INLINE vint truncated(vfloat x) {
    return (vint)_mm256_cvttps_epi32(x);
}

SS_INLINE vint shift_left(vint x, vint count) {
    return (vint)_mm256_sllv_epi32((__m256i)x, (__m256i)count);
}

SS_INLINE vint shift_right(vint x, vint count) {
    return (vint)_mm256_srlv_epi32((__m256i)x, (__m256i)count);
}

SS_INLINE vmask above(vfloat a, vfloat b) {
    return (vmask)_mm256_cmp_ps(a, b, _CMP_GT_OQ);
}

SS_INLINE vmask unordered(vfloat a, vfloat b) {
    return (vmask)_mm256_cmp_ps(a, b, _CMP_UNORD_Q);
}

SS_INLINE vmask above_int(vint a, vint b) {
    return (vmask)_mm256_cmpgt_epi32((__m256i)a, (__m256i)b);
}

SS_INLINE unsigned mask_bits(vmask m) {
    return (unsigned)_mm256_movemask_ps((__m256)m);
}

SS_INLINE vint choose(vmask m, vint yes, vint no) {
    return (vint)_mm256_blendv_ps((__m256)no, (__m256)yes, (__m256)m);
}

SS_INLINE vint only(vmask m, vint x) {
    return m & x;
}

SS_INLINE vint unless(vmask m, vint x) {
    return ~m & x;
}

SS_INLINE vint count_where(vmask m, vint count) {
    return count - m;
}

SS_INLINE vint larger_int(vint a, vint b) {
    return (vint)_mm256_max_epi32((__m256i)a, (__m256i)b);
}

SS_INLINE vint smaller_int(vint a, vint b) {
    return (vint)_mm256_min_epi32((__m256i)a, (__m256i)b);
}

SS_INLINE vint smaller_unsigned(vint a, vint b) {
    return (vint)_mm256_min_epu32((__m256i)a, (__m256i)b);
}

SS_INLINE vfloat to_float(vint x) {
    return _mm256_cvtepi32_ps((__m256i)x);
}

SS_INLINE vmask has_bit(vint x, uint32_t bit) {
    return (vmask)((x & bit) == bit);
}

SS_INLINE vint load_quads(const uint32_t *at, size_t stride) {
    return (vint)_mm256_loadu2_m128i((const __m128i *)(at + stride), (const __m128i *)at);
}

SS_INLINE vfloat load_scattered_quads(const float *const *rows, size_t stride, size_t at) {
    return _mm256_loadu2_m128(rows[stride] + at, rows[0] + at);
}

SS_INLINE vint even_quads(vint a, vint b) {
    return (vint)_mm256_permute2x128_si256((__m256i)a, (__m256i)b, 0x20);
}

SS_INLINE vint odd_quads(vint a, vint b) {
    return (vint)_mm256_permute2x128_si256((__m256i)a, (__m256i)b, 0x31);
}

SS_INLINE vint permute(vint x, vint lane) {
    return (vint)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)lane);
}

SS_INLINE vint multiply_low16(vint a, vint b) {
    return (vint)_mm256_mullo_epi16((__m256i)a, (__m256i)b);
}

SS_INLINE float lane_max(vfloat x) {
    x = larger(x, _mm256_permute2f128_ps(x, x, 1));
    x = larger(x, _mm256_permute_ps(x, 0x4E));
    return larger(x, _mm256_permute_ps(x, 0xB1))[0];
}

SS_INLINE vdouble widen_half_of(vfloat x, bool upper) {
    return _mm256_cvtps_pd(upper ? _mm256_extractf128_ps(x, 1) : _mm256_castps256_ps128(x));
}

SS_INLINE __m256d add_down_to_four(vdouble x) {
    return x;
}

SS_INLINE __m256i add_down_to_eight(vint x) {
    return (__m256i)x;
}

SS_INLINE vint running_sum(vint x) {
    x += (vint)_mm256_slli_si256((__m256i)x, 4);
    x += (vint)_mm256_slli_si256((__m256i)x, 8);
    __m256i lasts = _mm256_shuffle_epi32((__m256i)x, 0xFF);
    return x + (vint)_mm256_permute2x128_si256(lasts, lasts, 0x08);
}

SS_INLINE vint compress(vmask m, vint x) {
    unsigned bits = mask_bits(m);
    uint64_t upper = places_of_set_bits[bits >> 4] + 0x04040404u;
    uint64_t lanes = places_of_set_bits[bits & 15] | upper << 8 * __builtin_popcount(bits & 15);
    return permute(x, load_uint8(&lanes));
}

SS_INLINE vint look_up(const uint32_t *table, size_t vectors, vint index) {
    const vint *t = (const vint *)table;
    if (vectors > 2)
        return (vint)_mm256_i32gather_epi32((const int *)table, (__m256i)index, 4);
    vint low = permute(t[0], index);
    return vectors == 1 ? low : choose(index << 28, permute(t[1], index), low);
}

SS_INLINE __m256 fetch_pair(const uint32_t *table, const volatile uint32_t *index) {
    __m256 first = _mm256_castsi256_ps(_mm256_set1_epi32((int)table[index[0]]));
    return _mm256_blend_ps(first, _mm256_castsi256_ps(_mm256_set1_epi32((int)table[index[1]])),
                           0xAA);
}

SS_INLINE vint fetch_lanes(const uint32_t *table, const vint *index) {
    const uint32_t *at = (const uint32_t *)index;
    __m256 low = _mm256_blend_ps(fetch_pair(table, at), fetch_pair(table, at + 2), 0xCC);
    __m256 high = _mm256_blend_ps(fetch_pair(table, at + 4), fetch_pair(table, at + 6), 0xCC);
    return (vint)_mm256_blend_ps(low, high, 0xF0);
}

SS_INLINE vint multiply_even(vint x, vint y) {
    return (vint)_mm256_mul_epu32((__m256i)x, (__m256i)y);
}

SS_INLINE vint swap_neighbours(vint x) {
    return (vint)_mm256_shuffle_epi32((__m256i)x, 0xB1);
}

SS_INLINE vint even_and_odd_lanes(vint even, vint odd) {
    return (vint)_mm256_blend_epi32((__m256i)even, (__m256i)odd, 0xAA);
}

#define INTERLEAVE(half, bits, a, b)                                                               \
    (vint) _mm256_unpack##half##_epi##bits((__m256i)(a), (__m256i)(b))

SS_INLINE void count_bits(__m256i counts[2], uint64_t bits) {
    const int64_t ones = 0x0101010101010101;
    __m256i all = _mm256_set1_epi64x((int64_t)bits);
    __m256i bit = _mm256_set1_epi64x((int64_t)0x8040201008040201);
    for (int64_t half = 0; half < 2; half++) {
        __m256i byte = _mm256_setr_epi64x(4 * half * ones, (4 * half + 1) * ones,
                                          (4 * half + 2) * ones, (4 * half + 3) * ones);
        __m256i spread = _mm256_and_si256(_mm256_shuffle_epi8(all, byte), bit);
        counts[half] = _mm256_sub_epi8(counts[half], _mm256_cmpeq_epi8(spread, bit));
    }
}

#include "simd_x86.h"
