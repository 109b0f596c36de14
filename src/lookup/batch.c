/* The public calls on a batch: check the arguments, share out the rows, and explain failures. */
#include "plan.h"

/* Larger outputs would only push the bank out of the cache. */
enum { STREAMING_BYTES = 1 << 20, LEAST_ROWS_A_THREAD = 8, LONG_ROW = 1 << 14 };

ss_status ss_check_logits(ss_lookup *plan, const void *logits, ss_bank_type type, size_t batch,
                          size_t first_row) {
    const ss_shape *s = &plan->shape;
    for (size_t vector = 0; vector < batch * s->n; vector++) {
        size_t row = first_row + vector / s->n, axis = vector % s->n;
        bool open = false;
        for (size_t i = 0; i < s->m; i++) {
            float x = ss_bank_value(logits, type, vector * s->m + i);
            if (!(x < INFINITY))
                return ss_fail(&plan->error, SS_BAD_VALUE, "row %zu, axis %zu: entry %zu is %s",
                               row, axis, i, isnan(x) ? "NaN" : "+inf");
            open |= x > -INFINITY;
        }
        if (!open)
            return ss_fail(&plan->error, SS_BAD_VALUE, "row %zu, axis %zu: every logit is -inf",
                           row, axis);
    }
    return SS_OK;
}

ss_status ss_check_call(ss_lookup *plan, size_t batch, bool arrays_present) {
    if (!plan)
        return SS_BAD_ARGUMENT;
    if (batch && !arrays_present) {
        ss_fail(&plan->error, SS_BAD_ARGUMENT, "an array is NULL");
        return SS_BAD_ARGUMENT;
    }
    const ss_shape *s = &plan->shape;
    if (batch > PTRDIFF_MAX / SS_MAX_THREADS / ss_max(s->n * s->m, s->l * s->d))
        return ss_fail(&plan->error, SS_TOO_LARGE, "a batch of %zu rows overflows", batch);
    return SS_OK;
}

static size_t parts_for(const ss_lookup *plan, size_t batch) {
    size_t least = plan->shape.m < LONG_ROW ? LEAST_ROWS_A_THREAD : 1;
    return ss_max(1, ss_min(plan->threads, batch / least));
}

typedef struct call {
    ss_lookup *plan;
    const void *job;
    size_t batch, parts;
} call;

/* Parts begin on whole blocks where they can. */
static size_t start_of(const call *c, size_t part) {
    size_t row = c->batch * part / c->parts;
    return part < c->parts && c->batch / c->parts >= SS_MOST_BLOCK_ROWS
               ? row - row % SS_MOST_BLOCK_ROWS
               : row;
}

static void forward_part(const call *c, size_t part) {
    const ss_lookup *plan = c->plan;
    ss_forward_fn *run = plan->in_lanes ? plan->kernels->forward_in_lanes
                         : plan->tuning ? plan->kernels->forward
                                        : NULL;
    run = run ? run : ss_forward_rows;
    plan->workers[part].status =
        run(plan, &plan->workers[part], c->job, start_of(c, part), start_of(c, part + 1));
}

static void logit_grad_part(const call *c, size_t part) {
    ss_worker *w = &c->plan->workers[part];
    w->status =
        c->plan->kernels->logit_grad(c->plan, w, c->job, start_of(c, part), start_of(c, part + 1));
}

static void bank_grad_part(const call *c, size_t part) {
    ss_bank_grad_part(c->plan, c->job, c->batch, part, c->parts);
}

static void sparse_grad_part(const call *c, size_t part) {
    ss_sparse_grad_rows(&c->plan->shape, c->job, start_of(c, part), start_of(c, part + 1));
}

static void share_out(void (*run)(const call *c, size_t part), const call *c) {
    /* Even an idle parallel region costs more than a single lookup. */
    if (c->parts == 1) {
        run(c, 0);
        return;
    }
#pragma omp parallel for num_threads((int)c->parts)
    for (size_t part = 0; part < c->parts; part++)
        run(c, part);
}

/* The earliest failure, whichever thread met it. */
static ss_status first_failure(ss_lookup *plan, size_t parts, const void *logits, ss_bank_type type,
                               size_t batch) {
    for (const ss_worker *w = plan->workers; w < plan->workers + parts; w++) {
        if (w->status == SS_BAD_VALUE)
            ss_check_logits(plan, logits, type, batch, 0);
        else if (w->status != SS_OK)
            ss_fail(&plan->error, w->status, "row %zu: %s", w->row, w->error.text);
        if (w->status != SS_OK)
            return w->status;
    }
    return SS_OK;
}

static ss_bank bank_of(const ss_lookup *plan, const void *rows) {
    return (ss_bank){rows, plan->bank_type, plan->shape.d};
}

static ss_status run_forward(ss_lookup *plan, const ss_forward_job *job, size_t batch) {
    size_t parts = parts_for(plan, batch);
    share_out(forward_part, &(call){plan, job, batch, parts});
    return first_failure(plan, parts, job->logits, job->logit_type, batch);
}

