#include "selection.h"

#include "core/threads.h"
#include "floors.h"
#include "inputs.h"
#include "select/plan.h"

logit_rows normal_rows(size_t length, size_t total, double deviation, uint64_t seed) {
    size_t rows = ss_max(1, total / length);
    return (logit_rows){rows, length, normal_floats(rows * length, deviation, seed, 10)};
}

typedef struct selector {
    logit_rows r;
    ss_lookup *lookup;
    ss_selection job;
    size_t lead, threads;
    const floors *floors;
} selector;

/* The first row moves on, so that no branch predictor learns the picks. */
static double run_select(contender *c) {
    selector *s = c->state;
    if (ss_select(s->lookup, &s->job))
        FATAL("%s", ss_lookup_error(s->lookup));
    s->job.first_row += s->job.batch;
    return 0;
}

static void floor_range(void *context, size_t worker, size_t begin, size_t end) {
    const selector *s = context;
    (void)worker;
    for (size_t row = begin; row < end; row++)
        s->floors->log_sum_exp(s->r.logits + row * s->r.length, s->r.length, s->lead);
}

static double run_floor(contender *c) {
    selector *s = c->state;
    ss_share_out(s->threads, c->items, 1, floor_range, s);
    return 0;
}

static void release(contender *c) {
    selector *s = c->state;
    ss_lookup_destroy(s->lookup);
    free(s->job.reads), free(s->job.log_sum_exp), free(s);
}

contender job_contender(logit_rows r, ss_selection job, const ss_variant *variant, size_t k,
                        size_t threads, ss_backend backend) {
    selector *s = allocate(1, sizeof *s);
    s->job = job, s->job.reads = allocate(job.batch * k, sizeof(ss_read));
    must(ss_select_create(variant, 1, r.length, k, &s->lookup));
    must(ss_lookup_set_threads(s->lookup, threads));
    must(ss_lookup_set_backend(s->lookup, backend));
    return (contender){.run = run_select, .release = release, .state = s, .items = r.rows};
}

contender select_contender(logit_rows r, const ss_variant *variant, size_t k, size_t threads,
                           ss_backend backend) {
    ss_selection job = {.size = sizeof job, .temperature = 1, .logits = r.logits, .batch = r.rows};
    return job_contender(r, job, variant, k, threads, backend);
}

contender with_totals(contender c) {
    selector *s = c.state;
    s->job.log_sum_exp = allocate(c.items, sizeof(float));
    return c;
}

contender select_floor_contender(logit_rows r, size_t threads, ss_backend backend) {
    static const size_t leads[] = {0, 256, 1024, 4096};
    contender tries[COUNT(leads)];
    for (size_t i = 0; i < COUNT(leads); i++) {
        selector *s = allocate(1, sizeof *s);
        *s = (selector){r, .lead = leads[i], .threads = threads, .floors = floors_of(backend)};
        tries[i] = (contender){.run = run_floor, .release = release, .state = s, .items = r.rows};
    }
    return fastest_of(tries, COUNT(tries));
}

typedef ss_keep_logits_fn *const early_steps[SELECTION_STEPS - 1];
SS_DECLARE_TUNED(early_steps, early_steps)

void use_selection_step(ss_lookup *lookup, size_t step) {
    static early_steps *const all[SS_BACKEND_COUNT] = {NULL, SS_TUNED(early_steps)};
    if (step < SELECTION_STEPS)
        lookup->route.keep_logits = (*all[ss_lookup_backend(lookup)])[step - 1];
    lookup->route.choose_group = NULL;
}

const ss_read *select_by_step(contender *c, size_t step) {
    selector *s = c->state;
    use_selection_step(s->lookup, step);
    c->run(c);
    return s->job.reads;
}
