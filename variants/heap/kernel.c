/* One stage of draws from sum trees for a block of rows. */
#include "kernels/draws.h"
#include "sum_tree.h"

SS_INLINE void build(double *restrict tree, const float *a, size_t n) {
    for (size_t i = 0; i < n; i++)
        tree[n + i] = a[i];
#pragma GCC unroll 8
    for (size_t end = n; end > 1; end = (end + 1) / 2)
        for (size_t node = (end + 1) / 2; node < end; node++)
            tree[node] = tree[2 * node] + tree[2 * node + 1];
}

SS_INLINE void draw_in_turns(turns *g, double *trees, size_t n, size_t draw, size_t k) {
    double point[TURNS];
    size_t node[TURNS];
    for (size_t r = 0; r < TURNS; r++)
        point[r] = turn_uniform(g, r, draw) * trees[2 * n * r + 1], node[r] = 1;
    for (int depth = ss_floor_log2(n); depth > 0; depth--)
        for (size_t r = 0; r < TURNS; r++)
            node[r] = ss_tree_step(trees + 2 * n * r, node[r], &point[r]);
    for (size_t r = 0; r < TURNS; r++) {
        if (n & (n - 1) && node[r] < n)
            node[r] = ss_tree_step(trees + 2 * n * r, node[r], &point[r]);
        g->index[r][draw] = (uint32_t)(node[r] - n);
        g->weight[r][draw] = ss_tree_take(trees + 2 * n * r, n, draw + 1, k, node[r] - n).weight;
    }
}

static void keep_whole(const float *a, size_t n, size_t room, ss_read *kept) {
    size_t count = 0;
    for (uint32_t i = 0; i < n; i++)
        if (a[i] > 0)
            kept[count++] = (ss_read){i, a[i]};
    ss_pad_reads(kept, count, room);
}

SS_INLINE void thin_in_turns(const row_block *b, size_t first, size_t stage, size_t n, size_t k,
                             ss_read *kept) {
    turns g;
    turns_begin(&g, b, first, stage, (k + 1) / 2);
    for (size_t r = 0; r < TURNS; r++) {
        build((double *)b->own + 2 * n * r, g.values[r], n);
        gather_step(b->gatherer);
    }
    for (size_t draw = 0; draw < k; draw++) {
        draw_in_turns(&g, b->own, n, draw, k);
        if (draw < TURNS)
            gather_step(b->gatherer);
    }
    turns_end(&g, b, first, n, k, kept);
    for (size_t row = first; row < ss_min(first + TURNS, b->rows); row++)
        if (SS_UNLIKELY(b->nonzeros[row] <= k))
            keep_whole(g.values[row - first], n, ss_min(k, n), kept + row * b->plan->shape.beam);
}

void ISA_SYMBOL(heap_route)(const ss_shape *s, ss_route *route) {
    route_by_draws(s, route);
}
