#include "report/figure.h"

enum { OPERATIONS = 3 };

static const char *const operations[OPERATIONS] = {"Flexle draw", "Flexle bulk draw",
                                                   "Flexle draw and update"};

static void measure_point(figure *f, spread kind, size_t n, double worst[OPERATIONS]) {
    const char *panel = kind == UNIFORM_WEIGHTS ? "uniform" : "lognormal";
    double *weights = random_weights(n, kind, f->seed);
    field *x = allocate(1, sizeof *x);
    for (operation op = 0; op < (operation)OPERATIONS; op++)
        field_add(x, operations[op], weights_contender(FLEXLE, op, weights, n));
    const contender *gsl =
        &x->all[field_add(x, "GSL draw", weights_contender(ALIAS, DRAW, weights, n))];
    field_add(x, "GSL draw, huge pages", weights_contender(ALIAS_ON_HUGE_PAGES, DRAW, weights, n));
    field_add(x, "sum tree draw", weights_contender(SUM_TREE, DRAW, weights, n));
    field_add(x, "sum tree draw and update",
              weights_contender(SUM_TREE, DRAW_AND_UPDATE, weights, n));
    if (n <= 1000)
        field_add(x, "linear scan", weights_contender(LINEAR_SCAN, DRAW, weights, n));
    field_plot(f, x, panel, (double)n);
    gsl += median_time(gsl + 1).value < median_time(gsl).value;
    for (size_t op = 0; op < OPERATIONS; op++) {
        estimate ratio = time_ratio(&x->all[op], gsl);
        chart_point(f->chart, say("%s_ratio", panel).s, operations[op], (double)n, ratio);
        worst[op] = n >= 1000 ? fmax(worst[op], ratio.value) : worst[op];
    }
    field_clear(x), free(x), free(weights);
}

static void run(figure *f) {
    double worst[OPERATIONS] = {0};
    for (spread kind = UNIFORM_WEIGHTS; kind <= LOG_NORMAL_WEIGHTS; kind++)
        for (size_t n = 10; n <= effort(f, 100000, 10000000); n *= effort(f, 100, 10))
            measure_point(f, kind, n, worst);
    FINDING(f,
            "From 1,000 weights up, Flexle takes at most %.2f times GSL's draw; %.2f in bulk, and "
            "%.1f with an update",
            worst[0], worst[1], worst[2]);
}

const experiment flexle_draw_experiment = {
    "flexle-draw",
    "Flexle's first published figure, with baselines. GSL's alias table cannot be updated. It runs "
    "with `taus2`, the fastest of "
    "GSL's generators of simulation quality, and the ratios are against the faster of its two "
    "placements in memory. An update gives "
    "the drawn entry a fresh weight. A bulk draw is a million in one call.",
    run,
};
