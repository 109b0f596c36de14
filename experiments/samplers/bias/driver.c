#include "data/shipped.h"
#include "report/figure.h"

enum { MOST_STEPS = 16 };

/* Returns the slope of the error on the number of draws, which goes up by fours. */
static estimate converge(figure *f, const char *panel, const ss_variant *variant, matrix m,
                         size_t most, size_t repeats) {
    enum { K = 8 };
    tally squares[MOST_STEPS] = {0};
    size_t steps = 0;
    for (size_t repeat = 0; repeat < repeats; repeat++) {
        drawer d = drawer_make(variant, m.values, m.length, K, ss_rng_make(f->seed, repeat));
        double *sum = allocate(m.length, sizeof *sum);
        steps = 0;
        for (size_t n = 1; n <= most; n++) {
            draw(&d);
            for (size_t j = 0; j < d.count; j++)
                sum[d.picks[j].index] += d.picks[j].weight;
            if (n != (size_t)1 << 2 * steps)
                continue;
            double square = 0;
            for (size_t i = 0; i < m.length; i++)
                square += pow(sum[i] / (double)n - m.values[i], 2);
            tally_add(&squares[steps++], square);
        }
        drawer_free(&d), free(sum);
    }
    double x[MOST_STEPS], y[MOST_STEPS], bound;
    must(ss_variance_bound(m.values, m.length, K, &bound));
    for (size_t i = 0; i < steps; i++) {
        estimate error = square_root(tally_mean(&squares[i]));
        chart_point(f->chart, panel, variant->name, x[i] = pow(4, (double)i), error);
        y[i] = error.value;
        if (variant == figure_variant(f, "systematic"))
            chart_line(f->chart, panel, "square root of bound / draws", x[i], sqrt(bound / x[i]));
    }
    return log_slope(x, y, steps);
}

static void run(figure *f) {
    roster r = figure_variants(f, "systematic,topk,heap,flexle,multinomial,uniform,deville");
    matrix gpt = distilgpt2_softmax(), normal = synthetic_softmax(1, 64, 2, f->seed);
    matrix row = {1, gpt.length, gpt.values + gpt.rows / 2 * gpt.length};
    estimate slopes[MOST_VARIANTS] = {0};
    for (size_t i = 0; i < r.count; i++) {
        if (strcmp(r.at[i]->name, "uniform") != 0)
            converge(f, "gpt", r.at[i], row, effort(f, 64, 1024), effort(f, 3, 6));
        slopes[i] = converge(f, "normal", r.at[i], normal, effort(f, 4096, 262144), 8);
    }
    finding found;
    measure_matrix(normal, 8, effort(f, 100000, 2000000), f->seed, r.at, 1, &found);
    FINDING(
        f,
        "The error of systematic's mean falls as draws to the power %.2f; topk's as the power %.2f",
        slopes[0].value, fabs(slopes[1].value));
    figure_claim(
        f, (claim){"1a", "Systematic sampling is unbiased", SOFTSAMPLE_NOTES,
                   "Slope of log error on log draws", slopes[0],
                   "The slope is within 0.1 of -0.5, and the bias test (false alarms under "
                   "0.1%) says unbiased",
                   rule_on(fabs(slopes[0].value + 0.5) < 0.1 && found.verdict == UNBIASED, false)});
    free(gpt.values), free(normal.values);
}

const experiment bias_experiment = {
    "bias",
    "The distance from the running mean of the samples to the vector, with $k = 8$, as a root mean "
    "square over "
    "independent runs: 6 on one row of distilgpt2, and 8 on a softmax of 64 normal logits. "
    "`uniform` is left out on the "
    "vocabulary, where so few draws would never meet the large entries.",
    run,
};
