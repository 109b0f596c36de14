#include "measure/selection.h"
#include "report/field.h"

enum { SEQUENCE = 64, PADDING = 47 };

typedef struct with_options {
    ss_lookup *lookup;
    ss_selection s;
} with_options;

static double run_with_options(contender *c) {
    with_options *w = c->state;
    if (ss_select(w->lookup, &w->s) != SS_OK)
        FATAL("%s", ss_lookup_error(w->lookup));
    w->s.first_row += w->s.batch;
    return 0;
}

static void release(contender *c) {
    with_options *w = c->state;
    ss_lookup_destroy(w->lookup);
    free((void *)w->s.logits), free((void *)w->s.where), free(w->s.reads), free(w);
}

/* The plain contender's rows, at twice the size and a temperature of about 2, so that both sample
 * much the same numbers. They lie in a larger array, with a skipped row before a third of them. */
static contender options_contender(logit_rows r, const ss_variant *variant, size_t k,
                                   ss_backend backend, uint64_t seed) {
    with_options *w = allocate(1, sizeof *w);
    size_t pitch = r.length + PADDING, sequence = (SEQUENCE + 1) * pitch, batch = 0;
    float *logits = allocate((2 * r.rows / SEQUENCE + 1) * sequence, sizeof *logits);
    uint8_t *where = allocate(2 * r.rows, 1);
    ss_rng rng = ss_rng_make(seed, 11);
    for (size_t row = 0; row < r.rows; row++, batch++) {
        batch += ss_rng_below(&rng, 3) == 0;
        where[batch] = 1;
        float *to = logits + batch / SEQUENCE * sequence + batch % SEQUENCE * pitch;
        for (size_t i = 0; i < r.length; i++)
            to[i] = 2.1f * r.logits[row * r.length + i];
    }
    w->s = (ss_selection){.size = sizeof w->s,
                          .temperature = 2.1,
                          .logits = logits,
                          .batch = batch,
                          .row_stride = (ptrdiff_t)pitch,
                          .sequence_rows = SEQUENCE,
                          .sequence_stride = (ptrdiff_t)sequence,
                          .where = where,
                          .reads = allocate(batch * k, sizeof(ss_read))};
    must(ss_select_create(variant, 1, r.length, k, &w->lookup));
    must(ss_lookup_set_backend(w->lookup, backend));
    return (contender){.run = run_with_options, .release = release, .state = w, .items = r.rows};
}

enum { K = 16 };

static void sweep(figure *f, const char *name, const ss_variant *variant, ss_backend backend,
                  size_t total) {
    const size_t lengths[] = {128, 1000, 4096, 16000, 50257, 151936};
    field *x = allocate(1, sizeof *x);
    for (size_t at = 0; at < COUNT(lengths); at += effort(f, 2, 1)) {
        logit_rows r = normal_rows(lengths[at], total, 2, f->seed);
        field_add(x, "plain", select_contender(r, variant, K, 1, backend));
        field_add(x, "options", options_contender(r, variant, K, backend, f->seed));
        field_race(f, x, 31, 4e-3);
        chart_point(f->chart, "cost", name, (double)r.length, time_ratio(&x->all[1], &x->all[0]));
        field_clear(x), free(r.logits);
    }
    free(x);
}

static void run(figure *f) {
    size_t total = effort(f, 1 << 15, 1 << 22);
    roster r = figure_asked(f, "deville");
    for (size_t i = 0; i < r.count; i++)
        sweep(f, r.at[i]->name, r.at[i], SS_BACKEND_AUTO, total);
    if (figure_has_avx512(f))
        sweep(f, "deville, AVX2", r.at[0], SS_BACKEND_AVX2, total);
    extremes all = chart_range(f->chart, "cost", "deville", NULL);
    chart_widen(f->chart, "cost", "deville, AVX2", NULL, &all);
    FINDING(f,
            "With a temperature, a mask and a sliced view together, a row that is read takes %.2f "
            "to %.2f times as long",
            all.least, all.most);
    METHOD(f,
           "`ss_select` keeps %d of each row, in batches of about %s normal float32 logits. With "
           "the options, the same rows lie in a slice that has lost the last row of each sequence "
           "of %d and the last %d logits of each row, and a random quarter of the rows are masked.",
           K, counted(total).s, SEQUENCE + 1, PADDING);
}

const experiment selection_options_experiment = {
    "selection-options", "What do a temperature, a mask and strides cost a selection?", run};
