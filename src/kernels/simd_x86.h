/* The operations that AVX2 and AVX-512 have in common. Each one's header ends by including this. */

/* Keeps the compiler from putting each chain back together. */
SS_INLINE vfloat in_turn(vfloat x) {
#ifndef SS_EMULATED
    __asm__ volatile("" : "+v"(x));
#endif
    return x;
}

/* With 16 registers a constant is loaded once for all the chains that use it. With 32 it stays. */
SS_INLINE vfloat constant(float x) {
    return LANES == 16 ? splat(x) : in_turn(splat(x));
}

/* Puts streaming stores in order with those that follow. */
SS_INLINE void end_streaming(void) {
    _mm_sfence();
}

SS_INLINE uint32_t lane_sum(vint x) {
    __m256i eight = add_down_to_eight(x);
    __m128i four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256(eight, 1));
    four = _mm_add_epi32(four, _mm_shuffle_epi32(four, 0x4E));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi32(four, _mm_shuffle_epi32(four, 0xB1)));
}

/* Adds the halves, as the book does with its partial sums. */
SS_INLINE double lane_sum_of_doubles(vdouble x) {
    __m256d four = add_down_to_four(x);
    __m128d two = _mm256_castpd256_pd128(four) + _mm256_extractf128_pd(four, 1);
    return two[0] + two[1];
}

/* ss_add_partials. */
SS_INLINE float add_partials(const float partial[SS_PARTIALS]) {
    __m256 eight = _mm256_loadu_ps(partial) + _mm256_loadu_ps(partial + 8);
    __m128 four = _mm256_castps256_ps128(eight) + _mm256_extractf128_ps(eight, 1);
    __m128 two = four + _mm_movehl_ps(four, four);
    return two[0] + two[1];
}

/* A bit for each of 64 bytes, set if it has that value. */
SS_INLINE uint64_t equal_bytes(const uint8_t *bytes, uint8_t value) {
    uint64_t bits = 0;
    for (size_t half = 0; half < 64; half += 32) {
        __m256i equal = _mm256_cmpeq_epi8(_mm256_loadu_si256((const __m256i *)(bytes + half)),
                                          _mm256_set1_epi8((char)value));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(equal) << half;
    }
    return bits;
}

/* The place of the set bit that has `before` others below it. */
SS_INLINE uint64_t place_of_set_bit(uint64_t bits, uint64_t before) {
    return _tzcnt_u64(_pdep_u64((uint64_t)1 << before, bits));
}
