#include "batch.h"

#include "core/threads.h"
#include "logits.h"

#include <float.h>

enum { LONG_ROW = 1 << 14 };

ss_status ss_check_call(ss_lookup *plan, size_t batch, bool arrays_present) {
    if (!plan)
        return SS_BAD_ARGUMENT;
    if (batch && !arrays_present) {
        ss_fail(&plan->error, SS_BAD_ARGUMENT, "an array is NULL");
        return SS_BAD_ARGUMENT;
    }
    const ss_shape *s = &plan->shape;
    size_t widest = ss_max(s->n * s->m, s->l * ss_max(1, s->d)), elements;
    if (__builtin_mul_overflow(batch, widest, &elements) || elements > PTRDIFF_MAX / SS_MAX_THREADS)
        return ss_fail(&plan->error, SS_TOO_LARGE, "a batch of %zu rows overflows", batch);
    return SS_OK;
}

static ss_status check_temperature(ss_lookup *plan, double t, ss_bank_type type) {
    if (!(t > 0 && t < INFINITY))
        return ss_fail(&plan->error, SS_BAD_ARGUMENT,
                       "the temperature must be positive and finite, not %g", t);
    if (type != SS_FLOAT64 && !(t >= FLT_MIN && t <= FLT_MAX))
        return ss_fail(&plan->error, SS_BAD_ARGUMENT,
                       "the temperature %g is beyond the range of float32", t);
    return SS_OK;
}

static bool has_its_arrays(const ss_selection *job, ss_direction direction) {
    if (!job->slots != !job->weights)
        return false;
    if (direction == SS_FORWARD)
        return job->logits &&
               (job->out ? job->bank != NULL : job->reads || job->slots || job->log_sum_exp);
    if (job->out_grad)
        return job->reads && (!ss_gradient_of(job) || (job->logits && job->bank));
    return job->logits && ss_gradient_of(job) && !job->bank_grad &&
           (job->weight_grad ? job->reads || job->slots : job->log_sum_exp_grad != NULL);
}

static void fill_in_strides(const ss_shape *s, ss_selection *job) {
    job->axis_stride = job->axis_stride ? job->axis_stride : (ptrdiff_t)s->m;
    job->row_stride = job->row_stride ? job->row_stride : (ptrdiff_t)s->n * job->axis_stride;
    job->sequence_rows = job->sequence_rows ? job->sequence_rows : SIZE_MAX;
}

ss_status ss_check_job(ss_lookup *plan, const ss_selection *given, ss_direction direction,
                       ss_selection *job) {
    if (!plan)
        return SS_BAD_ARGUMENT;
    ss_status status = ss_copy_sized(job, sizeof *job, offsetof(ss_selection, seed_at), given,
                                     "ss_selection", &plan->error);
    if (status != SS_OK)
        return status;
    fill_in_strides(&plan->shape, job);
    status = ss_check_call(plan, job->batch, has_its_arrays(job, direction));
    if (status != SS_OK)
        return status;
    if ((unsigned)job->logit_type > SS_FLOAT64)
        return ss_fail(&plan->error, SS_BAD_ARGUMENT, "%u is not a type of logits",
                       (unsigned)job->logit_type);
    if (!plan->shape.d && (job->out || job->out_grad))
        return ss_fail(&plan->error, SS_BAD_ARGUMENT, "this handle was made with no bank");
    if (direction == SS_BACKWARD && job->out_grad && job->weight_grad)
        return ss_fail(&plan->error, SS_BAD_ARGUMENT, "give out_grad or weight_grad, not both");
    if (job->logit_grad && job->typed_logit_grad)
        return ss_fail(&plan->error, SS_BAD_ARGUMENT,
                       "give logit_grad or typed_logit_grad, not both");
    /* Picks with no gradient have no part in the backward pass. */
    if (direction == SS_BACKWARD && !job->out_grad && !job->weight_grad)
        job->reads = NULL, job->slots = NULL;
    return check_temperature(plan, job->temperature, job->logit_type);
}

ss_selection ss_plain_job(const ss_lookup *plan, const void *logits, ss_bank_type type,
                          size_t batch) {
    ss_selection job = {sizeof job, 1, logits, type, .batch = batch};
    if (plan)
        fill_in_strides(&plan->shape, &job);
    return job;
}

typedef struct call {
    const ss_lookup *plan;
    ss_rows_fn *run;
    const ss_selection *job;
} call;

static void run_range(void *context, size_t worker, size_t begin, size_t end) {
    const call *c = context;
    ss_worker *w = &c->plan->workers[worker];
    if (w->status == SS_OK)
        w->row = begin, w->status = c->run(c->plan, w, c->job, begin, end);
}

static ss_status explain(ss_lookup *plan, const ss_worker *failed, const ss_selection *job) {
    if (failed->status != SS_BAD_VALUE)
        return ss_fail(&plan->error, failed->status, "row %zu: %s", failed->row,
                       failed->error.text);
    if (ss_check_logits(plan, job, 0) == SS_OK)
        ss_fail(&plan->error, SS_BAD_VALUE, "the logits changed during the call");
    return SS_BAD_VALUE;
}

/* Short rows go in whole groups where there are enough of them. A mask leaves the last group of
 * every range partly empty, so then the ranges are longer. */
static size_t grain_for(const ss_lookup *plan, const ss_selection *job) {
    size_t group = SS_MOST_GROUP_ROWS, each = job->batch / plan->threads;
    if (plan->shape.m >= LONG_ROW)
        return 1;
    if (each < group)
        return group / 2;
    return job->where ? ss_max(group, each / 4) : group;
}

ss_status ss_share_rows(ss_lookup *plan, ss_rows_fn *run, const ss_selection *job) {
    size_t grain = plan->threads > 1 ? grain_for(plan, job) : 1;
    size_t threads = plan->threads > 1 ? ss_max(1, ss_min(plan->threads, job->batch / grain)) : 1;
    for (size_t i = 0; i < threads; i++)
        plan->workers[i].status = SS_OK;
    ss_share_out(threads, job->batch, grain, run_range, &(call){plan, run, job});
    const ss_worker *first = NULL;
    for (const ss_worker *w = plan->workers; w < plan->workers + threads; w++)
        first = w->status != SS_OK && (!first || w->row < first->row) ? w : first;
    return first ? explain(plan, first, job) : SS_OK;
}
