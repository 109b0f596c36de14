/* Top-k's stages on a group of short rows, with one in each lane. Sizes are compared as integers.
 */
#include "bisection.h"
#include "kernels/across.h"
#include "kernels/lane_picks.h"
#include "weights.h"

enum { MOST_PICKS = 128, MOST_LOGITS = 1024, MOST_DEPTH = 8, MOST_SUNK = 2 * MOST_DEPTH };

typedef struct lines {
    size_t n;
    vfloat *a;
    vint *spare; /* as many as the next power of two */
} lines;

/* Lets each entry sink through a sorted list of the `depth` best, and keeps what falls out. */
SS_INLINE void sink(const vint *from, vint *rest, size_t n, size_t depth, vint *best) {
    vint list[MOST_DEPTH] = {{0}};
    for (size_t i = 0; i < n; i++) {
        vint x = from[i];
        for (size_t j = 0; j < depth; j++) {
            vint held = list[j];
            list[j] = larger_int(held, x), x = smaller_int(held, x);
        }
        rest[i] = x;
    }
    for (size_t j = 0; j < depth; j++)
        best[j] = list[j];
}

/* In each lane the winners are the entries above `least`, and the first `ties` that equal it. */
typedef struct lane_cut {
    vint least, ties;
} lane_cut;

/* Two steps for each entry and pick. */
SS_INLINE lane_cut cut_by_sinking(const lines *l, size_t k) {
    const vint *a = (const vint *)l->a;
    vint best[MOST_SUNK];
    for (size_t j = 0; j < k; j += MOST_DEPTH)
        if (k - j <= MOST_DEPTH / 2)
            sink(j ? l->spare : a, l->spare, l->n, MOST_DEPTH / 2, best + j);
        else
            sink(j ? l->spare : a, l->spare, l->n, MOST_DEPTH, best + j);
    lane_cut c = {best[k - 1], {0}};
    for (size_t j = 0; j < k; j++)
        c.ties = count_where(above_int(c.least + 1, best[j]), c.ties);
    return c;
}

SS_INLINE vint counts_above(const lines *l, vint bar) {
    const vint *a = (const vint *)l->a;
    vint counts[4] = {{0}};
    size_t i = 0;
    for (; i + 4 <= l->n; i += 4)
        for (size_t j = 0; j < 4; j++)
            counts[j] = count_where(above_int(a[i + j], bar), counts[j]);
    for (; i < l->n; i++)
        counts[0] = count_where(above_int(a[i], bar), counts[0]);
    return (counts[0] + counts[1]) + (counts[2] + counts[3]);
}

/* Two steps for each entry and halving. More than k are above `low`, and at most k above c.least.
 */
SS_INLINE lane_cut cut_by_bisection(const lines *l, size_t k) {
    const vint *a = (const vint *)l->a;
    vint low = a[0], picks = splat_int((uint32_t)k);
    lane_cut c = {a[0], picks};
    for (size_t i = 1; i < l->n; i++)
        low = smaller_int(low, a[i]), c.least = larger_int(c.least, a[i]);
    low -= 1;
    while (mask_bits(above_int(c.ties, splat_int(0)) & above_int(c.least, low + 1))) {
        vint guess = c.least - ((c.least - low) >> 1), count = counts_above(l, guess);
        vmask too_many = above_int(count, picks);
        low = choose(too_many, guess, low);
        c = (lane_cut){choose(too_many, c.least, guess), choose(too_many, c.ties, picks - count)};
    }
    return c;
}

/* Leaves in l->spare how many have won, up to and with each entry. */
SS_INLINE void count_winners(const lines *l, size_t k) {
    const vint *a = (const vint *)l->a;
    vint above = {0}, level = {0};
    lane_cut c = k >= l->n        ? (lane_cut){{0}, {0}}
                 : k <= MOST_SUNK ? cut_by_sinking(l, k)
                                  : cut_by_bisection(l, k);
    c.ties = only(above_int(c.least, splat_int(0)), c.ties);
    for (size_t i = 0; i < l->n; i++) {
        above = count_where(above_int(a[i], c.least), above);
        level = count_where(above_int(a[i], c.least - 1), level);
        l->spare[i] = smaller_int(level, above + c.ties);
    }
}

