/* The order of an output layer's backward pass, and the memory that it needs. */
#include "backward.h"

enum { SHORTEST_RUN = 32, SHORTEST_RUN_OF_CLASSES = 256, MOST_RUN_SUMS = 1 << 25 };

/* A very large batch takes longer runs, so that their sums stay within 128 MB. */
static size_t run_for(size_t terms, size_t width, size_t shortest) {
    size_t run = shortest;
    while (terms / run * ss_round_up(width, 8) > MOST_RUN_SUMS)
        run *= 2;
    return run;
}

static size_t count_terms(const ss_output_job *job) {
    return job->batch.tokens * ss_terms_a_token(job);
}

static bool sorts(const ss_output_job *job) {
    return job->batch.weight_grad || job->batch.bias_grad;
}

static bool adds_up_the_weight(const ss_output_job *job) {
    return job->batch.hidden_grad && job->batch.mean_log_prob_grad;
}

ss_backward_layout ss_layout_of_backward(const ss_output_job *job, bool on_device) {
    size_t terms = count_terms(job), sorted = sorts(job) ? terms : 0;
    size_t classes = adds_up_the_weight(job) ? job->classes : 0, width = ss_round_up(job->width, 8);
    size_t runs = ss_max(sorted / run_for(sorted, width, SHORTEST_RUN),
                         classes / run_for(classes, width, SHORTEST_RUN_OF_CLASSES));
    ss_backward_layout l = {.sorted_terms = sorted};
    l.terms = ss_reserve(&l.bytes, ss_max(terms, classes), sizeof(ss_read));
    l.keys = ss_reserve(&l.bytes, ss_max(sorted, classes), sizeof(uint32_t));
    l.spare_terms = ss_reserve(&l.bytes, sorted, sizeof(ss_read));
    l.spare_keys = ss_reserve(&l.bytes, sorted, sizeof(uint32_t));
    l.starts = ss_reserve(&l.bytes, sorts(job) ? job->classes + 2 : 2, sizeof(uint32_t));
    l.shared = ss_reserve(&l.bytes, width, sizeof(float));
    l.run_sums = ss_reserve(&l.bytes, on_device ? runs * width : 0, sizeof(float));
    return l;
}

typedef struct pass {
    const ss_output_job *job;
    const ss_backward_steps *steps;
    void *context;
    ss_term_list list;
    float *shared, *run_sums;
} pass;

/* Makes the sum of one key into the row that the later sums share. */
static ss_status sum_shared_row(const pass *p, ss_row_sums sums, size_t key) {
    sums.list.starts += key, sums.count = 1;
    sums.out = p->shared, sums.out_type = SS_FLOAT32, sums.out_is_zero = false;
    return p->steps->sum(p->context, &sums);
}

static ss_status add_up_the_weight(const pass *p, ss_row_sums sums) {
    sums.list = p->list, sums.list.count = p->job->classes, sums.list.unused_key = 1;
    sums.run = run_for(sums.list.count, sums.width, SHORTEST_RUN_OF_CLASSES);
    ss_status status = p->steps->list_classes(p->context, &sums.list);
    status = status ? status : p->steps->prepare(p->context, &sums);
    return status ? status : sum_shared_row(p, sums, 0);
}

static ss_status make_hidden_grad(const pass *p) {
    const ss_output_batch *b = &p->job->batch;
    ss_row_sums sums = {.rows = b->weight,
                        .type = b->weight_type,
                        .width = p->job->width,
                        .list = {.terms = p->list.terms, .count = p->list.count},
                        .each = ss_terms_a_token(p->job),
                        .count = b->tokens,
                        .run = SHORTEST_RUN,
                        .out = b->hidden_grad,
                        .out_type = b->hidden_type,
                        .run_sums = p->run_sums};
    ss_status status = adds_up_the_weight(p->job) ? add_up_the_weight(p, sums) : SS_OK;
    sums.shared = adds_up_the_weight(p->job) ? p->shared : NULL;
    status = status ? status : p->steps->list_terms(p->context, &sums.list);
    return status ? status : p->steps->sum(p->context, &sums);
}

/* From the sorted list. The key after the last class is that of the terms which stand for them all.
 */
static ss_status sum_for_each_class(const pass *p, ss_row_sums sums) {
    sums.list = p->list, sums.count = p->job->classes, sums.run_sums = p->run_sums;
    sums.run = run_for(p->list.count, p->job->width, SHORTEST_RUN);
    ss_status status = p->steps->prepare(p->context, &sums);
    if (status == SS_OK && p->job->batch.mean_log_prob_grad)
        status = sum_shared_row(p, sums, p->job->classes), sums.shared = p->shared;
    return status ? status : p->steps->sum(p->context, &sums);
}

ss_status ss_run_backward(const ss_output_job *job, ss_backward_layout layout, char *workspace,
                          const ss_backward_steps *steps, void *context) {
    const ss_output_batch *b = &job->batch;
    pass p = {job,
              steps,
              context,
              .list = {.terms = (ss_read *)(workspace + layout.terms),
                       .spare_terms = (ss_read *)(workspace + layout.spare_terms),
                       .keys = (uint32_t *)(workspace + layout.keys),
                       .spare_keys = (uint32_t *)(workspace + layout.spare_keys),
                       .count = count_terms(job),
                       .unused_key = ss_unused_key(job),
                       .starts = (uint32_t *)(workspace + layout.starts)},
              .shared = (float *)(workspace + layout.shared),
              .run_sums = (float *)(workspace + layout.run_sums)};
    ss_status status = b->hidden_grad ? make_hidden_grad(&p) : SS_OK;
    if (status != SS_OK || !sorts(job))
        return status;
    status = steps->list_terms(context, &p.list);
    status = status ? status : steps->sort(context, &p.list);
    if (status == SS_OK && b->weight_grad)
        status = sum_for_each_class(&p, (ss_row_sums){.rows = b->hidden,
                                                      .type = b->hidden_type,
                                                      .width = job->width,
                                                      .out = b->weight_grad,
                                                      .out_type = b->weight_type,
                                                      .out_is_zero = b->weight_grad_is_zero});
    if (status == SS_OK && b->bias_grad)
        status = sum_for_each_class(
            &p, (ss_row_sums){.width = 1, .out = b->bias_grad, .out_type = b->bias_type});
    return status;
}
