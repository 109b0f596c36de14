/* The exponential of doc/19-selection.md in each lane. */
#ifndef SS_FRAMES_H
#define SS_FRAMES_H

#include "frame.h"
#include "kernels/simd.h"
#include "select/plan.h"

typedef float real;
typedef uint32_t word;
#include "scale.h"

ss_keep_logits_fn ss_deville_keep_logits, ISA_SYMBOL(keep_logits);
ss_keep_values_fn ss_deville_keep_values, ISA_SYMBOL(keep_values);

/* `scale` is a constant power of two, which changes no bit but the exponent's. */
SS_INLINE void significands(vfloat r[EXP_VECTORS], float scale) {
    const float series[] = SS_SIGNIFICAND_SERIES;
    polynomials(r, series, scale);
}

/* ss_framed_exp, of logits from which the frame's offset has been taken. */
SS_INLINE void framed_exps(const vfloat x[EXP_VECTORS], vfloat floor, vfloat rounder,
                           vfloat a[EXP_VECTORS]) {
    vfloat rounded[EXP_VECTORS], r[EXP_VECTORS], log2_e = constant(SS_LOG2_E);
    for (size_t v = 0; v < EXP_VECTORS; v++)
        rounded[v] = in_turn(fused(x[v], log2_e, rounder));
    for (size_t v = 0; v < EXP_VECTORS; v++)
        r[v] = in_turn(fused(x[v], log2_e, rounder - rounded[v]));
    significands(r, 1);
    for (size_t v = 0; v < EXP_VECTORS; v++)
        a[v] = (vfloat)only(above(x[v], floor), (vint)r[v] + ((vint)rounded[v] << 23));
}

SS_INLINE vint unit_below(vint top) {
    return (top >> (DIGITS - 1)) - UNIT_FIELD;
}

/* Whole units of entries that are not negative. */
SS_INLINE vint units_lanes(vfloat a, vint unit) {
    return truncated(a * power_of_two(-unit));
}

#endif
