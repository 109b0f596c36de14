#include "lookup/own_lookup.h"
#include "lookup/read_error.h"
#include "report/field.h"

enum { FEWEST = 2, MOST = 32 };

static void measure_point(figure *f, const char *panel, lookup_shape s) {
    roster r = figure_variants(f, "deville,multinomial,systematic,heap,flexle,topk");
    workload w = figure_workload(f, s, effort(f, 1, shape_rows(s)));
    for (size_t i = 0; !strcmp(panel, "peaked") && i < w.rows * s.n * s.m; i++)
        w.logits[i] *= 2;
    for (size_t i = 0; i < r.count; i++)
        field_add(f, r.at[i]->name, forward_contender(&w, r.at[i], SS_BACKEND_AUTO));
    field_race(f, 7, 1e-4);
    for (size_t i = 0; i < r.count; i++)
        chart_numbered_point(f->chart, panel, f->field.names[i],
                             median_time(&f->field.all[i]).value / 1e3, (double)s.k,
                             read_error(&w, r.at[i], f->seed));
    field_clear(f);
    workload_free(&w);
}

static text error_at(const chart *c, const char *panel, const char *series, size_t k) {
    const datum *d = c->data;
    while (d->y != (double)k || strcmp(c->traces[d->trace].panel, panel) != 0 ||
           strcmp(c->traces[d->trace].series, series) != 0)
        d++;
    return two_digits(d->value.value);
}

static void conclude(figure *f, const char *panel, size_t k) {
    const chart *c = f->chart;
    FINDING(f,
            "With %zu read%s%s, a lookup's relative error is %s with deville, %s with multinomial "
            "and %s with top-k",
            k, k > 1 ? "s" : "", f->options->logits ? "" : " from a broad softmax",
            error_at(c, panel, "deville", k).s, error_at(c, panel, "multinomial", k).s,
            error_at(c, panel, "topk", k).s);
    if (!f->options->logits)
        GO_ON(
            f->chart->title,
            ". From a peaked softmax, it is %s with deville, %s with multinomial and %s with top-k",
            error_at(c, "peaked", "deville", k).s, error_at(c, "peaked", "multinomial", k).s,
            error_at(c, "peaked", "topk", k).s);
}

/* Around the user's K, as far as the lookup can go, or else from FEWEST to MOST. */
static void sweep(figure *f, const char *panel, lookup_shape s) {
    size_t middle = f->options->shape ? s.k : (size_t)sqrt(FEWEST * MOST), last = 0;
    for (size_t quarters = 1; quarters <= 16; quarters *= effort(f, 4, 2)) {
        size_t k = ss_max(1, middle * quarters / 4);
        lookup_shape point;
        problem ignored;
        if (k == last || !shape_make(s.n, s.m, k, s.d, &point, &ignored))
            continue;
        point.batch = ss_min(point.batch, effort(f, 64, 1024));
        measure_point(f, panel, point), last = k;
    }
}

/* See variants/systematic/standard.h and src/kernels/draws.h. */
static void explain_the_kink(figure *f, lookup_shape s) {
    lookup_shape special = STANDARD_SHAPE;
    bool measured = false;
    for (size_t i = 0; i < f->chart->count; i++)
        measured |= f->chart->data[i].y == (double)special.k;
    if (!measured || s.m != special.m || s.n < 2)
        return;
    GO_ON(f->method,
          " A curve may have a kink at %zu reads, where it is faster than with fewer. The reason "
          "is that on x86, `systematic` has a kernel of its own for $M = %zu$ and $K = %zu$, and "
          "`heap`, `multinomial` and `flexle` have code that is compiled for exactly those sizes. "
          "At any other $K$ they run slower, more general code.",
          special.k, special.m, special.k);
    GO_ON(f->inputs, " A kink at %zu reads comes from code that is specialised for that size.",
          special.k);
}

static void run(figure *f) {
    lookup_shape s;
    if (!figure_lookup_shape(f, &s, false))
        return;
    const char *first = f->options->logits ? "given" : "broad";
    sweep(f, first, s);
    if (!f->options->logits)
        sweep(f, "peaked", s);
    conclude(f, first, f->options->shape ? s.k : MOST);
    METHOD(f,
           "Each point is one sampler's lookup with one number of reads, $K = L$; "
           "[shapes](#shapes) defines a lookup and its sizes. Every curve runs through the same "
           "numbers of reads, which are printed beside the slowest curve. Lower and further left "
           "is better. The lookups have $N = %zu$ axes of $M = %zu$ logits, and the bank's rows "
           "are $D = %zu$ wide. The relative error is the root mean square distance from the exact "
           "output, divided by that output's size, for a bank of independent random rows. `flexle` "
           "draws from the same distribution as `multinomial`, and so has the same error. `topk`'s "
           "error is a bias, which no averaging removes.",
           s.n, s.m, s.d);
    explain_the_kink(f, s);
}

const experiment pareto_experiment = {
    "pareto", "How does each sampler trade a lookup's error against its time?", run};
