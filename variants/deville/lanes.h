/* Deville's sampler of doc/11-deville.md on short lines, with one row in each lane. Entry i of all
 * the rows is one vector, so no step crosses between lanes, and none depends on the shape. */
#ifndef SS_DEVILLE_LANES_H
#define SS_DEVILLE_LANES_H

#include "frames.h"
#include "kernels/lane_picks.h"

enum { MOST_PICKS = SS_SHORT_LINE_PICKS, MOST_BLOCKS = SS_SHORT_LINE_ENTRIES / SS_BLOCK_ENTRIES };

enum { POINTS_AT_ONCE = 4 };

typedef struct lane_block {
    vint top, sum, unit;
} lane_block;

/* The book's `strata`. */
typedef struct lines {
    size_t n, k;
    vfloat *a;  /* a heavy entry is marked by its sign */
    vint *ends; /* of the entries on the line */
    lane_block *block;
    vint light, shift, total, step;
    vfloat tau, limit;
    bool any_heavy[MOST_BLOCKS];
} lines;

SS_INLINE size_t block_end(const lines *l, size_t b) {
    return ss_min(l->n, (b + 1) * SS_BLOCK_ENTRIES);
}

SS_INLINE void sum_block(const lines *l, size_t b, vint top, bool any_heavy) {
    const vfloat *a = l->a;
    vint sum = {0}, unit = unit_below(top);
#pragma GCC unroll 4
    for (size_t i = b * SS_BLOCK_ENTRIES, end = block_end(l, b); i < end; i++) {
        vfloat light = any_heavy ? (vfloat)larger_int((vint)a[i], splat_int(0)) : a[i];
        sum += units_lanes(light, unit);
    }
    l->block[b] = (lane_block){top, sum, unit};
}

SS_INLINE void cap_block(lines *l, size_t b) {
    vint *a = (vint *)l->a, top = {0}, capped = {0}, limit = (vint)l->limit;
#pragma GCC unroll 4
    for (size_t i = b * SS_BLOCK_ENTRIES, end = block_end(l, b); i < end; i++) {
        vmask heavy = above_int(a[i], limit);
        capped = count_where(heavy, capped);
        top = larger_int(top, a[i] |= only(heavy, splat_int(SIGN_BIT)));
    }
    l->light -= capped, l->any_heavy[b] = true;
    sum_block(l, b, top, true);
}

SS_INLINE vint rescale_lanes(vint units, vint by) {
    return shift_left(units, by) | shift_right(units, -by);
}

/* Returns the rows that still have light entries, and picks left for them. */
SS_INLINE vmask measure_lines(lines *l) {
    vint total = {0}, any = {0};
    for (const lane_block *b = l->block; b < l->block + ss_blocks_of(l->n); b++)
        total += rescale_lanes(b->sum, b->unit + l->shift), any |= b->top;
    l->total = total;
    return above_int(smaller_int(any, l->light), splat_int(0));
}

/* bits_in_use, whose two logarithms are all that differs between the lanes. The halving keeps the
 * number under 2^31, where floor_log2 works. */
SS_INLINE vint bits_in_use_lanes(const lines *l) {
    vint mass = l->total + (uint32_t)ss_blocks_of(l->n) + 1;
    return floor_log2(mass >> 1) + 1 - floor_log2(l->light) + (uint32_t)bits_in_use(0, 0, 1, l->k);
}

SS_INLINE vmask divide_lines(lines *l) {
    vint most = splat_int(SS_SHORT_LINE_BITS);
    vint least = splat_int((uint32_t)least_bits_for(SS_SHORT_LINE_BITS, ss_blocks_of(l->n), l->k));
    for (;;) {
        vmask open = measure_lines(l);
        vint bits = bits_in_use_lanes(l);
        vmask unfit = open & (above_int(least, bits) | above_int(bits, most));
        if (!mask_bits(unfit))
            return open;
        l->shift += only(unfit, most - bits);
    }
}

