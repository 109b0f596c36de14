/* The steps of an output layer's backward pass on the CPU. */
#include "backward.h"
#include "core/threads.h"
#include "output_terms.h"

#include <stdlib.h>

enum { GRAIN_FLOATS = 1 << 14 };

typedef struct call {
    const ss_output *layer;
    const ss_output_job *job;
    float *scratch; /* two rows for each thread */
    const ss_term_list *list;
    const ss_row_sums *sums;
} call;

static size_t scratch_pitch(const ss_output *layer) {
    return ss_round_up(layer->width, 16);
}

static void list_range(void *context, size_t worker, size_t begin, size_t end) {
    const call *c = context;
    (void)worker;
    for (size_t token = begin; token < end; token++)
        ss_list_terms(c->job, c->list, token);
}

static ss_status list_terms(void *context, const ss_term_list *list) {
    call *c = context;
    c->list = list;
    ss_share_out(c->layer->threads, c->job->batch.tokens,
                 ss_max(1, GRAIN_FLOATS / ss_terms_a_token(c->job)), list_range, c);
    return SS_OK;
}

static ss_status list_classes(void *context, const ss_term_list *list) {
    (void)context;
    for (size_t i = 0; i < list->count; i++)
        ss_list_class(list, i);
    return SS_OK;
}

static ss_status sort(void *context, ss_term_list *list) {
    (void)context;
    ss_sort_terms(list);
    return SS_OK;
}

/* A CPU sums each run when it comes to it. */
static ss_status prepare(void *context, const ss_row_sums *sums) {
    (void)context, (void)sums;
    return SS_OK;
}

static void sum_range(void *context, size_t worker, size_t begin, size_t end) {
    const call *c = context;
    const ss_row_sums *s = c->sums;
    const uint32_t *starts = s->list.starts;
    float *part = c->scratch + 2 * worker * scratch_pitch(c->layer);
    size_t bytes = s->width * ss_bank_type_size(s->out_type);
    for (size_t i = begin; i < end; i++) {
        void *out = (char *)s->out + i * bytes;
        float *sum = s->out_type == SS_FLOAT32 ? out : part + scratch_pitch(c->layer);
        if (starts && starts[i] == starts[i + 1] && !s->shared) {
            if (!s->out_is_zero)
                memset(out, 0, bytes);
            continue;
        }
        ss_sum_terms(c->layer->kernels, s, i, sum, part);
        if (s->out_type != SS_FLOAT32)
            c->layer->kernels->narrow(sum, s->width, s->out_type, out);
    }
}

static ss_status sum(void *context, const ss_row_sums *sums) {
    call *c = context;
    c->sums = sums;
    size_t floats = sums->width * (1 + sums->list.count / ss_max(1, sums->count));
    ss_share_out(c->layer->threads, sums->count, ss_max(1, GRAIN_FLOATS / floats), sum_range, c);
    return SS_OK;
}

ss_status ss_output_backward(ss_output *layer, const ss_output_batch *batch) {
    SS_USE_DEFAULT_FLOAT_MODE();
    static const ss_backward_steps steps = {list_terms, list_classes, sort, prepare, sum};
    ss_output_job job;
    ss_status status = ss_check_batch(layer, batch, SS_OUTPUT_BACKWARD, &job);
    if (status != SS_OK)
        return status;
    ss_backward_layout layout = ss_layout_of_backward(&job, false);
    char *workspace = ss_allocate(layout.bytes, 1);
    call c = {layer, &job,
              .scratch = ss_allocate(2 * layer->threads * scratch_pitch(layer), sizeof(float))};
    status = workspace && c.scratch
                 ? ss_run_backward(&job, layout, workspace, &steps, &c)
                 : ss_fail(&layer->error, SS_NO_MEMORY, "out of memory for the terms of %zu tokens",
                           job.batch.tokens);
    free(workspace), free(c.scratch);
    return status;
}
