/* Selection's benchmark: rows of logits, and the contenders that run on them. */
#ifndef SELECTION_H
#define SELECTION_H

#include "timing.h"

typedef struct logit_rows {
    size_t rows, length;
    float *logits;
} logit_rows;

/* Normal logits, about `total` in all and at least one row. */
logit_rows normal_rows(size_t length, size_t total, double deviation, uint64_t seed);

contender select_contender(logit_rows r, const ss_variant *variant, size_t k, size_t threads,
                           ss_backend backend);
/* The same for any job that selects from those rows. It borrows all but the reads. */
contender job_contender(logit_rows r, ss_selection job, const ss_variant *variant, size_t k,
                        size_t threads, ss_backend backend);
/* Makes one of those ask for each row's log-sum-exp too. */
contender with_totals(contender c);
/* A log-sum-exp of each row, with the fastest of its settings. */
contender select_floor_contender(logit_rows r, size_t threads, ss_backend backend);

/* The versions of deville's selection in doc/19-selection.md, counted from 1. The last is the
 * library's. */
enum { SELECTION_STEPS = 5 };
/* Makes a handle with a vector back end use one, until its threads or back end are set again. */
void use_selection_step(ss_lookup *lookup, size_t step);
/* The same for a contender that select_contender made. Returns its reads of one call. */
const ss_read *select_by_step(contender *c, size_t step);

#endif
