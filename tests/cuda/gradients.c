/* The logits' gradient on a device, against the CPU's. */
#include "checks.h"

#include "measure/gpu.h"
#include "support/lookup_case.h"

/* The size that a read's term would have if nothing in it cancelled. */
static double size_of_term(const ss_lookup *lookup, const ss_selection *job, size_t row, size_t j) {
    const ss_shape *s = &lookup->shape;
    ss_read read = ss_given_read(job, row * s->l + j);
    if (read.slot == SS_NO_SLOT)
        return 0;
    double size = job->out_grad ? 0 : fabsf(job->weight_grad[row * s->l + j]);
    for (size_t i = 0; job->out_grad && i < s->d; i++)
        size += fabsf(job->out_grad[row * s->d + i] *
                      ss_bank_value(job->bank, lookup->bank_type, read.slot * s->d + i));
    return size * read.weight / job->temperature;
}

/* For each logit of an axis, the sizes of all that is added up in its gradient. */
static void find_sizes(const ss_lookup *lookup, const ss_selection *job, size_t row, size_t axis,
                       double *sizes) {
    const ss_shape *s = &lookup->shape;
    double top = -INFINITY, sum = 0;
    double total = job->log_sum_exp_grad ? fabsf(job->log_sum_exp_grad[row]) / job->temperature : 0;
    for (size_t i = 0; i < s->m; i++) {
        float logit = ss_bank_value(ss_axis_logits(job, row, axis), job->logit_type, i);
        top = fmax(top, sizes[i] = logit / (float)job->temperature);
    }
    for (size_t i = 0; i < s->m; i++)
        sum += sizes[i] = exp(sizes[i] - top);
    for (size_t j = 0; j < s->l; j++)
        total += size_of_term(lookup, job, row, j);
    /* The CPU takes a probability under 2e-28 for 0. */
    for (size_t i = 0; i < s->m; i++)
        sizes[i] = total * (sizes[i] / sum + 1e-22);
    size_t below = (size_t)round(pow((double)s->m, (double)(s->n - 1 - axis)));
    CHECK(below > 0 && s->m > 0);
    for (size_t j = 0; j < s->l; j++)
        sizes[ss_given_read(job, row * s->l + j).slot / below % s->m] +=
            size_of_term(lookup, job, row, j);
}

void require_close_gradient(ss_lookup *lookup, const ss_selection *given, const void *got,
                            ss_bank_type type, const char *who) {
    const ss_shape *s = &lookup->shape;
    ss_selection job;
    QUEUED(lookup, ss_check_job(lookup, given, SS_BACKWARD, &job));
    double *sizes = allocate(s->m, sizeof *sizes);
    double rounding = type == SS_FLOAT32 ? 0 : type == SS_FLOAT16 ? 0x1p-11 : 0x1p-8;
    for (size_t v = 0; v < job.batch * s->n; v++) {
        bool is_skipped = ss_is_skipped(&job, v / s->n);
        if (!is_skipped)
            find_sizes(lookup, &job, v / s->n, v % s->n, sizes);
        for (size_t i = 0; i < s->m; i++) {
            double right = job.logit_grad[v * s->m + i],
                   found = ss_bank_value(got, type, v * s->m + i);
            double most =
                2e-5 * sizes[i] + rounding * fabs(right) + (type == SS_FLOAT16 ? 0x1p-25 : 1e-37);
            REQUIRE(fabs(found - right) <= (is_skipped ? 0 : most),
                    "%s, logit gradients: row %zu, axis %zu, entry %zu is %.9g, not %.9g", who,
                    v / s->n, v % s->n, i, found, right);
        }
    }
    free(sizes);
}

/* Rows of every kind and alignment, with the forward pass's log-sum-exp and without. */
static void check_typed_gradient(size_t number, ss_rng *rng) {
    enum { BATCH = 4 };
    size_t m = between(rng, 1, number % 4 ? 900 : 20000),
           k = between(rng, 1, number % 5 ? 20 : 300);
    size_t pitch = m + (number % 2 ? between(rng, 1, 9) : 0), picks = BATCH * k;
    ss_bank_type type = (ss_bank_type)(number % 3);
    size_t size = ss_bank_type_size(type), bytes = BATCH * m * size;
    float *floats = allocate(BATCH * pitch, sizeof *floats), log_sums[BATCH];
    for (size_t row = 0; row < BATCH; row++)
        fill_axis(floats + row * pitch, m, ALL_KINDS, rng);
    void *logits = narrowed_logits(floats, BATCH * pitch, type), *got = allocate(bytes, 1);
    float *grads = normal_floats(picks + BATCH, 1, number, 1);
    ss_lookup *lookup;
    OK(ss_select_create(ss_variant_find("deville"), 1, m, k, &lookup));
    ss_selection job = {sizeof job,
                        number % 7 < 2 ? 1.7 : 1,
                        logits,
                        type,
                        BATCH,
                        .row_stride = (ptrdiff_t)pitch,
                        .reads = allocate(picks, sizeof(ss_read)),
                        .log_sum_exp = log_sums,
                        .weight_grad = grads,
                        .log_sum_exp_grad = grads + picks,
                        .logit_grad = floats};
    OK(ss_select(lookup, &job)), OK(ss_select_backward(lookup, &job));

    void *at[] = {gpu_buffer(logits, BATCH * pitch * size),
                  gpu_buffer(job.reads, picks * sizeof(ss_read)),
                  gpu_buffer(log_sums, sizeof log_sums),
                  gpu_buffer(grads, (picks + BATCH) * sizeof(float)), gpu_buffer(NULL, bytes)};
    ss_selection there = job;
    there.logits = at[0], there.reads = at[1], there.log_sum_exp = number % 5 == 4 ? NULL : at[2];
    there.weight_grad = at[3], there.log_sum_exp_grad = there.weight_grad + picks;
    there.typed_logit_grad = at[4];
    CHECK(ss_select_backward_cuda(lookup, &there, NULL) == SS_BAD_ARGUMENT);
    there.logit_grad = NULL;
    CHECK(ss_select_backward(lookup, &there) == SS_UNSUPPORTED);
    QUEUED(lookup, ss_select_backward_cuda(lookup, &there, NULL));
    gpu_copy(got, at[4], bytes);
    require_close_gradient(lookup, &job, got, type,
                           say("case %zu: M=%zu K=%zu type=%d", number, m, k, type).s);
    for (size_t i = 0; i < COUNT(at); i++)
        gpu_free(at[i]);
    free(floats), free(logits), free(got), free(grads), free(job.reads), ss_lookup_destroy(lookup);
}

void typed_gradients(void) {
    ss_rng rng = ss_rng_make(17, 3);
    for (size_t number = 0; number < 60; number++)
        check_typed_gradient(number, &rng);
}
