/* The exponential of doc/22-selection.md in each lane. */
#ifndef SS_FRAMES_H
#define SS_FRAMES_H

#include "kernels/simd.h"
#include "lookup/plan.h"

/* A block's unit lies this many bits below the first of its largest entry. */
enum { UNIT_BITS = 23 + SS_GUARD_BITS };

/* `scale` is a constant power of two, which changes no bit but the exponent's. */
SS_INLINE vfloat significand_lanes(vfloat r, float scale) {
    const float series[] = SS_SIGNIFICAND_SERIES;
    vfloat sum = splat(series[0] * scale);
    for (int i = 1; i < 6; i++)
        sum = fused(sum, r, splat(series[i] * scale));
    return sum;
}

/* ss_framed_exp, of logits from which the frame's offset has been taken. */
SS_INLINE vfloat framed_exp_lanes(vfloat x, vfloat floor, vfloat rounder) {
    vfloat rounded = fused(x, splat(SS_LOG2_E), rounder);
    vfloat significand = significand_lanes(fused(x, splat(SS_LOG2_E), rounder - rounded), 1);
    return (vfloat)only(above(x, floor), (vint)significand + ((vint)rounded << 23));
}

SS_INLINE vint unit_below(vint top) {
    return (top >> 23) - (127 + UNIT_BITS);
}

/* Whole units of entries that are not negative. */
SS_INLINE vint units_lanes(vfloat a, vint unit) {
    return truncated(a * power_of_two(-unit));
}

#endif
