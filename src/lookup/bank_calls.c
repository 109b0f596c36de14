/* The calls on a bank that sample nothing: the exact lookup, and the gradient as sparse rows. */
#include "select/batch.h"
#include "select/logits.h"

/* Of doc/12-lookup.md and doc/13-backward.md. */
ss_status ss_dense_rows(const ss_lookup *plan, const ss_selection *job);
ss_rows_fn ss_sparse_grad_rows;

static ss_status check_bank_call(ss_lookup *plan, size_t batch, bool arrays_present) {
    ss_status status = ss_check_call(plan, batch, arrays_present);
    if (status == SS_OK && !plan->shape.d)
        return ss_fail(&plan->error, SS_BAD_ARGUMENT, "this handle was made with no bank");
    return status;
}

ss_status ss_lookup_dense(ss_lookup *plan, const float *logits, size_t batch, const void *bank,
                          float *out) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_status status = check_bank_call(plan, batch, logits && bank && out);
    if (status != SS_OK || !batch)
        return status;
    ss_selection job = ss_plain_job(plan, logits, SS_FLOAT32, batch);
    job.bank = bank, job.out = out;
    status = ss_dense_rows(plan, &job);
    if (status == SS_BAD_VALUE)
        return ss_check_logits(plan, &job, 0);
    return status ? ss_fail(&plan->error, status, "%s", ss_status_text(status)) : SS_OK;
}

ss_status ss_lookup_sparse_grad(ss_lookup *plan, size_t batch, const ss_read *reads,
                                const float *out_grad, float *rows) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_status status = check_bank_call(plan, batch, reads && out_grad && rows);
    if (status != SS_OK || !batch)
        return status;
    ss_selection job = {
        .batch = batch, .reads = (ss_read *)reads, .out_grad = out_grad, .bank_grad = rows};
    return ss_share_rows(plan, ss_sparse_grad_rows, &job);
}