/* Winner j is the first entry whose count is over j. Its place is its index times LANES, plus the
 * lane. */
SS_INLINE void place_by_search(const lines *l, size_t k, vint *place) {
    size_t padded = (size_t)1 << ss_ceil_log2(l->n);
    for (size_t i = l->n; i < padded; i++)
        l->spare[i] = splat_int(INT32_MAX);
    for (size_t j = 0; j < k; j++)
        place[j] = lane_numbers();
    for (size_t half = padded / 2; half > 0; half /= 2)
        for (size_t j = 0; j < k; j++) {
            vint count = fetch_lanes((const uint32_t *)(l->spare + half - 1), place + j);
            place[j] += unless(above_int(count, splat_int((uint32_t)j)),
                               splat_int((uint32_t)(half * LANES)));
        }
}

/* The same for many winners. Each moves down by the number of losers before it, a bit of that
 * number at a time. With the lowest bit first, no two ever meet. */
SS_INLINE void place_by_moving(const lines *l, size_t k, vint *place) {
    vint *way = l->spare, before = {0};
    for (size_t i = 0; i < l->n; i++) {
        vint count = way[i];
        way[i] = only(above_int(count, before), (uint32_t)i - before), before = count;
    }
    size_t n = l->n, farthest = (size_t)largest_key((uint32_t)n - before);
    for (uint32_t bit = 1; bit <= farthest; bit *= 2) {
        size_t i = 0;
#pragma GCC unroll 4
        for (; i + bit < n; i++)
            way[i] = choose(has_bit(way[i + bit], bit), way[i + bit],
                            unless(has_bit(way[i], bit), way[i]));
        for (; i < n; i++)
            way[i] = unless(has_bit(way[i], bit), way[i]);
    }
    for (size_t j = 0; j < k; j++)
        place[j] = (way[j] + (uint32_t)j) * LANES + lane_numbers();
}

/* A double for each lane. */
typedef struct sums {
    vdouble half[2];
} sums;

SS_INLINE void add_floats(sums *to, vfloat x) {
    to->half[0] += widen_half_of(x, 0), to->half[1] += widen_half_of(x, 1);
}

/* rescale_to, and ss_sum in its own order. */
SS_INLINE void rescale_lanes(const lines *l, size_t k, vfloat *weight) {
    sums partial[SS_PARTIALS], kept = {{{0}}};
    size_t whole = l->n - l->n % SS_PARTIALS;
    for (size_t first = 0; first < SS_PARTIALS; first += 4) {
        sums four[4] = {{{{0}}}};
        for (size_t i = first; i < whole; i += SS_PARTIALS)
            for (size_t j = 0; j < 4; j++)
                add_floats(&four[j], l->a[i + j]);
        for (size_t j = 0; j < 4; j++)
            partial[first + j] = four[j];
    }
    for (size_t step = SS_PARTIALS / 2; step > 0; step /= 2)
        for (size_t j = 0; j < step; j++)
            for (size_t h = 0; h < 2; h++)
                partial[j].half[h] += partial[j + step].half[h];
    for (size_t i = whole; i < l->n; i++)
        add_floats(partial, l->a[i]);
    for (size_t j = 0; j < k; j++)
        add_floats(&kept, weight[j]);
    typedef float half_floats __attribute__((vector_size(sizeof(vfloat) / 2), may_alias));
    for (size_t h = 0; h < 2; h++) {
        vdouble scale = partial->half[h] / kept.half[h];
        for (size_t j = 0; j < k; j++) {
            half_floats *at = (half_floats *)(weight + j) + h;
            *at =
                __builtin_convertvector(__builtin_convertvector(*at, vdouble) * scale, half_floats);
        }
    }
}

