/* The public call that gives gradients. */
#include "batch.h"
#include "core/threads.h"

static ss_status check_reads(ss_lookup *plan, const ss_selection *job) {
    const ss_shape *s = &plan->shape;
    for (size_t at = 0, count = job->batch * s->l; at < count; at++) {
        uint32_t slot = ss_given_read(job, at).slot;
        if (slot >= s->slots && slot != SS_NO_SLOT)
            return ss_fail(&plan->error, SS_BAD_ARGUMENT, "row %zu reads slot %lld of only %zu",
                           at / s->l, job->reads ? (long long)slot : (long long)job->slots[at],
                           s->slots);
    }
    return SS_OK;
}

typedef struct bank_call {
    const ss_lookup *plan;
    const ss_selection *job;
    size_t parts;
} bank_call;

static void bank_grad_parts(void *context, size_t worker, size_t begin, size_t end) {
    const bank_call *c = context;
    (void)worker;
    for (size_t part = begin; part < end; part++)
        ss_bank_grad_part(c->plan, c->job, part, c->parts);
}

ss_status ss_select_backward(ss_lookup *plan, const ss_selection *selection) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_selection job;
    ss_status status = ss_check_job(plan, selection, SS_BACKWARD, &job);
    if (status == SS_OK && job.typed_logit_grad)
        return ss_fail(&plan->error, SS_UNSUPPORTED,
                       "typed_logit_grad is for CUDA; give logit_grad");
    if (status != SS_OK || !job.batch)
        return status;
    status = check_reads(plan, &job);
    if (status == SS_OK && job.logit_grad)
        status = ss_share_rows(plan, plan->kernels->logit_grad, &job);
    /* The bank's gradient accumulates, so it is touched only when nothing can fail any more. */
    size_t parts = ss_max(1, ss_min(plan->threads, job.batch / SS_MOST_GROUP_ROWS));
    if (status == SS_OK && job.bank_grad)
        ss_share_out(parts, parts, 1, bank_grad_parts, &(bank_call){plan, &job, parts});
    return status;
}
