/* A team's stage by the narrow form of doc/07-systematic.md. The lanes take the entries in the
 * order of the comb, and then each finds one point. */
#ifndef SS_TEAM_SYSTEMATIC_H
#define SS_TEAM_SYSTEMATIC_H

#include "systematic.h"
#include "team.h"

typedef struct comb {
    uint32_t points, step;
    uint32_t length, heavy; /* of this lane's run */
    float scale, tau;
} comb;

/* The largest float that is rounded to no more than `whole`. */
DEVICE float most_rounded_to(uint32_t whole) {
    float x = (float)whole + 0.5f;
    while (rounded_to_even(x) > whole)
        x = ss_bits_float(ss_float_bits(x) - 1);
    return x;
}

/* The book's rounds. One changes nothing in a row that has settled. Where no more than k entries
 * are positive, they are all marked and the comb has no points. */
DEVICE comb settle_comb(const team *t, float *own) {
    comb c = {0, 1, 0, 0, 0, 0};
    bool done = count_above(t, own, 0) <= t->k;
    float limit = done ? 0 : INFINITY;
    for (int shift = INT_MAX;;) {
        float largest = max_of_lanes(largest_own(t, own), t->width);
        if (shift == INT_MAX)
            shift = done ? 0
                         : ss_first_shift((int)(ss_float_bits(largest) >> 23) - 127, t->n,
                                          SS_NARROW_LINE_BITS);
        c.scale = ss_power_of_two(shift), c.length = 0;
        FOR_EACH_OWN (e, t)
            c.length += rounded_to_even(own[e] * c.scale);
        uint32_t total = sum_of_team(t, c.length), points = t->k - sum_of_team(t, c.heavy);
        if (!done) {
            bool fine = (total + t->n) >> SS_NARROW_FINE_BITS;
            c.points = points, c.step = (fine ? total : total + t->n) / points;
            c.tau = (float)total / (float)points * ss_power_of_two(-shift);
            limit = most_rounded_to(c.step) * ss_power_of_two(-shift);
            done = fine && largest <= limit;
            shift += done ? 0 : ss_zoom(total + t->n, SS_NARROW_LINE_BITS);
        }
        if (vote(largest > limit))
            c.heavy = cap(t, own, limit);
        if (!vote(!done))
            return c;
    }
}

/* A position past the order's end keeps an entry past it, which is 0. */
DEVICE void reorder(const team *t, ss_order_kind kind, const ss_order *order, float *own) {
    FOR_EACH_OWN (e, t) {
        uint32_t position = rank_in(t) * t->each + e;
        own[e] = shared_entry(t, ss_order_entry(kind, order, position) | (position & ~order->mask));
    }
}

DEVICE void thin_systematic(const team *t, float *own, ss_order_kind kind) {
    ss_block first = random_block(t, 0), second = kind == SS_ORDER_MIX ? random_block(t, 1) : first;
    uint32_t words[4] = {first.word[2], first.word[3], second.word[0], second.word[1]};
    ss_order order = ss_order_make(t->n, words);
    if (kind != SS_ORDER_FIXED)
        share_entries(t, own);
    if (kind == SS_ORDER_ODD)
        reorder(t, SS_ORDER_ODD, &order, own);
    if (kind == SS_ORDER_MIX)
        reorder(t, SS_ORDER_MIX, &order, own);
    comb c = settle_comb(t, own);

    /* The heavy entries are listed after the points. */
    uint32_t end = sum_before(c.length, t->width), *ends = run_in_words(t, rank_in(t));
    uint32_t count = c.points + sum_of_team(t, c.heavy);
    warp_barrier();
    list_marked(t, own, t->drawn + c.points + sum_before(c.heavy, t->width));
    FOR_EACH_OWN (e, t)
        ends[e] = end += rounded_to_even(own[e] * c.scale);
    warp_barrier();
    uint32_t offset = (uint32_t)ss_to_below(ss_join(first.word[0], first.word[1]), c.step);
    FOR_EACH_PLACE (j, t)
        if (j < c.points)
            t->drawn[j].slot = entry_under(t, false, offset + j * c.step);
    share_entries(t, own);
    FOR_EACH_PLACE (j, t) {
        uint32_t position = j < count ? t->drawn[j].slot : 0;
        float entry = shared_entry(t, position);
        ss_read pick = {ss_order_entry(kind, &order, position),
                        entry < 0 ? -entry : fmaxf(entry, c.tau)};
        t->drawn[j] = j < count ? pick : no_pick();
    }
    sort_picks(t);
}

#endif
