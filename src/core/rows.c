/* One draw from each row of a matrix, as arrays of one shape. */
#include "sampler.h"
#include "threads.h"

#include <stdlib.h>

enum { LEAST_ENTRIES_A_THREAD = 1 << 13 };

typedef struct worker {
    ss_sampler *sampler;
    ss_pick *picks;
    size_t row;
    ss_status status;
} worker;

typedef struct job {
    const void *values;
    ss_bank_type type;
    size_t n, k;
    uint64_t seed, first_row;
    int64_t *indices;
    double *weights;
    worker *workers;
} job;

static ss_status draw_row(const job *j, const worker *w) {
    ss_sampler *s = w->sampler;
    const double *row = s->values;
    if (j->type == SS_FLOAT64)
        row = (const double *)j->values + w->row * j->n;
    else
        for (size_t i = 0; i < j->n; i++)
            s->values[i] = ss_bank_value(j->values, j->type, w->row * j->n + i);
    ss_rng rng = ss_rng_make(j->seed, j->first_row + w->row);
    size_t count = 0;
    ss_status status = ss_sampler_load(s, row, j->n, SS_WEIGHTS);
    if (status == SS_OK)
        status = ss_sampler_draw(s, &rng, w->picks, &count);
    for (size_t i = 0; status == SS_OK && i < j->k; i++) {
        j->indices[w->row * j->k + i] = count ? (int64_t)w->picks[i < count ? i : 0].index : 0;
        j->weights[w->row * j->k + i] = i < count ? w->picks[i].weight : 0;
    }
    return status;
}

static void draw_range(void *context, size_t number, size_t begin, size_t end) {
    const job *j = context;
    for (worker *w = &j->workers[number]; w->status == SS_OK && begin < end; begin++) {
        w->row = begin;
        w->status = draw_row(j, w);
    }
}

static ss_status report(ss_sampler *s, const worker *workers, size_t count) {
    const worker *first = NULL;
    for (const worker *w = workers; w < workers + count; w++)
        first = w->status != SS_OK && (!first || w->row < first->row) ? w : first;
    if (!first)
        return SS_OK;
    ss_message cause = first->sampler->error;
    return ss_fail(&s->error, first->status, "row %zu: %s", first->row, cause.text);
}

ss_status ss_sampler_draw_rows(ss_sampler *s, const void *values, ss_bank_type type, size_t batch,
                               uint64_t seed, uint64_t first_row, size_t threads, int64_t *indices,
                               double *weights) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!s)
        return SS_BAD_ARGUMENT;
    if ((batch && (!values || !indices || !weights)) || (unsigned)type > SS_FLOAT64 || !threads ||
        threads > SS_MAX_THREADS)
        return ss_fail(&s->error, SS_BAD_ARGUMENT, "an array is NULL, or a constant out of range");
    size_t n = s->capacity, grain = 1 + LEAST_ENTRIES_A_THREAD / (n + s->k);
    threads = ss_max(1, ss_min(threads, batch / grain));
    worker *workers = calloc(threads, sizeof *workers);
    bool ready = workers;
    for (size_t i = 0; ready && i < threads; i++) {
        workers[i].sampler = i ? NULL : s;
        ready = (workers[i].picks = ss_allocate(ss_min(n, s->k), sizeof(ss_pick))) &&
                (!i || ss_sampler_create(s->runner.variant, n, s->k, &workers[i].sampler) == SS_OK);
    }
    job j = {values, type, n, s->k, seed, first_row, indices, weights, workers};
    if (ready)
        ss_share_out(threads, batch, grain, draw_range, &j);
    ss_status status =
        ready ? report(s, workers, threads) : ss_fail(&s->error, SS_NO_MEMORY, "out of memory");
    for (size_t i = 0; workers && i < threads; i++)
        ss_sampler_destroy(i ? workers[i].sampler : NULL), free(workers[i].picks);
    free(workers);
    s->n = s->nonzeros = 0;
    return status;
}
