#include "flexle/source.h"

static void race_the_scan(figure *f, size_t n) {
    double *weights = random_weights(n, UNIFORM_WEIGHTS, f->seed);
    field_add(f, "Flexle draw", weights_contender(FLEXLE, DRAW, weights, n));
    field_add(f, "linear scan", weights_contender(LINEAR_SCAN, DRAW, weights, n));
    field_race(f, 15, 4e-3);
    field_into_points(f, "source", (double)n, 1);
    free(weights);
}

/* Times have lopsided intervals, so this pairs their ends. */
static estimate ratio_of(estimate a, estimate b) {
    return (estimate){a.value / b.value, a.low / b.high, a.high / b.low};
}

static estimate gain_over(const figure *f, const char *panel, const char *rival, size_t n) {
    return ratio_of(chart_at(f->chart, panel, rival, (double)n),
                    chart_at(f->chart, panel, "Flexle draw", (double)n));
}

/* From the gains at 100 weights and at `most`. */
static judgement judge_growth(const figure *f, const char *panel, const char *rival, size_t most) {
    estimate first = gain_over(f, panel, rival, 100), last = gain_over(f, panel, rival, most),
             growth = ratio_of(last, first);
    double span = (double)most / 100;
    estimate logs = {log(growth.value), log(growth.low), log(growth.high)};
    return judged(
        scaled(logs, 1 / log(span)),
        both(time_is_between(first, 2, INFINITY),
             time_is_between(growth, pow(span, 0.75), INFINITY)),
        both(time_is_between(last, 2, INFINITY), time_is_between(growth, sqrt(span), INFINITY)));
}

static judgement judge_a_tie(const figure *f, size_t n) {
    estimate gain = gain_over(f, "source", "linear scan", n);
    return judged(gain, time_is_between(gain, 0.5, 2), MISSED);
}

static void judge_the_source(figure *f, size_t most) {
    figure_claim(
        f,
        (claim){
            .id = "9d",
            .origin = PUBLISHED,
            .statement = "From 100 weights on, Flexle draws far faster than a linear scan, and its "
                         "speed-up grows roughly in proportion to the number of weights",
            .place = "In its benchmarks, under figure 1",
            .firmness = "The source measured it",
            .quantity = "The power of the number of weights by which the speed-up grows, where 1 "
                        "is in proportion",
            .rule = "Holds if the speed-up at 100 weights is over 2, and the power is over 0.75. "
                    "Holds with a limit if the speed-up at the largest size is over 2, and the "
                    "power is over 0.5",
            .limit = "the speed-up starts later, or grows more slowly",
            .tested = TIMED_AGAINST(OUR_SCAN),
            .found = judge_growth(f, "source", "linear scan", most),
            .control = {"a sum tree, whose time grows only as the logarithm, in place of the scan",
                        judge_growth(f, "uniform", "sum tree draw", most), FAILS}});
    figure_claim(f, (claim){.id = "9e",
                            .origin = PUBLISHED,
                            .statement = "With fewer than 100 weights, Flexle and a linear scan do "
                                         "not differ substantially in speed",
                            .place = "In its benchmarks, under figure 1",
                            .firmness = "The source measured it at 10 weights",
                            .quantity = "The scan's time divided by Flexle's, at 10 weights",
                            .rule = "Holds if the ratio is between 0.5 and 2",
                            .tested = TIMED_AGAINST(OUR_SCAN),
                            .found = judge_a_tie(f, 10),
                            .control = {"the same ratio at the largest number of weights",
                                        judge_a_tie(f, most), FAILS}});
}

static void measure_point(figure *f, const char *panel, spread kind, size_t n) {
    double *weights = random_weights(n, kind, f->seed);
    contender tables[] = {weights_contender(ALIAS, DRAW, weights, n),
                          weights_contender(ALIAS_ON_HUGE_PAGES, DRAW, weights, n)};
    field_add(f, "alias table draw", fastest_of(tables, COUNT(tables)));
    field_add(f, "Flexle draw", weights_contender(FLEXLE, DRAW, weights, n));
    field_add(f, "Flexle bulk draw", weights_contender(FLEXLE, BULK_DRAW, weights, n));
    field_add(f, "Flexle draw and update", weights_contender(FLEXLE, DRAW_AND_UPDATE, weights, n));
    field_add(f, "sum tree draw", weights_contender(SUM_TREE, DRAW, weights, n));
    field_add(f, "sum tree draw and update",
              weights_contender(SUM_TREE, DRAW_AND_UPDATE, weights, n));
    /* A control is judged by these times, and a busy machine can spoil two rounds of three. */
    if (f->quick && kind == UNIFORM_WEIGHTS)
        race(f->field.all, f->field.count, 9, 2e-4, NULL);
    else
        field_race(f, 15, 4e-3);
    field_into_points(f, panel, (double)n, 1);
    free(weights);
}

static void run(figure *f) {
    extremes table = {NAN, NAN}, tree = {NAN, NAN};
    size_t most = effort(f, 100000, 1000000);
    for (size_t n = 10; n <= most; n *= 10)
        race_the_scan(f, n);
    for (spread kind = UNIFORM_WEIGHTS; kind <= LOG_NORMAL_WEIGHTS; kind++) {
        const char *panel = kind == UNIFORM_WEIGHTS ? "uniform" : "lognormal";
        for (size_t n = 10; n <= effort(f, most, 10 * most); n *= 10)
            measure_point(f, panel, kind, n);
        chart_widen(f->chart, panel, "Flexle draw", "alias table draw", &table);
        chart_widen(f->chart, panel, "Flexle draw", "sum tree draw", &tree);
    }
    FINDING(f,
            "A draw by Flexle is %s times as fast as a linear scan, depending on the number of "
            "weights. It takes %s times as long as a draw from an alias table, which cannot be "
            "updated. It takes %s times as long as a draw from a sum tree, which can",
            span_of(chart_range(f->chart, "source", "linear scan", "Flexle draw")).s,
            span_of(table).s, span_of(tree).s);
    METHOD(f,
           "The first panel repeats figure 1 of " BENCHMARKS
           ". It times one draw from 10 to %s uniformly random weights, by Flexle and by a linear "
           "scan, which is the default method of Julia's StatsBase. The source finds no "
           "substantial difference at 10 weights, and from 100 on a speed-up roughly in proportion "
           "to their number. " WHAT_DIFFERS
           "\n\nThe other two panels add faster methods, on uniform and on log-normal weights. The "
           "alias table is the GNU Scientific Library's, with `taus2`, its fastest generator of "
           "simulation quality. We time it on ordinary and on huge memory pages, and keep the "
           "faster. An *update* gives the drawn entry a fresh weight. A *bulk draw* is one of many "
           "that are made in a single call.",
           counted(most).s);
    judge_the_source(f, most);
}

const experiment flexle_draw_experiment = {
    "flexle-draw", "How fast is one draw from weights that may change?", run};
