#include "data/shipped.h"
#include "measure/selection.h"
#include "report/figure.h"

/* The sizes in use, over which the finding ranges. */
enum { SHORTEST_IN_USE = 3000, LONGEST_IN_USE = 256000, SHOWN_K = 16 };

typedef struct standing {
    double over_floor, torch_over; /* of deville */
} standing;

static standing race_on(figure *f, field *x, logit_rows rows, size_t k) {
    const char *peers[][2] = {{"topk", "torch.topk"},
                              {"multinomial", "torch.multinomial"},
                              {"argpartition", "numpy.argpartition"}};
    roster r = figure_variants(f, "deville");
    field_add(x, "floor", select_floor_contender(rows, 1));
    for (size_t i = 0; i < r.count; i++)
        field_add(x, r.at[i]->name, select_contender(rows, r.at[i], k, 1));
    size_t first_peer = x->count, after_torch = 0;
    for (size_t i = 0; i < COUNT(peers); i++) {
        after_torch = x->count;
        field_add_peer(f, x, peers[i][1], say("select/%s %zu %zu", peers[i][0], rows.length, k).s,
                       rows.logits, rows.rows * rows.length * sizeof(float));
    }
    race(x->all, x->count, effort(f, 3, 9), 2e-4, NULL);
    return (standing){time_ratio(&x->all[1], &x->all[0]).value,
                      field_lead(x, 1, first_peer, after_torch).value};
}

static logit_rows rows_make(const figure *f, const char *kind, size_t length) {
    double deviation = !strcmp(kind, "flat") ? 0.5 : !strcmp(kind, "peaked") ? 4 : 2;
    logit_rows r = normal_rows(length, effort(f, 1 << 15, 1 << 21), deviation, f->seed);
    for (size_t i = 0; !strcmp(kind, "masked") && i < r.rows * length; i++)
        r.logits[i] = 4 * (i % length) < 3 * length ? r.logits[i] : -INFINITY;
    return r;
}

static void run(figure *f) {
    const char *kinds[] = {"flat", "peaked", "masked"};
    const size_t picks[] = {8, SHOWN_K, 64};
    const size_t lengths[] = {100, 300, 1000, 3000, 10000, 32000, 100000, 256000, 1000000};
    field *x = allocate(1, sizeof *x);
    extremes leads = {NAN, NAN};
    for (size_t kind = 0; kind < COUNT(kinds); kind++)
        for (size_t at = 0; at < effort(f, 7, COUNT(lengths)); at += effort(f, 3, 1)) {
            size_t length = lengths[at];
            logit_rows rows = rows_make(f, kinds[kind], length);
            for (const size_t *k = picks; k < picks + COUNT(picks); k++) {
                standing s = race_on(f, x, rows, *k);
                for (size_t i = 0; i < x->count; i++)
                    chart_point(f->chart, say("%s_%zu", kinds[kind], *k).s, x->names[i],
                                (double)length,
                                scaled(median_time(&x->all[i]), 1 / (double)length));
                if (length >= SHORTEST_IN_USE && length <= LONGEST_IN_USE)
                    extremes_add(&leads, s.torch_over);
                field_clear(x);
            }
            free(rows.logits);
        }
    logit_rows gpt = distilgpt2_logits();
    for (const size_t *k = picks; k < picks + COUNT(picks); k++) {
        standing s = race_on(f, x, gpt, *k);
        for (size_t i = 0; i < x->count; i++)
            chart_dot(f->chart, say("gpt_%zu", *k).s, x->names[i],
                      scaled(median_time(&x->all[i]), 1e-3));
        extremes_add(&leads, s.torch_over);
        if (*k == SHOWN_K)
            FINDING(f,
                    "Keeping 16 of distilgpt2's 50,257 logits takes deville %.0f microseconds, "
                    "%.1f times a bare log-sum-exp",
                    median_time(&x->all[1]).value / 1e3, s.over_floor);
        field_clear(x);
    }
    if (!isnan(leads.least))
        append(f->chart->title.s, sizeof f->chart->title.s,
               ". On rows of 3,000 to %s it is %.1f to %.1f times as fast as PyTorch's faster way",
               f->quick ? "100,000" : "256,000", leads.least, leads.most);
    free(gpt.logits), free(x);
}

const experiment selection_experiment = {
    "selection",
    "`ss_lookup_select` on one thread, on batches of about two million float32 logits, and on "
    "distilgpt2's 12 rows. Flat rows are normal with deviation 0.5, and peaked ones with 4. Masked "
    "rows have deviation 2, and their last quarter is $-\\infty$. The *floor* is a vectorised "
    "log-sum-exp in one pass, with the best of four settings of prefetching. The peers get the "
    "same logits, on the same core: `torch.topk` unsorted, `torch.multinomial` with replacement "
    "after a softmax into a kept buffer, and `numpy.argpartition`. Medians of 9 rounds.",
    run,
};
