#include "measure/selection.h"
#include "report/field.h"

enum { SEQUENCE = 64, PADDING = 47 };

/* The plain contender's rows, at twice the size and a temperature of about 2, so that both sample
 * much the same numbers. They lie in a larger array, with a skipped row before a third of them. */
static ss_selection job_with_options(logit_rows r, uint64_t seed) {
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
    return (ss_selection){.size = sizeof(ss_selection),
                          .temperature = 2.1,
                          .logits = logits,
                          .batch = batch,
                          .row_stride = (ptrdiff_t)pitch,
                          .sequence_rows = SEQUENCE,
                          .sequence_stride = (ptrdiff_t)sequence,
                          .where = where};
}

enum { K = 16 };

static void sweep(figure *f, const char *name, const ss_variant *variant, ss_backend backend,
                  size_t total) {
    const size_t lengths[] = {128, 1000, 4096, 16000, 50257, 151936};
    for (size_t at = 0; at < COUNT(lengths); at += effort(f, 2, 1)) {
        logit_rows r = normal_rows(lengths[at], total, 2, f->seed);
        field_add(f, "plain", select_contender(r, variant, K, 1, backend));
        ss_selection job = job_with_options(r, f->seed);
        field_add(f, "options", job_contender(r, job, variant, K, 1, backend));
        field_race(f, 31, 4e-3);
        chart_point(f->chart, "cost", name, (double)r.length, field_ratio(f, 1, 0));
        field_clear(f), free(r.logits), free((void *)job.logits), free((void *)job.where);
    }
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
            "With a temperature, a row mask and a strided view together, a selection takes %.2f to "
            "%.2f times as long per unmasked row as it does with none",
            all.least, all.most);
    METHOD(f,
           "`ss_select` keeps %d logits of each row, in batches of about %s normally distributed "
           "float32 logits. The plain call gets them as one contiguous array. The other call gets "
           "the same rows with all three options. The logits are multiplied by 2.1, which a "
           "temperature of 2.1 undoes. Masked rows, which the call skips, are added at random and "
           "make up a quarter of the batch. The batch is a slice of a larger array, which leaves "
           "out the last row of each sequence of %d, and the last %d logits of each row.",
           K, counted(total).s, SEQUENCE + 1, PADDING);
}

const experiment selection_options_experiment = {
    "selection-options", "How much do a temperature, a mask and strides slow a selection?", run};
