/* Systematic sampling of four picks, with one row in each lane. Four entries of each row are four
 * vectors. */
#include "kernels/block.h"
#include "narrow.h"

enum { PICKS = 4 };

typedef struct picks {
    vint index[PICKS]; /* ascending */
    vfloat weight[PICKS];
} picks;

/* ss_line while it settles. The heavy entries are those above `limit`. */
typedef struct lines {
    vint shift, points, total, step;
    vfloat limit;
} lines;

SS_INLINE lines lines_begin(vint shift) {
    return (lines){.shift = shift, .points = splat_int(PICKS), .limit = splat(INFINITY)};
}

/* The largest float that rounds to at most `cutoff`. Halves round to even. */
SS_INLINE vfloat last_to_round_to(vint cutoff) {
    vfloat near = to_float(cutoff);
    vint whole = (vint)float_up_to(cutoff);
    return (vfloat)choose(above_int(splat_int(1 << 23), cutoff), (vint)(near + 0.5f) - (cutoff & 1),
                          whole);
}

/* x / by, for `by` from 1 to 4. A third of x is the high word of x * 2^33 / 3, halved; so every
 * quotient is x or that word, shifted by half of `by`. */
SS_INLINE vint divide_by_few(vint x, vint by) {
    vint two_thirds, unused;
    multiply_wide(x, splat_int(0xAAAAAAABu), &two_thirds, &unused);
    vmask by_three = has_bit(by & by >> 1, 1);
    return choose(by_three, two_thirds, x) >> (by >> 1);
}

/* The end of one round of `settle`. Returns a bit for each row that needs another. A settled row
 * may be measured again, and stays as it is. */
SS_INLINE unsigned end_round(lines *l, vint longest, uint32_t n) {
    vint mass = l->total + n;
    vmask fine = above_int(mass >> SS_NARROW_FINE_BITS, splat_int(0));
    l->step = divide_by_few(choose(fine, l->total, mass), l->points);
    vmask caps = above_int(longest, l->step), open = (vmask)(caps | ~fine);
    l->limit = (vfloat)choose(caps, (vint)(last_to_round_to(l->step) * power_of_two(-l->shift)),
                              (vint)l->limit);
    l->shift += only(open, larger_int(SS_NARROW_LINE_BITS - floor_log2(mass), splat_int(0)));
    return mask_bits(open);
}

/* An order's random words, with the multipliers made odd. */
typedef struct orders {
    vint odd[2], offset[2];
} orders;

/* Draws the orders and the points. Spare points repeat the last. */
SS_INLINE orders draw_comb(const row_block *b, ss_order_kind kind, size_t stage, const lines *l,
                           vint points[PICKS]) {
    vint x[4], y[4] = {{0}};
    stage_blocks(b, stage, 0, 0, x);
    if (kind == SS_ORDER_MIX)
        stage_blocks(b, stage, 0, 1, y);
    points[0] = below(x[0], x[1], l->step);
    for (uint32_t j = 1; j < PICKS; j++)
        points[j] = points[j - 1] + only(above_int(l->points, splat_int(j)), l->step);
    return (orders){{kind == SS_ORDER_FIXED ? splat_int(1) : x[2] | 1, y[0] | 1}, {x[3], y[1]}};
}

/* ss_order_entry for a line of 2^bits positions. */
SS_INLINE vint entry_at(ss_order_kind kind, const orders *o, int bits, vint position) {
    if (kind != SS_ORDER_MIX)
        return multiply_low16(position, o->odd[0]) & ((1u << bits) - 1);
    for (int round = 0; round < 2; round++)
        position = (multiply_low16(position ^ position >> (bits + 1) / 2, o->odd[round]) +
                    o->offset[round]) &
                   ((1u << bits) - 1);
    return position;
}

/* The places of the four set bits of each row's bitmap, which has `words` words. */
SS_INLINE void read_bitmaps(vint *bitmap, uint32_t words, vint index[PICKS]) {
    for (size_t j = 0; j < PICKS; j++) {
        vint first = bitmap[words - 1], base = splat_int(32 * (words - 1));
        for (uint32_t w = words - 1; w-- > 0;) {
            vmask empty = above_int(splat_int(1), (bitmap[w] | bitmap[w] >> 1) & INT32_MAX);
            first = choose(empty, first, bitmap[w]), base = choose(empty, base, splat_int(32 * w));
        }
        index[j] = base + (exponent_of(first & -first) & 31);
        for (uint32_t w = 0; w < words; w++)
            bitmap[w] ^= bit_at(index[j] - 32 * w);
    }
}

SS_INLINE void round_up_light_picks(const lines *l, picks *p) {
    vfloat tau = to_float(l->total) / to_float(l->points) * power_of_two(-l->shift);
    for (size_t j = 0; j < PICKS; j++)
        p->weight[j] = (vfloat)choose(above(p->weight[j], l->limit), (vint)p->weight[j],
                                      (vint)larger(p->weight[j], tau));
}

/* ---- The products: sixteen candidates are sixteen vectors ---- */