static void keep_largest(const lines *l, size_t k, lane_picks kept) {
    count_winners(l, k);
    vint winners = l->spare[l->n - 1];
    if (l->n < k * (LANES / 2))
        place_by_moving(l, k, kept.slot);
    else
        place_by_search(l, k, kept.slot);
    for (size_t j = 0; j < k; j++) {
        vmask used = above_int(winners, splat_int((uint32_t)j));
        vint place = only(used, kept.slot[j]);
        kept.weight[j] = (vfloat)only(used, fetch_lanes((const uint32_t *)l->a, &place));
        kept.slot[j] = choose(used, place / LANES, splat_int(SS_NO_SLOT));
    }
    if (k < l->n)
        rescale_lanes(l, k, kept.weight);
}

/* False if some row is invalid. */
static bool load_exponentials(const lines *l, ss_group *g, size_t axis) {
    const float *rows[LANES];
    for (size_t r = 0; r < LANES; r++)
        rows[r] = (const float *)(g->logits[r] + (ptrdiff_t)axis * g->axis_bytes);
    vfloat *a = l->a, top = splat(-INFINITY);
    vmask invalid = {0}, nonzero;
    size_t i = 0;
    for (; i + 4 <= l->n; i += 4)
        four_columns_of_rows(rows, i, a + i);
    for (; i < l->n; i++)
        for (size_t r = 0; r < LANES; r++)
            a[i][r] = rows[r][i];
    for (i = 0; i < l->n; i++)
        top = larger(top, a[i]), invalid |= unordered(a[i], a[i]);
    if (mask_bits(invalid | unordered(top * 0, top * 0)))
        return false;
    const char *const *later = g->later->logits;
    ptrdiff_t start = (ptrdiff_t)axis * g->later->axis_bytes;
    size_t size = ss_bank_type_size(g->later->type);
    for (i = 0; i < l->n; i++) {
        a[i] = exp_lanes(a[i] - top, &nonzero);
        __builtin_prefetch(later[i % LANES] + start + i * size, 0, 2);
    }
    for (size_t r = 0; r < LANES; r++)
        g->log_unit[r] += top[r];
    return true;
}

SS_INLINE void multiply(const lines *l, lane_picks beam, size_t size, lane_picks picks,
                        size_t count) {
    for (size_t b = 0; b < size; b++)
        for (size_t j = 0; j < count; j++) {
            vfloat product = beam.weight[b] * picks.weight[j];
            l->a[b * count + j] =
                (vfloat)unless(above(splat(SS_LEAST_WEIGHT), product), (vint)product);
        }
}

static bool choose_in_lanes(const ss_lookup *plan, ss_worker *w, ss_group *g, ss_read *reads) {
    const ss_shape *s = &plan->shape;
    vint *room = w->group_scratch;
    lane_picks sets[3], *beam = sets, *picks = sets + 1, *kept = sets + 2;
    for (size_t i = 0; i < COUNT(sets); i++, room += 2 * s->beam)
        sets[i] = (lane_picks){room, (vfloat *)room + s->beam};
    SS_FOR_EACH_STAGE (stage, s) {
        lines l = {stage.n, (vfloat *)room, room + s->longest};
        size_t k = ss_min(stage.k, stage.n);
        if (!stage.of_candidates) {
            if (!load_exponentials(&l, g, stage.axis))
                return false;
            keep_largest(&l, k, stage.makes_beam ? *beam : *picks);
        } else {
            multiply(&l, *beam, stage.beam, *picks, s->picks);
            keep_largest(&l, k, *kept);
            name_the_slots(s, *beam, *picks, *kept, k);
            lane_picks *spare = beam;
            beam = kept, kept = spare;
        }
    }
    write_reads(s, *beam, g, reads);
    return true;
}

void ISA_SYMBOL(topk_lanes_route)(const ss_shape *s, ss_route *route) {
    /* Beyond this it is quicker to shortlist one row at a time. */
    bool is_quicker =
        s->longest * ss_min(ss_round_up(s->beam, MOST_DEPTH), MOST_SUNK) <= (size_t)1024 * LANES;
    if (!is_quicker || s->beam > MOST_PICKS || s->m > MOST_LOGITS || s->l > MOST_LOGITS)
        return;
    route->choose_group = choose_in_lanes, route->wants_floats = true;
    route->group_scratch = (6 * s->beam + 3 * s->longest) * sizeof(vint);
    route->group_rows = LANES, route->fewest_rows = LANES / 2;
}
