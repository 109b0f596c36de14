#include "report/figure.h"

#include "philox.h"

enum { N = 12, K = 3 };

/* The notes' rule: the least step at which the capped lengths fit under k teeth. */
static double published_failures(const double *lengths) {
    for (double step = 1;; step++) {
        double line = 0;
        for (size_t i = 0; i < N; i++)
            line += fmin(step, lengths[i]);
        if (line <= K * step)
            return (K * step - line) / step;
    }
}

/* Feeds offsets from the first to the very last, in place of random ones. */
static double own_failures(const ss_variant *variant, const double *lengths, uint64_t seed) {
    enum { OFFSETS = 52 };
    drawer d = drawer_make(variant, lengths, N, K, ss_rng_make(seed, 0));
    double failures = 0;
    for (uint32_t i = 0; i < OFFSETS; i++) {
        ss_rng_refill(&d.rng);
        d.rng.words[0] = d.rng.words[1] = i * (UINT32_MAX / (OFFSETS - 1));
        failures += ss_sampler_draw(d.sampler, &d.rng, d.picks, &d.count) != SS_OK || d.count != K;
    }
    drawer_free(&d);
    return failures / OFFSETS;
}

static void run(figure *f) {
    ss_rng rng = ss_rng_make(f->seed, 0);
    size_t vectors = effort(f, 100, 2000), all = 0, failed[2] = {0};
    for (size_t largest = 4; largest <= 4096; largest *= 4, all += vectors) {
        tally share = {0};
        size_t some[2] = {0};
        for (size_t v = 0; v < vectors; v++) {
            double lengths[N];
            for (size_t i = 0; i < N; i++)
                lengths[i] = (double)(1 + ss_rng_below(&rng, largest));
            double failures = published_failures(lengths);
            tally_add(&share, failures);
            some[0] += failures > 0,
                some[1] += own_failures(figure_variant(f, "systematic"), lengths, v) > 0;
        }
        chart_point(f->chart, "offsets", "step rounded up, as published", (double)largest,
                    tally_mean(&share));
        chart_point(f->chart, "vectors", "step rounded up, as published", (double)largest,
                    proportion(some[0], vectors));
        chart_point(f->chart, "vectors", "systematic", (double)largest,
                    proportion(some[1], vectors));
        failed[0] += some[0], failed[1] += some[1];
    }
    FINDING(f,
            "Rounding the step up can lose a pick on %.0f%% of vectors; rounding it down on %.0f%%",
            100.0 * (double)failed[0] / (double)all, 100.0 * (double)failed[1] / (double)all);
    const char *names[][2] = {
        {"7a", "With the step rounded up, as published, fixed point gives exactly k picks"},
        {"7b", "With the step rounded down, fixed point gives exactly k picks"}};
    for (size_t i = 0; i < 2; i++)
        figure_claim(f, (claim){names[i][0], names[i][1],
                                i ? "the correction in chapter 9" : SOFTSAMPLE_NOTES,
                                "Share of vectors on which some offset does not",
                                proportion(failed[i], all), "No offset of any vector loses a pick",
                                rule_on(!failed[i], false)});
}

const experiment rounding_experiment = {
    "rounding",
    "2,000 vectors of 12 random whole numbers for each size, with $k = 3$. For the published rule "
    "the failing offsets are "
    "counted exactly. `systematic` is fed 52 evenly spaced offsets, the first and last among them.",
    run,
};
