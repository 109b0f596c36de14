/* AVX-512 on a processor that has only AVX2, through SIMDe. The build puts this before each kernel.
 * What SIMDe lacks is written here, from Intel's definitions. */
#ifndef EMULATED_AVX512_H
#define EMULATED_AVX512_H

#include <immintrin.h>
#include <math.h>
#include <string.h>

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#define SS_EMULATED

/* NOLINTBEGIN(bugprone-reserved-identifier): these stand in for the compiler's own. */

/* One vector from the results of an AVX2 operation on the halves. */
#define JOINED(type, low, high)                                                                    \
    ((union {                                                                                      \
         __typeof__(low) half[2];                                                                  \
         type whole;                                                                               \
     }){{low, high}}                                                                               \
         .whole)
#define HALF(part, type, x, i)                                                                     \
    ((union {                                                                                      \
         type whole;                                                                               \
         part half[2];                                                                             \
     }){x}                                                                                         \
         .half[i])
#define ON_HALVES(operation, to, part, from, x)                                                    \
    JOINED(to, operation(HALF(part, from, x, 0)), operation(HALF(part, from, x, 1)))

#undef _mm512_cvtepi32_ps
#define _mm512_cvtepi32_ps(x) ON_HALVES(_mm256_cvtepi32_ps, __m512, __m256i, __m512i, x)
#undef _mm512_cvtps_epi32
#define _mm512_cvtps_epi32(x) ON_HALVES(_mm256_cvtps_epi32, __m512i, __m256, __m512, x)
#undef _mm512_cvttps_epi32
#define _mm512_cvttps_epi32(x) ON_HALVES(_mm256_cvttps_epi32, __m512i, __m256, __m512, x)
#undef _mm512_cvtepu16_epi32
#define _mm512_cvtepu16_epi32(x) ON_HALVES(_mm256_cvtepu16_epi32, __m512i, __m128i, __m256i, x)
#undef _mm512_cvtph_ps
#define _mm512_cvtph_ps(x) ON_HALVES(_mm256_cvtph_ps, __m512, __m128i, __m256i, x)
#undef _mm512_cvtps_pd
#define _mm512_cvtps_pd(x) ON_HALVES(_mm256_cvtps_pd, __m512d, __m128, __m256, x)
#undef _mm512_cvtepu8_epi32
#define _mm512_cvtepu8_epi32(x)                                                                    \
    JOINED(__m512i, _mm256_cvtepu8_epi32(x), _mm256_cvtepu8_epi32(_mm_srli_si128(x, 8)))
#undef _mm512_extractf32x8_ps
#define _mm512_extractf32x8_ps(x, i) HALF(__m256, __m512, x, i)
#undef _mm512_shuffle_epi32
#define _mm512_shuffle_epi32(x, order)                                                             \
    JOINED(__m512i, _mm256_shuffle_epi32(HALF(__m256i, __m512i, x, 0), order),                     \
           _mm256_shuffle_epi32(HALF(__m256i, __m512i, x, 1), order))
#undef _mm512_i32gather_epi32
#define _mm512_i32gather_epi32(x, table, scale)                                                    \
    JOINED(__m512i,                                                                                \
           _mm256_i32gather_epi32((const int *)(table), HALF(__m256i, __m512i, x, 0), scale),      \
           _mm256_i32gather_epi32((const int *)(table), HALF(__m256i, __m512i, x, 1), scale))

#undef _mm512_alignr_epi32
#define _mm512_alignr_epi32 emulated_alignr
static inline __m512i emulated_alignr(__m512i high, __m512i low, int count) {
    __m512i both[] = {low, high};
    memcpy(&low, (const char *)both + sizeof(int32_t) * (size_t)count, sizeof low);
    return low;
}

#undef _mm512_mask_loadu_ps
#define _mm512_mask_loadu_ps emulated_mask_load
static inline __m512 emulated_mask_load(__m512 x, __mmask16 wanted, const float *at) {
    for (int i = 0; i < 16; i++)
        if (wanted >> i & 1)
            x[i] = at[i];
    return x;
}

#undef _mm512_reduce_max_ps
#define _mm512_reduce_max_ps emulated_max
static inline float emulated_max(__m512 x) {
    float top = x[0];
    for (int i = 1; i < 16; i++)
        top = top > x[i] ? top : x[i];
    return top;
}

/* Like the instruction, it faults off a 64-byte boundary. */
#undef _mm512_stream_ps
#define _mm512_stream_ps emulated_stream
static inline void emulated_stream(float *at, __m512 x) {
    if ((uintptr_t)at % sizeof x)
        __builtin_trap();
    memcpy(at, &x, sizeof x);
}
/* NOLINTEND(bugprone-reserved-identifier) */

#endif