/* The blocks have been summed, and l->shift is the first one. */
SS_INLINE void settle(lines *l) {
    l->light = splat_int((uint32_t)l->k), l->limit = splat(INFINITY);
    memset(l->any_heavy, 0, ss_blocks_of(l->n));
    for (bool capping = true; capping;) {
        vmask open = divide_lines(l);
        l->total = only(open, l->total);
        l->step = larger_int(quotients(l->total, larger_int(l->light, splat_int(1))), splat_int(1));
        l->tau = (vfloat)((vint)float_up_to(l->step) - (l->shift << 23));
        l->limit = (vfloat)choose(open, smaller_int((vint)l->tau, (vint)l->limit), (vint)l->limit);
        capping = false;
        for (size_t b = 0; b < ss_blocks_of(l->n); b++)
            if (mask_bits(above_int(l->block[b].top, (vint)l->limit)))
                cap_block(l, b), capping = true;
    }
}

/* A search first compares a point with every stride-th end, and then halves that stride. */
SS_INLINE int stride_bits(size_t n) {
    int bits = ss_ceil_log2(n) - ss_ceil_log2(ss_max(16, (size_t)2 * LANES));
    return bits > 0 ? bits : 0;
}

/* Writes the ends of a block's entries, and returns the last. Unless `general`, no row's block is
 * shifted up or cut short, which spares most blocks of a long line two steps. */
SS_INLINE vint lay_out_block(const lines *l, size_t b, vint start, vint room, bool general,
                             bool any_heavy) {
    const vint *a = (const vint *)l->a;
    vint *ends = l->ends, unit = l->block[b].unit, by = unit + l->shift, step = l->step;
    vint up = larger_int(by, splat_int(0)), down = up - by, sum = {0}, light = {0};
#pragma GCC unroll 4
    for (size_t i = b * SS_BLOCK_ENTRIES, end = block_end(l, b); i < end; i++) {
        sum += units_lanes((vfloat)(any_heavy ? larger_int(a[i], splat_int(0)) : a[i]), unit);
        light = general ? smaller_int(shift_right(shift_left(sum, up), down), room)
                        : shift_right(sum, down);
        if (any_heavy)
            start += only(above_int(splat_int(0), a[i]), step);
        ends[i] = start + light;
    }
    return start + light;
}

SS_INLINE void lay_out(const lines *l) {
    vint *ends = l->ends, start = {0}, room = smaller_int(l->total, l->light * l->step);
    for (size_t b = 0; b < ss_blocks_of(l->n); b++) {
        vint by = l->block[b].unit + l->shift, length = rescale_lanes(l->block[b].sum, by);
        if (mask_bits(above_int(by, splat_int(0)) | above_int(length, room)))
            start = lay_out_block(l, b, start, room, true, true);
        else if (l->any_heavy[b])
            start = lay_out_block(l, b, start, room, false, true);
        else
            start = lay_out_block(l, b, start, room, false, false);
        room -= smaller_int(length, room);
    }
    ends[-1] = splat_int(0);
    for (size_t i = l->n, end = i + ((size_t)1 << stride_bits(l->n)); i < end; i++)
        ends[i] = splat_int(INT32_MAX);
}