static ss_status run_logit_grad(ss_lookup *plan, ss_backward_job *job, size_t batch) {
    size_t parts = parts_for(plan, batch);
    job->streaming = batch * plan->shape.n * plan->shape.m * sizeof(float) >= STREAMING_BYTES;
    share_out(logit_grad_part, &(call){plan, job, batch, parts});
    return first_failure(plan, parts, job->logits, job->logit_type, batch);
}

static ss_status check_selection(ss_lookup *plan, size_t batch, bool arrays_present,
                                 ss_bank_type type) {
    ss_status status = ss_check_call(plan, batch, arrays_present);
    if (status == SS_OK && (unsigned)type > SS_BFLOAT16)
        return ss_fail(&plan->error, SS_BAD_ARGUMENT, "%u is not a type of logits", (unsigned)type);
    return status;
}

ss_status ss_lookup_select(ss_lookup *plan, const void *logits, ss_bank_type logit_type,
                           size_t batch, uint64_t seed, uint64_t first_row, ss_read *reads) {
    ss_status status = check_selection(plan, batch, logits && reads, logit_type);
    if (status != SS_OK || !batch)
        return status;
    ss_forward_job job = {.logits = logits,
                          .logit_type = logit_type,
                          .bank = bank_of(plan, NULL),
                          .seed = seed,
                          .first_row = first_row,
                          .reads = reads};
    return run_forward(plan, &job, batch);
}

ss_status ss_lookup_forward(ss_lookup *plan, const float *logits, size_t batch, const void *bank,
                            uint64_t seed, uint64_t first_row, float *out, ss_read *reads) {
    ss_status status = ss_check_call(plan, batch, logits && bank && out);
    if (status != SS_OK || !batch)
        return status;
    bool streaming = batch * plan->shape.d * sizeof *out >= STREAMING_BYTES;
    ss_forward_job job = {logits, bank_of(plan, bank), seed,      first_row, out,
                          reads,  streaming,           SS_FLOAT32};
    return run_forward(plan, &job, batch);
}

ss_status ss_lookup_dense(ss_lookup *plan, const float *logits, size_t batch, const void *bank,
                          float *out) {
    ss_status status = ss_check_call(plan, batch, logits && bank && out);
    if (status != SS_OK || !batch)
        return status;
    ss_forward_job job = {.logits = logits, .bank = bank_of(plan, bank), .out = out};
    status = ss_dense_rows(plan, &job, batch);
    if (status == SS_BAD_VALUE)
        return ss_check_logits(plan, logits, SS_FLOAT32, batch, 0);
    return status ? ss_fail(&plan->error, status, "%s", ss_status_text(status)) : SS_OK;
}

static ss_status check_reads(ss_lookup *plan, const ss_read *reads, size_t batch) {
    const ss_shape *s = &plan->shape;
    for (size_t at = 0; at < batch * s->l; at++)
        if (reads[at].slot >= s->slots && reads[at].slot != SS_NO_SLOT)
            return ss_fail(&plan->error, SS_BAD_ARGUMENT, "row %zu reads slot %u of only %zu",
                           at / s->l, (unsigned)reads[at].slot, s->slots);
    return SS_OK;
}

ss_status ss_lookup_backward(ss_lookup *plan, const float *logits, size_t batch, const void *bank,
                             const ss_read *reads, const float *out_grad, float *logit_grad,
                             float *bank_grad) {
    ss_status status =
        ss_check_call(plan, batch, reads && out_grad && (!logit_grad || (logits && bank)));
    if (status == SS_OK && batch)
        status = check_reads(plan, reads, batch);
    if (status != SS_OK || !batch)
        return status;
    ss_backward_job job = {logits,   bank_of(plan, bank), reads,
                           out_grad, logit_grad,          .bank_grad = bank_grad};
    if (logit_grad)
        status = run_logit_grad(plan, &job, batch);
    /* The bank's gradient accumulates, so it is touched only when nothing can fail any more. */
    if (bank_grad && status == SS_OK)
        share_out(bank_grad_part, &(call){plan, &job, batch, parts_for(plan, batch)});
    return status;
}

ss_status ss_lookup_select_backward(ss_lookup *plan, const void *logits, ss_bank_type logit_type,
                                    size_t batch, const ss_read *reads, const float *weight_grad,
                                    float *logit_grad) {
    ss_status status =
        check_selection(plan, batch, logits && reads && weight_grad && logit_grad, logit_type);
    if (status == SS_OK && batch)
        status = check_reads(plan, reads, batch);
    if (status != SS_OK || !batch)
        return status;
    ss_backward_job job = {.logits = logits,
                           .logit_type = logit_type,
                           .reads = reads,
                           .weight_grad = weight_grad,
                           .logit_grad = logit_grad};
    return run_logit_grad(plan, &job, batch);
}

ss_status ss_lookup_sparse_grad(ss_lookup *plan, size_t batch, const ss_read *reads,
                                const float *out_grad, float *rows) {
    ss_status status = ss_check_call(plan, batch, reads && out_grad && rows);
    if (status != SS_OK || !batch)
        return status;
    ss_backward_job job = {.reads = reads, .out_grad = out_grad, .bank_grad = rows};
    share_out(sparse_grad_part, &(call){plan, &job, batch, parts_for(plan, batch)});
    return SS_OK;
}