enum { CANDIDATES = PICKS * PICKS };

/* Where `chosen`, x[i] becomes x[i * factor + offset]. */
SS_INLINE void reorder_where(vmask chosen, vint x[CANDIDATES], size_t factor, size_t offset) {
    vint old[CANDIDATES];
    memcpy(old, x, sizeof old);
#pragma GCC unroll 16
    for (size_t i = 0; i < CANDIDATES; i++)
        if ((i * factor + offset) % CANDIDATES != i)
            x[i] = choose(chosen, old[(i * factor + offset) % CANDIDATES], old[i]);
}

/* Every odd number modulo 16 is a product of some of 3, 5 and 9. */
SS_INLINE void multiply_positions(vint x[CANDIDATES], vint odd) {
    vmask three = has_bit(odd, 2);
    odd = choose(three, multiply_low16(odd, splat_int(11)), odd);
    reorder_where(three, x, 3, 0), reorder_where(has_bit(odd, 4), x, 5, 0);
    reorder_where(has_bit(odd, 8), x, 9, 0);
}

SS_INLINE void lay_out_candidates(ss_order_kind kind, const orders *o, vint x[CANDIDATES]) {
    if (kind != SS_ORDER_MIX)
        multiply_positions(x, o->odd[0]);
    for (int round = 1; kind == SS_ORDER_MIX && round >= 0; round--) {
#pragma GCC unroll 4
        for (uint32_t bit = 1; bit < CANDIDATES; bit *= 2)
            reorder_where(has_bit(o->offset[round], bit), x, 1, bit);
        multiply_positions(x, o->odd[round]);
        vint old[CANDIDATES];
        memcpy(old, x, sizeof old);
        for (size_t i = 0; i < CANDIDATES; i++)
            x[i] = old[i ^ i >> 2];
    }
}

SS_INLINE vint one_of_four(const vint x[PICKS], vint which) {
    vmask odd = has_bit(which, 1);
    return choose(has_bit(which, 2), choose(odd, x[3], x[2]), choose(odd, x[1], x[0]));
}

/* Returns the bitmap of the heavy candidates. */
SS_INLINE vint settle_candidates(const row_block *b, lines *l, const vfloat a[CANDIDATES],
                                 vint length[CANDIDATES]) {
    vint longest, heavy;
    do {
        vint count = {0};
        l->total = longest = heavy = count;
        for (size_t i = 0; i < CANDIDATES; i++) {
            vmask capped = above(a[i], l->limit);
            l->total += length[i] = unless(capped, to_nearest(a[i] * power_of_two(l->shift)));
            longest = larger_int(longest, length[i]);
            count = count_where(capped, count), heavy |= only(capped, splat_int(1u << i));
        }
        l->points = PICKS - count;
        gather_step(b->gatherer);
    } while (end_round(l, longest, CANDIDATES));
    return heavy;
}

/* Thins beam x axis into the beam. False if some row has too few candidates. */
SS_INLINE bool thin_products(const row_block *b, ss_order_kind kind, size_t stage, uint32_t m,
                             picks *beam, const picks *axis) {
    vfloat a[CANDIDATES], top = {0};
    vint length[CANDIDATES], points[PICKS], nonzeros = {0}, end = {0}, position[PICKS] = {{0}};
    for (size_t i = 0; i < CANDIDATES; i++) {
        vint product = (vint)(beam->weight[i / PICKS] * axis->weight[i % PICKS]);
        vmask big = above_int(product, splat_int(ss_float_bits(SS_LEAST_WEIGHT) - 1));
        top = larger(top, a[i] = (vfloat)only(big, product));
        nonzeros = count_where(big, nonzeros);
    }
    if (mask_bits(above_int(splat_int(PICKS + 1), nonzeros)))
        return false;
    lines l = lines_begin((uint32_t)ss_first_shift(-127, CANDIDATES, SS_NARROW_LINE_BITS) -
                          ((vint)top >> 23));
    vint bitmap = settle_candidates(b, &l, a, length);
    orders o = draw_comb(b, kind, stage, &l, points);
    lay_out_candidates(kind, &o, length);
    for (size_t i = 0; i < CANDIDATES; i++) {
        end += length[i];
        for (size_t j = 0; j < PICKS; j++)
            position[j] = count_where(above_int(end, points[j]), position[j]);
    }
    for (size_t j = 0; j < PICKS; j++)
        bitmap |= bit_at(entry_at(kind, &o, 4, CANDIDATES - position[j]));
    picks kept;
    read_bitmaps(&bitmap, 1, kept.index);
    for (size_t j = 0; j < PICKS; j++) {
        vint i = kept.index[j];
        kept.weight[j] = (vfloat)one_of_four((const vint *)beam->weight, i >> 2) *
                         (vfloat)one_of_four((const vint *)axis->weight, i);
        kept.index[j] = one_of_four(beam->index, i >> 2) * m + one_of_four(axis->index, i);
    }
    round_up_light_picks(&l, &kept);
    *beam = kept;
    return true;
}
