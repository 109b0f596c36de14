#include "flexle/source.h"

static void race_the_scan(figure *f, size_t n) {
    double *weights = random_weights(n, UNIFORM_WEIGHTS, f->seed);
    field_add(f, "Flexle draw", weights_contender(FLEXLE, DRAW, weights, n));
    field_add(f, "linear scan", weights_contender(LINEAR_SCAN, DRAW, weights, n));
    field_race(f, 15, 4e-3);
    field_into_points(f, "source", (double)n, 1);
    free(weights);
}

static double gain_at(const figure *f, size_t n) {
    return chart_ratio(f->chart, "source", "linear scan", "Flexle draw", (double)n);
}

/* From the gains at 100 weights and at `most`. */
static judgement judge_growth(double first, double last, size_t most) {
    double slope = log(last / first) / log((double)most / 100);
    return judged(exactly(slope), first > 2 && slope > 0.75, last > 2 && slope > 0.5);
}

static judgement judge_a_tie(double gain) {
    return judged(exactly(gain), gain > 0.5 && gain < 2, false);
}

static void judge_the_source(figure *f, size_t most) {
    double tree[] = {
        chart_ratio(f->chart, "uniform", "sum tree draw", "Flexle draw", 100),
        chart_ratio(f->chart, "uniform", "sum tree draw", "Flexle draw", (double)most)};
    figure_claim(
        f, (claim){.id = "9d",
                   .origin = PUBLISHED,
                   .statement = "From 100 weights on, Flexle draws far faster than a linear scan, "
                                "by a factor that grows about as their number",
                   .place = "In its benchmarks, under figure 1",
                   .firmness = "Measured",
                   .quantity = "Slope of the log gain on log weights",
                   .rule = "Holds if the gain at 100 weights is over 2, and the slope over 0.75. "
                           "Holds with a limit if the last gain is over 2, and the slope over 0.5",
                   .limit = "the gain starts later, or grows more slowly",
                   .found = judge_growth(gain_at(f, 100), gain_at(f, most), most),
                   .control = {"a sum tree in the scan's place, whose time is logarithmic",
                               judge_growth(tree[0], tree[1], most), FAILS}});
    figure_claim(f, (claim){.id = "9e",
                            .origin = PUBLISHED,
                            .statement = "With fewer weights, there is no substantial difference",
                            .place = "In its benchmarks, under figure 1",
                            .firmness = "Measured, at 10 weights",
                            .quantity = "The scan's time over Flexle's, at 10 weights",
                            .rule = "Holds if it is within a factor of 2",
                            .found = judge_a_tie(gain_at(f, 10)),
                            .control = {"the most weights", judge_a_tie(gain_at(f, most)), FAILS}});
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
            "A Flexle draw is %s times as fast as a linear scan. It takes %s times as long as one "
            "from an alias table, which cannot be "
            "updated, and %s times as long as one from a sum tree, which can",
            span_of(chart_range(f->chart, "source", "linear scan", "Flexle draw")).s,
            span_of(table).s, span_of(tree).s);
    METHOD(f,
           "The first panel is figure 1 of " BENCHMARKS
           ": one draw from 10 to %s uniform weights, against the "
           "linear scan that is StatsBase's default. The source finds no substantial difference at "
           "10 weights, "
           "and from 100 a gain about in proportion to their number; its text gives no "
           "times. " WHAT_DIFFERS
           " The other panels add stronger rivals. The alias table is the GNU Scientific "
           "Library's, with `taus2`, its fastest generator of simulation quality, on ordinary "
           "or huge pages, whichever is faster. An update gives the drawn entry a fresh weight. "
           "Bulk draws are many in one call.",
           counted(most).s);
    judge_the_source(f, most);
}

const experiment flexle_draw_experiment = {
    "flexle-draw", "How fast is one draw from weights that may change?", run};
