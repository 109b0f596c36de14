/* The public call that selects. */
#include "batch.h"
#include "walk.h"

static ss_status select_rows(const ss_lookup *plan, ss_worker *w, const ss_selection *job,
                             size_t begin, size_t end) {
    ss_walk walk;
    ss_walk_begin(&walk, plan, w, job, begin, end);
    while (ss_walk_on(&walk, w->reads))
        continue;
    return walk.status;
}

ss_status ss_select(ss_lookup *plan, const ss_selection *selection) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_selection job;
    ss_status status = ss_check_job(plan, selection, SS_FORWARD, &job);
    if (status != SS_OK || !job.batch)
        return status;
    return ss_share_rows(plan, job.out ? plan->kernels->lookup_rows : select_rows, &job);
}
