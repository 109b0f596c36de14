#include "data/shipped.h"
#include "report/figure.h"
#include "samplers/as_published.h"

enum { MOST_STEPS = 16, K = 8, ENTRIES = 64, RUNS = 8 };

/* Returns the slope of the error on the number of draws, which goes up by fours. */
static estimate converge(figure *f, const char *panel, const ss_variant *variant, matrix m,
                         size_t most, size_t repeats) {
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

static judgement judge(figure *f, const ss_variant *variant, matrix m, size_t draws,
                       size_t test_draws) {
    estimate slope = converge(f, "normal", variant, m, draws, RUNS);
    finding found;
    measure_matrix(m, K, test_draws, f->seed, &variant, 1, &found);
    return judged(slope, fabs(slope.value + 0.5) < 0.1 && found.verdict == UNBIASED, false);
}

static void run(figure *f) {
    if (!figure_has_logits(f, K))
        return;
    roster r = figure_variants(f, "systematic,topk,heap,flexle,multinomial,uniform,deville");
    matrix gpt = real_softmax(f), normal = synthetic_softmax(1, ENTRIES, 2, f->seed);
    matrix row = {1, gpt.length, typical_row(f, gpt)};
    size_t real_draws = effort(f, 64, 1024), real_runs = effort(f, 3, 6);
    size_t draws = effort(f, 4096, 262144), test_draws = effort(f, 100000, 2000000);
    judgement corrected = judge(f, r.at[0], normal, draws, test_draws);
    judgement published = judge(f, &published_variant, normal, draws, test_draws);
    for (size_t i = 0; i < r.count; i++) {
        if (strcmp(r.at[i]->name, "uniform") != 0)
            converge(f, real_panel(f->chart), r.at[i], row, real_draws, real_runs);
        if (i)
            converge(f, "normal", r.at[i], normal, draws, RUNS);
    }
    FINDING(
        f,
        "Averaging removes a sampler's error, but not top-k's. On %s, %s draws take "
        "deville's from %s to %s, while top-k's stays at %s",
        real_name(f->chart), counted(real_draws).s,
        two_digits(chart_at(f->chart, real_panel(f->chart), "deville", 1).value).s,
        two_digits(chart_at(f->chart, real_panel(f->chart), "deville", (double)real_draws).value).s,
        two_digits(chart_at(f->chart, real_panel(f->chart), "topk", (double)real_draws).value).s);
    METHOD(f,
           "The distance from the running mean of the samples to the vector, with $k = %d$, as a "
           "root mean square over independent runs: %zu on one row of %s, and %d on a "
           "softmax of %d normal logits. `topk` rescales its picks to the total. `uniform` is left "
           "out on the vocabulary, where so few draws would never meet the large entries. *As "
           "published* is the notes' procedure in integers, with the odd multiplier that they "
           "state under \"Function Reorder\". The ledger's bias test takes %s draws.",
           K, real_runs, real_markdown(f).s, RUNS, ENTRIES, counted(test_draws).s);
    const char *slope = "Slope of log error on log draws",
               *rule = "Holds if the slope is within 0.1 of -0.5, and the bias test (false alarms "
                       "under 0.1%) says unbiased";
    figure_claim(
        f, (claim){.id = "1a",
                   .origin = CORRECTED,
                   .statement =
                       "With the offset drawn from a whole step, systematic sampling is unbiased",
                   .place = "Chapter 7; the notes' \"Function ScheduledSample\" also draws it so",
                   .quantity = slope,
                   .rule = rule,
                   .found = corrected,
                   .control = {"the procedure as published", published, FAILS}});
    figure_claim(
        f,
        (claim){.id = "1d",
                .origin = PUBLISHED,
                .statement =
                    "The procedure in integers, whose offset is drawn from 0 to M - 1, is unbiased",
                .place = "Under \"implementation version [forward]\"",
                .firmness = "Being unbiased is the notes' one hard requirement; the range of the "
                            "offset looks like a slip of the pen",
                .quantity = slope,
                .rule = rule,
                .found = published,
                .control = {"the corrected sampler", corrected, HOLDS}});
    free(gpt.values), free(normal.values);
}

const experiment bias_experiment = {"bias", "Does the mean of many samples reach the vector?", run};
