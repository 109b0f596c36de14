/* A group of rows in progress, a row to a vector, as the variants' stage kernels see it. */
#ifndef SS_BLOCK_H
#define SS_BLOCK_H

#include "order.h"
#include "slices.h"

/* The longest stage, so that a candidate's number has at most 14 bits. */
enum { MOST_BLOCK_ENTRIES = 1 << 14, WIDEST_VECTOR = 16 };

typedef struct row_block {
    streams streams[SS_MOST_GROUP_ROWS / LANES];
    const ss_lookup *plan;
    ss_group *group;
    gatherer *gatherer;
    size_t rows, pitch;
    float *values;                /* row r's are at r * pitch, padded with zeros */
    ss_read *picks, *beam, *kept; /* row r's are at r * shape.beam */
    uint32_t *sums;               /* `pitch` words for any use */
    void *own;                    /* the variant's scratch memory */
    uint32_t nonzeros[SS_MOST_GROUP_ROWS];
    int exponent[SS_MOST_GROUP_ROWS]; /* of the largest value */
    gatherer idle;                    /* for a selection, which has nothing to sum */
} row_block;

/* Keeps k of each row's n values. Row r's picks go to kept + r * shape.beam, padded as in the book.
 */
typedef void thin_fn(const row_block *b, size_t stage, size_t n, size_t k, ss_read *kept);

/* Room for one row's longest vector, and for vector stores that overshoot it. */
SS_INLINE size_t block_pitch(const ss_shape *s) {
    return ss_max(ss_order_size(s->longest), WIDEST_VECTOR) + WIDEST_VECTOR;
}

/* Sends a route through `run`, which calls the two functions below. The stage kernel calls
 * gather_step so many times for each row, and needs `own_bytes` of scratch memory. */
void ISA_SYMBOL(route_by_blocks)(const ss_shape *s, ss_route *route, ss_choose_fn *run, size_t rows,
                                 size_t steps_a_stage, size_t own_bytes);
void ISA_SYMBOL(begin_block)(row_block *b, const ss_lookup *plan, ss_worker *w, ss_group *g);
bool ISA_SYMBOL(choose_block)(row_block *b, thin_fn *thin, ss_read *reads);

/* A block's values, and as much again, should leave half of the first-level cache free. */
SS_INLINE size_t rows_of_a_block(const ss_shape *s) {
    return ss_max(4, ss_min(2048 / ss_order_size(s->longest), SS_MOST_GROUP_ROWS));
}

SS_INLINE const float *block_logits(const ss_group *g, size_t r, size_t axis) {
    return (const float *)(g->logits[r] + (ptrdiff_t)axis * g->axis_bytes);
}

SS_INLINE size_t vectors_for(size_t n) {
    return ss_max(1, ss_order_size(n) / LANES);
}

/* The stage's Philox block `number`, for LANES rows from the `first`. */
SS_INLINE void stage_blocks(const row_block *b, size_t stage, size_t first, uint32_t number,
                            vint x[4]) {
    stage_words(b->group->seed, b->streams[first / LANES], stage, splat_int(number), x);
}

#endif
