/* A team's stage by `multinomial` or by `heap`, in the doubles of doc/05-baselines.md and
 * doc/06-heap.md. */
#ifndef SS_TEAM_DRAWS_H
#define SS_TEAM_DRAWS_H

#include "team.h"

/* For k independent draws. Repeats merge by repeated addition, which rounds as the CPU's merge
 * does.
 */
DEVICE void merge_draws(const team *t, double total) {
    const uint32_t *hits = sort_picks(t);
    double each = total / t->k;
    FOR_EACH_PLACE (j, t) {
        double weight = 0;
        ROLLED_FOR (uint32_t hit = hits[j]; hit > 0; hit--)
            weight += each;
        t->kept[j].weight = (float)weight;
    }
}

DEVICE void thin_multinomial(const team *t, const float *own) {
    double *ends =
        (double *)__builtin_assume_aligned((double *)t->work + run_of(t, rank_in(t)), 16);
    warp_barrier();
    double total = sum_in_order(own, t->each, 1, t->width, ends);
    warp_barrier();
    FOR_EACH_PLACE (j, t) {
        uint32_t i =
            entry_under(t, true, ss_double_bits(ss_to_uniform(random_fraction(t, j)) * total));
        t->drawn[j].slot = j < t->k && total > 0 ? i : SS_NO_SLOT;
    }
    merge_draws(t, total);
}

/* No tree that fits in shared memory is deeper. */
enum { MOST_DEPTH = 11 };

/* Finds the leaf at the fraction u of the total, and empties it. The way down passes every sibling
 * that the way up will add, so they are kept. Returns the leaf's node, and sets its entry. */
DEVICE uint32_t take_leaf(const team *t, double *tree, double u, double *entry) {
    uint32_t node = 1, depth = count_ones(t->width * t->each - 1), found;
    double point = u * tree[1], siblings[MOST_DEPTH], sum = 0;
    FOR_UNROLLED (step, MOST_DEPTH) {
        siblings[step] = -1;
        if (step >= depth || node >= t->n)
            continue;
        const double *pair = (const double *)__builtin_assume_aligned(tree + (size_t)2 * node, 16);
        double left = pair[0], right = pair[1];
        bool goes_right = (point >= left) & (right > 0);
        siblings[step] = goes_right ? left : right;
        point = goes_right ? point - left : point, node = 2 * node + goes_right;
    }
    *entry = tree[found = node], tree[node] = 0;
    FOR_UNROLLED (step, MOST_DEPTH)
        if (MOST_DEPTH - 1 - step < depth && siblings[MOST_DEPTH - 1 - step] >= 0)
            tree[node /= 2] = sum += siblings[MOST_DEPTH - 1 - step];
    return found;
}

/* The lanes build the tree a layer at a time. Its leaves lie clear of the vector that they are
 * copied from. */
DEVICE double *build_tree(const team *t, const float *own) {
    double *tree = (double *)t->work + (size_t)((t->width * t->each - t->n + 1) / 2 * 2);
    share_entries(t, own);
    ROLLED_FOR (uint32_t first = rank_in(t); first < t->n; first += 4 * t->width)
        FOR_UNROLLED (u, 4)
            tree[t->n + first + u * t->width] = shared_entry(t, first + u * t->width);
    for (uint32_t end = t->n; end > 1; end = (end + 1) / 2) {
        warp_barrier();
        for (uint32_t node = (end + 1) / 2 + rank_in(t); node < end; node += t->width)
            tree[node] = tree[2 * (size_t)node] + tree[2 * (size_t)node + 1];
    }
    return tree;
}

/* Each draw depends on the last, so one lane makes them. All make the random numbers before, and
 * the weights after. With no more than k entries, they are all drawn and keep their own weights. */
DEVICE void thin_heap(const team *t, const float *own) {
    uint32_t nonzeros = count_above(t, own, 0), draws = nonzeros < t->k ? nonzeros : t->k;
    double *tree = build_tree(t, own),
           *numbers = (double *)t->work + (size_t)2 * t->width * t->each + 2;
    FOR_EACH_PLACE (j, t)
        numbers[j] = ss_to_uniform(random_fraction(t, j));
    warp_barrier();
    ROLLED_FOR (uint32_t j = 0; rank_in(t) == 0 && j < draws; j++) {
        double left = tree[1], entry;
        t->drawn[j].slot = take_leaf(t, tree, numbers[j], &entry) - t->n;
        numbers[j] = nonzeros > t->k ? (t->k - 1 - j) * entry + left : entry;
    }
    warp_barrier();
    FOR_EACH_PLACE (j, t) {
        t->drawn[j].weight = (float)(numbers[j] / (nonzeros > t->k ? t->k : 1));
        t->drawn[j].slot = j < draws ? t->drawn[j].slot : SS_NO_SLOT;
    }
    sort_picks(t);
}

#endif
