/* How a variant gets from logits to picks, at one shape and on one back end. Every variant starts
 * with the common route of doc/12-lookup.md, and its traits may replace any entry. */
#ifndef SS_ROUTE_H
#define SS_ROUTE_H

#include "core/variants.h"
#include "shape.h"

typedef struct ss_worker ss_worker;

enum { SS_MOST_GROUP_ROWS = 16 };

/* Rows that are sampled together. They need not be neighbours. The logits of the last are repeated,
 * up to the route's group_rows. */
typedef struct ss_group {
    size_t rows;
    size_t row[SS_MOST_GROUP_ROWS]; /* in the batch */
    const char *logits[SS_MOST_GROUP_ROWS];
    ptrdiff_t axis_bytes;
    ss_bank_type type; /* never float64 while it is sampled */
    double temperature;
    uint64_t seed, stream[SS_MOST_GROUP_ROWS];
    const struct ss_group *later; /* the next one, to fetch ahead */
    struct gatherer *gatherer;    /* NULL unless a lookup's sums wait to be slipped in */
    /* The log-sum-exp is log(total) + log_unit. Sampling sets the first, and adds to the second. */
    double total[SS_MOST_GROUP_ROWS], log_unit[SS_MOST_GROUP_ROWS];
} ss_group;

SS_INLINE ss_axis ss_group_axis(const ss_group *g, size_t r, size_t axis, const ss_shape *s) {
    const char *logits = g->logits[r] + (ptrdiff_t)axis * g->axis_bytes;
    const char *next = axis + 1 < s->n   ? logits + g->axis_bytes
                       : r + 1 < g->rows ? g->logits[r + 1]
                                         : g->later->logits[0];
    return (ss_axis){logits, g->type, s->m, g->temperature, next};
}

/* One stage of one row, with the random words of w->rng. Each writes min(k, n) places. The first
 * adds to w->log_unit the logit that a weight of 1 stands for; the second reads w->values. */
typedef ss_status ss_keep_logits_fn(const ss_lookup *plan, ss_worker *w, const ss_axis *axis,
                                    size_t k, ss_read *kept);
typedef ss_status ss_keep_values_fn(const ss_lookup *plan, ss_worker *w, size_t n, size_t k,
                                    ss_read *kept);
/* All the stages of a group, giving L reads for each of group_rows. False if some logits are
 * invalid. */
typedef bool ss_choose_fn(const ss_lookup *plan, ss_worker *w, ss_group *g, ss_read *reads);

struct ss_route {
    ss_keep_logits_fn *keep_logits;
    ss_keep_values_fn *keep_values;
    size_t row_scratch; /* bytes that those two need */

    ss_choose_fn *choose_group; /* NULL if rows go one by one */
    size_t group_scratch;
    size_t group_rows;   /* a power of two */
    size_t fewest_rows;  /* a smaller group is quicker one by one */
    bool wants_floats;   /* float32, with the temperature applied */
    size_t gather_steps; /* for each row, the times that it calls gather_step */
};

/* The common route. */
ss_keep_logits_fn ss_keep_exponentials;
ss_keep_values_fn ss_keep_by_interface;

SS_INLINE void ss_pad_reads(ss_read *reads, size_t used, size_t count) {
    while (used < count)
        reads[used++] = (ss_read){SS_NO_SLOT, 0};
}

#endif
