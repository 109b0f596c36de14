/* One thread's way through a range of rows. It gathers those that are wanted into groups, samples
 * each group by the plan's route, and stores the results. */
#ifndef SS_WALK_H
#define SS_WALK_H

#include "plan.h"

typedef struct ss_walk {
    const ss_lookup *plan;
    ss_worker *w;
    const ss_selection *job;
    size_t row, end; /* the first row that is in no group yet */
    size_t left;     /* in its sequence, with itself */
    ptrdiff_t start; /* of its logits */
    ss_group *next;  /* waits to be sampled; it has no rows once the range is done */
    ss_group groups[2];
    ss_status status;
} ss_walk;

/* Also clears the results of the rows that are skipped. */
void ss_walk_begin(ss_walk *walk, const ss_lookup *plan, ss_worker *w, const ss_selection *job,
                   size_t begin, size_t end);
/* Samples the next group, and leaves its reads in `reads` too. NULL at the end or on failure. */
const ss_group *ss_walk_on(ss_walk *walk, ss_read *reads);

/* Of doc/12-lookup.md: all the stages of row r of a group. */
ss_status ss_choose_reads(const ss_lookup *plan, ss_worker *w, ss_group *g, size_t r,
                          ss_read *reads);

#endif
