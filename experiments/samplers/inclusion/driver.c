#include "report/figure.h"

#include <gsl/gsl_cdf.h>

enum { N = 48, K = 8 };

typedef struct record {
    size_t malformed;
    double least_p, largest_gap;
    outcome gaps_are_small;
} record;

static record count_picks(figure *f, const ss_variant *variant, const double *v, size_t draws) {
    record r = {0, 1, 0, MET};
    size_t hits[N] = {0};
    drawer d = drawer_make(variant, v, N, K, ss_rng_make(f->seed, 0));
    for (size_t i = 0; i < draws; i++) {
        double total = 0;
        bool drawn = ss_sampler_draw(d.sampler, &d.rng, d.picks, &d.count) == SS_OK;
        for (size_t j = 0; j < d.count; j++)
            hits[d.picks[j].index]++, total += d.picks[j].weight;
        r.malformed += !drawn || d.count != K || fabs(total - 1) > 1e-12;
    }
    drawer_free(&d);
    for (size_t i = 0; i < N; i++) {
        double x = (double)(v[i] / ss_threshold(v, N, K)), rate = fmin(1, x);
        estimate seen = proportion(hits[i], draws);
        chart_point(f->chart, "rates", variant->name, x, seen);
        estimate gap = {seen.value - rate, seen.low - rate, seen.high - rate};
        chart_point(f->chart, "gaps", variant->name, x, gap);
        r.gaps_are_small = both(r.gaps_are_small, is_between(gap, -0.01, 0.01));
        double at_most = gsl_cdf_binomial_P((unsigned)hits[i], rate, (unsigned)draws);
        double at_least =
            hits[i] ? gsl_cdf_binomial_Q((unsigned)hits[i] - 1, rate, (unsigned)draws) : 1;
        r.least_p = fmin(r.least_p, 2 * fmin(at_most, at_least));
        r.largest_gap = fmax(r.largest_gap, fabs(seen.value - rate));
    }
    return r;
}

static judgement judge_shape(record r, size_t draws) {
    return judged(proportion(r.malformed, draws), !r.malformed, MISSED);
}

static judgement judge_rates(record r) {
    return judged(exactly(r.largest_gap), both(r.gaps_are_small, r.least_p * N > 1e-3), MISSED);
}

static void run(figure *f) {
    enum { HEAP, MULTINOMIAL, SYSTEMATIC, DEVILLE };
    matrix m = synthetic_softmax(1, N, 1.5, f->seed);
    roster r = figure_variants(f, "heap,multinomial,systematic,deville");
    record found[MOST_VARIANTS] = {0};
    size_t draws = effort(f, 50000, 500000);
    for (size_t i = 0; i < r.count; i++)
        found[i] = count_picks(f, r.at[i], m.values, draws);
    for (int i = 0; i <= 60; i++)
        chart_line(f->chart, "rates", "the optimal rate", i / 20.0, fmin(1, i / 20.0));
    FINDING(f,
            "systematic and deville keep each entry with the optimal probability, to within %s. "
            "heap is off by up to %s, and multinomial by up to %s",
            two_digits(fmax(found[SYSTEMATIC].largest_gap, found[DEVILLE].largest_gap)).s,
            two_digits(found[HEAP].largest_gap).s, two_digits(found[MULTINOMIAL].largest_gap).s);
    METHOD(f,
           "We count how often each of a softmax's %d entries is kept, in %s samples of $k = %d$ "
           "picks. The horizontal axis is the entry $p$ divided by the threshold $\\tau$. The "
           "variance is least if each entry is kept with probability $\\min(1, p/\\tau)$, which "
           "the figure calls the optimal rate. The second panel shows the measured rate minus the "
           "optimal one.",
           N, counted(draws).s, K);
    const char *place =
        "Chapter 7 of the book. The notes require this under \"Joint-sampling operation\"";
    figure_claim(
        f, (claim){.id = "1b",
                   .origin = CORRECTED,
                   .statement = "Systematic sampling returns exactly k distinct picks, and their "
                                "weights sum to the vector's total",
                   .place = place,
                   .quantity = "The share of samples of which that is untrue",
                   .rule = "Holds if it is true of every sample, with the sum right to 1e-12",
                   .found = judge_shape(found[SYSTEMATIC], draws),
                   .control = {"multinomial", judge_shape(found[MULTINOMIAL], draws), FAILS}});
    figure_claim(
        f, (claim){.id = "1c",
                   .origin = CORRECTED,
                   .statement = "Systematic sampling keeps each entry p with probability min(1, "
                                "p/τ), where τ is the threshold",
                   .place = place,
                   .quantity =
                       "The largest gap between that probability and how often an entry was kept",
                   .rule = "Holds if every gap is under 0.01, and no entry fails an exact binomial "
                           "test. The tests together have a false-alarm rate of 0.1%",
                   .found = judge_rates(found[SYSTEMATIC]),
                   .control = {"heap", judge_rates(found[HEAP]), FAILS}});
    free(m.values);
}

const experiment inclusion_experiment = {"inclusion", "How often is each entry kept?", run};
