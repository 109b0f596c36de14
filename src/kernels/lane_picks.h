/* The picks of a group of rows with one in each lane, whichever variant made them. */
#ifndef SS_LANE_PICKS_H
#define SS_LANE_PICKS_H

#include "select/plan.h"
#include "simd.h"

typedef struct lane_picks {
    vint *slot;
    vfloat *weight;
} lane_picks;

/* Turns the numbers of the kept candidates into slots. */
SS_INLINE void name_the_slots(const ss_shape *s, lane_picks beam, lane_picks of_axis,
                              lane_picks kept, size_t count) {
    size_t picks = s->picks;
    /* The half keeps the quotient exact, since a candidate's number has at most 14 bits. */
    vfloat inverse = splat(1 / (float)picks);
    for (size_t j = 0; j < count; j++) {
        vmask unused = above_int(splat_int(0), kept.slot[j]);
        vint candidate = unless(unused, kept.slot[j]);
        vint row = truncated((to_float(candidate) + 0.5f) * inverse);
        vint place[] = {row * LANES + lane_numbers(),
                        (candidate - multiply_low16(row, splat_int(picks))) * LANES +
                            lane_numbers()};
        vint slot = fetch_lanes((const uint32_t *)beam.slot, place) * (uint32_t)s->m +
                    fetch_lanes((const uint32_t *)of_axis.slot, place + 1);
        kept.slot[j] = choose(unused, splat_int(SS_NO_SLOT), slot);
    }
}

SS_INLINE vint scaled(vfloat weight, const all_doubles *scale) {
    return (vint) __builtin_convertvector(__builtin_convertvector(weight, all_doubles) * *scale,
                                          vfloat);
}

/* A row's quad holds two reads, of which the first `count` are written. */
SS_INLINE void write_quads(vint x[4], size_t count, size_t l, ss_read *reads) {
    transpose_quads(x);
#pragma GCC unroll 16
    for (size_t r = 0; r < LANES; r++)
        memcpy(reads + r * l, quad_of_row(x, r), count * sizeof *reads);
}

static inline void write_reads(const ss_shape *s, lane_picks beam, ss_group *g, ss_read *reads) {
    size_t l = s->l, size = s->last_beam, rows = g->rows;
    all_doubles total = {0};
    for (size_t j = 0; j < size; j++)
        total += __builtin_convertvector(beam.weight[j], all_doubles);
    memcpy(g->total, &total, sizeof total);
    all_doubles scale = 1 / total;
    size_t j = 0;
    for (; j + 2 <= size; j += 2)
        write_quads((vint[]){beam.slot[j], scaled(beam.weight[j], &scale), beam.slot[j + 1],
                             scaled(beam.weight[j + 1], &scale)},
                    2, l, reads + j);
    if (j < size)
        write_quads((vint[4]){beam.slot[j], scaled(beam.weight[j], &scale)}, 1, l, reads + j);
    for (size_t r = 0; size < l && r < rows; r++)
        ss_pad_reads(reads + r * l, size, l);
}

#endif
