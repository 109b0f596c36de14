#include "lookup/own_lookup.h"
#include "lookup/read_error.h"
#include "report/field.h"

enum { FEWEST = 2, MOST = 32 };

static void measure_point(figure *f, const char *panel, lookup_shape s) {
    roster r = figure_variants(f, "deville,multinomial,systematic,heap,flexle,topk");
    workload w = figure_workload(f, s, effort(f, 1, shape_rows(s)));
    for (size_t i = 0; !strcmp(panel, "peaked") && i < w.rows * s.n * s.m; i++)
        w.logits[i] *= 2;
    field *x = allocate(1, sizeof *x);
    for (size_t i = 0; i < r.count; i++)
        field_add(x, r.at[i]->name, forward_contender(&w, r.at[i], SS_BACKEND_AUTO));
    field_race(f, x, 7, 1e-4);
    for (size_t i = 0; i < r.count; i++)
        chart_numbered_point(f->chart, panel, x->names[i], median_time(&x->all[i]).value / 1e3,
                             (double)s.k, read_error(&w, r.at[i], f->seed));
    field_clear(x), free(x);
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
    FINDING(
        f,
        "With %zu read%s%s, one lookup's relative error is %s by deville, %s by multinomial and "
        "%s by top-k",
        k, k > 1 ? "s" : "", f->options->logits ? "" : " of a broad softmax",
        error_at(c, panel, "deville", k).s, error_at(c, panel, "multinomial", k).s,
        error_at(c, panel, "topk", k).s);
    if (!f->options->logits)
        GO_ON(f->chart->title, ". Of a peaked one, it is %s, %s and %s",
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
           "The root mean square distance from the dense output, over that output's size, against "
           "time, for lookups with $M = %zu$, $N = %zu$ and $D = %zu$ on a bank of independent "
           "rows. Each curve runs through the same $K = L$, which are printed along the slowest. "
           "`flexle` draws as `multinomial` does, and so has its error. `topk`'s error is bias, "
           "which no averaging removes.",
           s.m, s.n, s.d);
}

const experiment pareto_experiment = {"pareto", "What error does each sampler give for its time?",
                                      run};
