/* What every call on a batch does: check the arguments, share out the rows, and explain failures.
 */
#ifndef SS_BATCH_H
#define SS_BATCH_H

#include "plan.h"

typedef enum ss_direction { SS_FORWARD, SS_BACKWARD } ss_direction;

ss_status ss_check_call(ss_lookup *plan, size_t batch, bool arrays_present);
/* Copies a selection of any version as a job, with every stride filled in. It reads no array. */
ss_status ss_check_job(ss_lookup *plan, const ss_selection *given, ss_direction direction,
                       ss_selection *job);
/* The job for rows that lie side by side, at a temperature of 1. */
ss_selection ss_plain_job(const ss_lookup *plan, const void *logits, ss_bank_type type,
                          size_t batch);

/* Runs all the rows on the plan's threads, and records the place and cause of the first failure. */
ss_status ss_share_rows(ss_lookup *plan, ss_rows_fn *run, const ss_selection *job);

/* Whether an output of so many floats would only push the bank out of the cache. */
SS_INLINE bool ss_is_worth_streaming(size_t floats) {
    return floats * sizeof(float) >= 1 << 20;
}

#endif
