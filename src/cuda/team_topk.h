/* A team's stage by `topk`. It finds the k-th largest entry by bisection, as the CPU's kernels do.
 */
#ifndef SS_TEAM_TOPK_H
#define SS_TEAM_TOPK_H

#include "team.h"

/* A bar that exactly k entries pass, or else the least that fewer pass. Positive floats are in the
 * order of their bits, and every lane has an entry as large as the least of the lanes' largest. */
DEVICE float find_bar(const team *t, const float *own) {
    float top = largest_own(t, own);
    uint32_t low = ss_float_bits(fabsf(max_of_lanes(-top, t->width))),
             high = ss_float_bits(max_of_lanes(top, t->width));
    for (low = low && t->k <= t->width ? low - 1 : 0; vote(low < high);) {
        uint32_t middle = (low + high) / 2, above = count_above(t, own, ss_bits_float(middle));
        if (low < high) {
            high = above <= t->k ? middle : high;
            low = above > t->k ? middle + 1 : above == t->k ? middle : low;
        }
    }
    return ss_bits_float(high);
}

/* ss_sum of the entries, with its partial sums shared among the lanes. */
DEVICE double sum_of_entries(const team *t, const float *own) {
    double *partials = (double *)(words_of(t) + (run_of(t, t->width) - SS_GAP)), sums[SS_PARTIALS];
    uint32_t whole = t->n - t->n % SS_PARTIALS;
    share_entries(t, own);
    ROLLED_FOR (uint32_t p = rank_in(t); p < SS_PARTIALS; p += t->width) {
        const uint32_t *first = words_of(t) + place_of(t, p) - SS_GAP;
        double sum = 0;
        FOR_UNROLLED (i, t->width * t->each / SS_PARTIALS)
            sum += i * SS_PARTIALS < whole ? ss_bits_float(first[place_of(t, i * SS_PARTIALS)]) : 0;
        partials[p] = sum;
    }
    warp_barrier();
    FOR_UNROLLED (p, SS_PARTIALS)
        sums[p] = partials[p];
    FOR_UNROLLED (round, 4)
        FOR_UNROLLED (p, SS_PARTIALS / 2)
            if (p < SS_PARTIALS / 2u >> round)
                sums[p] += sums[p + (SS_PARTIALS / 2u >> round)];
    ROLLED_FOR (uint32_t i = whole; i < t->n; i++)
        sums[0] += shared_entry(t, i);
    return sums[0];
}

/* The first of the entries that equal the bar take the places that are left. */
DEVICE void mark_ties(const team *t, float *own, float bar, uint32_t left) {
    uint32_t tied = 0;
    FOR_EACH_OWN (e, t)
        tied += own[e] == bar;
    tied = sum_before(tied, t->width);
    FOR_EACH_OWN (e, t)
        own[e] = own[e] == bar && tied++ < left ? -bar : own[e];
}

DEVICE void thin_topk(const team *t, float *own) {
    FOR_EACH_PLACE (j, t)
        t->kept[j] = no_pick();
    double total = sum_of_entries(t, own);
    float bar = find_bar(t, own);
    uint32_t marked = cap(t, own, bar), left = t->k - sum_of_team(t, marked);
    if (vote(left && bar > 0))
        mark_ties(t, own, bar, bar > 0 ? left : 0), marked = cap(t, own, bar);
    list_marked(t, own, t->kept + sum_before(marked, t->width));
    warp_barrier();
    FOR_EACH_PLACE (j, t)
        if (t->kept[j].slot != SS_NO_SLOT)
            t->kept[j].weight = shared_entry(t, t->kept[j].slot);
    warp_barrier();
    double kept = weight_of(t, t->kept), scale = kept > 0 ? total / kept : 0;
    warp_barrier();
    FOR_EACH_PLACE (j, t)
        t->kept[j].weight = (float)(t->kept[j].weight * scale);
}

#endif
