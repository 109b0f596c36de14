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
    outcome passes = found.verdict == INCONCLUSIVE ? TOO_FEW_DRAWS
                     : found.verdict == UNBIASED   ? MET
                                                   : MISSED;
    return judged(slope, both(is_between(slope, -0.6, -0.4), passes), MISSED);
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
        "Averaging removes a sampler's error, but not top-k's. On %s, %s draws take deville's "
        "error from %s to %s, while top-k's stays at %s",
        real_name(f->chart), counted(real_draws).s,
        two_digits(chart_at(f->chart, real_panel(f->chart), "deville", 1).value).s,
        two_digits(chart_at(f->chart, real_panel(f->chart), "deville", (double)real_draws).value).s,
        two_digits(chart_at(f->chart, real_panel(f->chart), "topk", (double)real_draws).value).s);
    METHOD(f,
           "We sample the same vector again and again, with $k = %d$ picks each time, and keep the "
           "mean of the samples. The error is the Euclidean distance from that mean to the vector. "
           "Each point is a root mean square over independent runs: %zu runs on one softmax from "
           "%s, and %d runs on a softmax of %d normal logits. An unbiased sampler's error falls as "
           "one over the square root of the number of draws, and a biased one's levels "
           "off.\n\n`topk` rescales its picks so that they sum to the vector's total. `uniform` is "
           "not run on the real softmax, where so few draws would never meet the large entries. "
           "*Systematic as published* is the procedure in integers from Povey's notes, with the "
           "entries reordered by an odd multiplier as under their heading \"Function Reorder\". "
           "The ledger also applies a statistical test for bias, which takes %s draws.",
           K, real_runs, real_markdown(f).s, RUNS, ENTRIES, counted(test_draws).s);
    const char *slope = "The slope of the mean's error against the number of samples averaged, on "
                        "logarithmic axes (-0.5 if unbiased, near 0 if biased)",
               *rule = "Holds if the slope is between -0.6 and -0.4, and our statistical test for "
                       "bias says unbiased. That test has a false-alarm rate under 0.1%";
    figure_claim(f,
                 (claim){.id = "1a",
                         .origin = CORRECTED,
                         .statement = "If the offset is drawn uniformly from a whole step, "
                                      "systematic sampling is unbiased",
                         .place = "Chapter 7 of the book. The notes also draw it that way, under "
                                  "\"Function ScheduledSample\"",
                         .quantity = slope,
                         .rule = rule,
                         .found = corrected,
                         .control = {"the procedure in integers, as published", published, FAILS}});
    figure_claim(f, (claim){.id = "1d",
                            .origin = PUBLISHED,
                            .statement = "The procedure in integers is unbiased. It draws its "
                                         "offset from 0 to M - 1, not from a whole step",
                            .place = "Under \"implementation version [forward]\"",
                            .firmness = "Being unbiased is the notes' one hard requirement, and "
                                        "the offset's range looks like a slip of the pen",
                            .quantity = slope,
                            .rule = rule,
                            .found = published,
                            .control = {"the corrected sampler of row 1a", corrected, HOLDS}});
    free(gpt.values), free(normal.values);
}

const experiment bias_experiment = {"bias", "Does the mean of many samples reach the vector?", run};