/* The entry under each point, as its place: its index times LANES, plus the lane. */
static void locate(const lines *l, const vint *point, vint *place) {
    enum { TOGETHER = 16 }; /* searches, whose loads overlap */
    int bits = stride_bits(l->n);
    /* A long stride of a power of two would keep to a few of the cache's sets. */
    size_t stride = ((size_t)1 << bits) - (bits > 4 ? 2 : 0), strides = (l->n - 1) / stride;
    const vint *ends = l->ends;
    for (size_t j = 0, k = l->k; j < k; j += POINTS_AT_ONCE) {
        vint beyond[POINTS_AT_ONCE] = {{0}};
        for (const vint *end = ends + stride - 1; end < ends + strides * stride; end += stride) {
            vint mark = (vint)in_turn((vfloat)*end);
            for (size_t i = 0; i < POINTS_AT_ONCE; i++)
                beyond[i] = count_where(above_int(mark, point[j + i]), beyond[i]);
        }
        for (size_t i = 0; i < POINTS_AT_ONCE; i++)
            place[j + i] = lane_numbers() +
                           LANES * multiply_low16((uint32_t)strides - beyond[i], splat_int(stride));
    }
    for (size_t first = 0; first < l->k; first += TOGETHER)
        for (uint32_t half = 1u << bits >> 1; half > 0; half /= 2)
            for (size_t j = first, last = ss_min(first + TOGETHER, l->k); j < last; j++) {
                vint end = fetch_lanes((const uint32_t *)(ends + half - 1), place + j);
                place[j] += unless(above_int(end, point[j]), splat_int(half * LANES));
            }
}

/* Where the rows' random numbers are. */
typedef struct randomness {
    uint64_t seed;
    size_t stage;
    const streams *rows;
} randomness;

SS_INLINE void walk(const lines *l, randomness from, lane_picks kept) {
    vint point[MOST_PICKS], straddler[MOST_PICKS], inner[MOST_PICKS], words[2 * MOST_PICKS];
    vmask won[MOST_PICKS];
    const uint32_t *ends = (const uint32_t *)l->ends;
    point[0] = splat_int(0);
    for (size_t j = 1; j < ss_round_up(l->k, POINTS_AT_ONCE); j++)
        point[j] = point[j - 1] + l->step;
    locate(l, point, straddler);
    for (size_t j = 0; j < l->k; j += 2)
        stage_words(from.seed, *from.rows, from.stage, splat_int((uint32_t)j / 2), words + 2 * j);
    for (size_t j = 0; j < l->k; j++) {
        vint end = fetch_lanes(ends, straddler + j), inside = end - point[j], toss, unused;
        vint before = point[j] - fetch_lanes(ends - LANES, straddler + j);
        multiply_wide(words[2 * j + 1], l->step - before, &toss, &unused);
        won[j] = above_int(inside, toss);
        point[j] = end + below(words[2 * j], words[2 * j + 1], l->step - inside);
    }
    locate(l, point, inner);
    vint last = splat_int(UINT32_MAX);
    vint count = (uint32_t)l->k - unless(above_int(l->total, splat_int(0)), l->light);
    for (size_t j = 0; j < l->k; j++) {
        last = choose(won[j] & above_int(straddler[j], last), straddler[j], inner[j]);
        inner[j] = only(above_int(count, splat_int((uint32_t)j)), last);
    }
    for (size_t j = 0; j < l->k; j++) {
        vmask used = above_int(count, splat_int((uint32_t)j));
        vint a = fetch_lanes((const uint32_t *)l->a, inner + j);
        kept.slot[j] = choose(used, inner[j] / LANES, splat_int(SS_NO_SLOT));
        kept.weight[j] =
            (vfloat)only(used, choose(above_int(splat_int(0), a), a ^ SIGN_BIT, (vint)l->tau));
    }
}

/* With a pick for every entry, the result is the vector itself. False if it has a zero to drop. */
SS_INLINE bool keep_all(const lines *l, lane_picks kept) {
    vint least = splat_int(1);
    for (size_t i = 0; i < l->n; i++) {
        kept.slot[i] = splat_int((uint32_t)i), kept.weight[i] = l->a[i];
        least = smaller_int(least, (vint)l->a[i]);
    }
    return !mask_bits(above_int(splat_int(1), least));
}

static void thin(lines *l, vint largest, randomness from, lane_picks kept) {
    if (l->k == l->n && keep_all(l, kept))
        return;
    l->shift = (uint32_t)first_shift(SS_SHORT_LINE_BITS, l->n, 0) - unit_below(largest);
    settle(l);
    lay_out(l);
    walk(l, from, kept);
}

#endif
