#include "logits.h"

/* Beyond this, the spacing of floats is coarse enough to change a softmax. */
#define FAR_FROM_ZERO 256.0f

SS_INLINE double narrow(const double *logits, size_t m, double t, float *out) {
    int any_high = 0, any_near = 0;
    for (size_t i = 0; i < m; i++) {
        float x = out[i] = (float)(logits[i] / t);
        any_high |= x >= FAR_FROM_ZERO, any_near |= x > -FAR_FROM_ZERO;
    }
    if (any_near && !any_high)
        return 0;
    double largest = -INFINITY;
    bool rounded = false;
    for (size_t i = 0; i < m; i++) {
        double x = logits[i] / t;
        largest = x > largest ? x : largest, rounded |= out[i] != x;
    }
    if (!rounded || !isfinite(largest) || fabs(largest) <= FAR_FROM_ZERO)
        return 0;
    for (size_t i = 0; i < m; i++)
        out[i] = (float)(logits[i] / t - largest);
    return largest;
}

double ss_narrow_logits(const double *logits, size_t m, double temperature, float *out) {
    return temperature == 1 ? narrow(logits, m, 1, out) : narrow(logits, m, temperature, out);
}

static double logit_over(const ss_axis *a, size_t i, double temperature) {
    return a->type == SS_FLOAT64 ? ((const double *)a->logits)[i] / temperature
                                 : ss_bank_value(a->logits, a->type, i) / (float)temperature;
}

static ss_status check_axis(const ss_axis *a, size_t row, size_t axis, ss_message *error) {
    bool open = false, was_open = false;
    for (size_t i = 0; i < a->m; i++) {
        double given = logit_over(a, i, 1), x = logit_over(a, i, a->temperature);
        if (!(x < INFINITY))
            return ss_fail(error, SS_BAD_VALUE, "row %zu, axis %zu: entry %zu %s", row, axis, i,
                           isnan(x)       ? "is NaN"
                           : isinf(given) ? "is +inf"
                                          : "overflows at this temperature");
        open |= x > -INFINITY, was_open |= given > -INFINITY;
    }
    return open ? SS_OK
                : ss_fail(error, SS_BAD_VALUE, "row %zu, axis %zu: every logit %s", row, axis,
                          was_open ? "overflows at this temperature" : "is -inf");
}

ss_status ss_check_logits(ss_lookup *plan, const ss_selection *job, size_t first_row) {
    for (size_t row = 0; row < job->batch; row++)
        for (size_t axis = 0; !ss_is_skipped(job, row) && axis < plan->shape.n; axis++) {
            ss_axis a = ss_job_axis(job, row, axis, plan->shape.m);
            if (check_axis(&a, first_row + row, axis, &plan->error) != SS_OK)
                return SS_BAD_VALUE;
        }
    return SS_OK;
}

uint32_t ss_likeliest_slot(const ss_shape *s, const ss_selection *job, size_t row) {
    size_t slot = 0;
    for (size_t axis = 0; axis < s->n; axis++) {
        ss_axis a = ss_job_axis(job, row, axis, s->m);
        size_t best = 0;
        for (size_t i = 0; i < s->m; i++)
            best = logit_over(&a, i, 1) > logit_over(&a, best, 1) ? i : best;
        slot = slot * s->m + best;
    }
    return (uint32_t)slot;
}
