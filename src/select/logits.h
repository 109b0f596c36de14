/* Logits of any type: turning them into floats, and searching them. */
#ifndef SS_LOGITS_H
#define SS_LOGITS_H

#include "plan.h"

/* Rounds one axis, over the temperature, to float32. Logits that are far from zero keep their
 * differences, since their largest is subtracted first. Returns what was subtracted. */
double ss_narrow_logits(const double *logits, size_t m, double temperature, float *out);

/* The logits over the temperature: where they lie if they are such floats already, or in `room`. */
SS_INLINE const float *ss_float_logits(const ss_lookup *plan, const ss_axis *a, float *room) {
    if (a->type == SS_FLOAT32 && a->temperature == 1)
        return a->logits;
    if (a->type == SS_FLOAT64)
        ss_narrow_logits(a->logits, a->m, a->temperature, room);
    else
        plan->kernels->widen(a->logits, a->type, a->m, (float)a->temperature, room);
    return room;
}

SS_INLINE ss_axis ss_job_axis(const ss_selection *job, size_t row, size_t axis, size_t m) {
    return (ss_axis){ss_axis_logits(job, row, axis), job->logit_type, m, job->temperature, NULL};
}

/* Returns SS_OK, or records where and why the first invalid logit is. The message counts the
 * rows from `first_row`. */
ss_status ss_check_logits(ss_lookup *plan, const ss_selection *job, size_t first_row);
uint32_t ss_likeliest_slot(const ss_shape *s, const ss_selection *job, size_t row);

#endif
