/* Between a vector for each row and a lane for each row. */
#ifndef ACROSS_H
#define ACROSS_H

#include "simd.h"

typedef enum reduction { SUM, LARGEST, LARGEST_FLOAT } reduction;

SS_INLINE vint combine(reduction how, vint a, vint b) {
    return how == SUM       ? a + b
           : how == LARGEST ? larger_int(a, b)
                            : (vint)larger((vfloat)a, (vfloat)b);
}

/* Lane 4 q + r is the reduction of quad q of x[r]. */
SS_INLINE vint reduce_quads(reduction how, const vint x[4]) {
    vint a = combine(how, INTERLEAVE(lo, 32, x[0], x[1]), INTERLEAVE(hi, 32, x[0], x[1]));
    vint b = combine(how, INTERLEAVE(lo, 32, x[2], x[3]), INTERLEAVE(hi, 32, x[2], x[3]));
    return combine(how, INTERLEAVE(lo, 64, a, b), INTERLEAVE(hi, 64, a, b));
}

/* The sum of each quad of four vectors, in their order. */
SS_INLINE vint sums_of_quads(const vint x[4]) {
    vint lane = lane_numbers();
    return permute(reduce_quads(SUM, x), lane % (LANES / 4) * 4 + lane / (LANES / 4));
}

/* Lane r is the reduction of x[r]. Each step halves the number of vectors. */
SS_INLINE vint reduce_rows(reduction how, const vint x[LANES]) {
    vint quads[LANES / 4];
    for (size_t i = 0; i < LANES / 4; i++)
        quads[i] = reduce_quads(how, x + 4 * i);
    for (size_t count = LANES / 8; count > 0; count /= 2)
        for (size_t i = 0; i < count; i++)
            quads[i] = combine(how, even_quads(quads[2 * i], quads[2 * i + 1]),
                               odd_quads(quads[2 * i], quads[2 * i + 1]));
    return quads[0];
}

/* Lane r of column[c] is rows[r][at + c]. */
SS_INLINE void four_columns_of_rows(const float *const rows[LANES], size_t at, vfloat column[4]) {
    for (size_t i = 0; i < 4; i++)
        column[i] = load_scattered_quads(rows + i, 4, at);
    transpose_quads((vint *)column);
}

/* Lane r of column[c] is table[r * pitch + c]. */
SS_INLINE void four_columns(const void *table, size_t pitch, vint column[4]) {
    for (size_t i = 0; i < 4; i++)
        column[i] = load_quads((const uint32_t *)table + i * pitch, 4 * pitch);
    transpose_quads(column);
}

#endif
