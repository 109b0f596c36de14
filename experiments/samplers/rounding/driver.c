#include "report/figure.h"

#include "philox.h"
#include "samplers/as_published.h"

enum { N = 12, K = 3, OFFSETS = 52, FEWEST_BITS = 7, NOTES_BITS = 31 };

/* The share of offsets at which the last pick falls off the line. Leaves the integers in `a`. */
static double published_failures(double *a, double scale) {
    uint64_t lengths[N], step = published_step(a, N, K, scale, lengths), line = 0;
    for (size_t i = 0; i < N; i++)
        line += lengths[i] < step ? lengths[i] : step, a[i] = (double)lengths[i];
    return (double)(K * step - line) / (double)step;
}

/* Feeds offsets from the first to the very last, in place of random ones. */
static double own_failures(const ss_variant *variant, const double *lengths, uint64_t seed) {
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
    const char *up = "step rounded up, as published";
    size_t vectors = effort(f, 100, 2000), failed[2] = {0};
    tally shares[2] = {0};
    for (int bits = FEWEST_BITS; bits <= NOTES_BITS; bits += 4) {
        matrix m = synthetic_softmax(vectors, N, 1, f->seed + (uint64_t)bits);
        size_t some[2] = {0};
        shares[0] = shares[1] = (tally){0};
        for (size_t v = 0; v < vectors; v++) {
            double *a = m.values + v * N, lost[2];
            lost[0] = published_failures(a, exp2(bits));
            lost[1] = own_failures(figure_variant(f, "systematic"), a, v);
            for (size_t i = 0; i < 2; i++)
                tally_add(&shares[i], lost[i]), some[i] += lost[i] > 0, failed[i] += lost[i] > 0;
        }
        chart_point(f->chart, "draws", up, bits, tally_mean(&shares[0]));
        chart_point(f->chart, "vectors", up, bits, proportion(some[0], vectors));
        chart_point(f->chart, "vectors", "systematic", bits, proportion(some[1], vectors));
        free(m.values);
    }
    FINDING(f,
            "Rounding the step up loses a pick in one draw of %s at the notes' precision, and in "
            "one of %s if the line is only %d units long. Rounding it down lost %s",
            two_digits(1 / chart_at(f->chart, "draws", up, NOTES_BITS).value).s,
            two_digits(1 / chart_at(f->chart, "draws", up, FEWEST_BITS).value).s, 1 << FEWEST_BITS,
            failed[1] ? "some too" : "none");
    METHOD(f,
           "In integer arithmetic, the step between systematic sampling's $k$ points must be "
           "rounded. If it is rounded up, as in Povey's notes, the last point can fall off the end "
           "of the line, and the sample is one pick short. At each scale of the integers we take "
           "%s softmaxes of %d normal logits, with $k = %d$. The notes scale the probabilities by "
           "$2^{%d}$. For their rule, we count exactly the offsets that lose a pick. `systematic` "
           "rounds down. We give it the same integers, and try %d evenly spaced offsets, including "
           "the first and the last.",
           counted(vectors).s, N, K, NOTES_BITS, OFFSETS);
    judgement published = judged(tally_mean(&shares[0]), !failed[0], MISSED),
              corrected = judged(tally_mean(&shares[1]), !failed[1], MISSED);
    const char *share = "The share of draws that lose a pick, with the probabilities scaled by "
                        "2^31 as in the notes",
               *rule = "Holds if no offset that we check loses a pick, on any vector at any scale";
    figure_claim(f, (claim){.id = "7a",
                            .origin = PUBLISHED,
                            .statement = "The procedure in integers, which rounds the step between "
                                         "picks up, always gives exactly k picks",
                            .place = "Under \"ComputeInclusionProbabilities [practical version]\"",
                            .firmness = "This is a slip: a few lines earlier, the notes state the "
                                        "inequality that rounding down satisfies",
                            .quantity = share,
                            .rule = rule,
                            .found = published,
                            .control = {"rounding the step down", corrected, HOLDS}});
    figure_claim(f, (claim){.id = "7b",
                            .origin = CORRECTED,
                            .statement = "With the step between picks rounded down, systematic "
                                         "sampling always gives exactly k picks",
                            .place = "Chapter 7 of the book",
                            .quantity = share,
                            .rule = rule,
                            .found = corrected,
                            .control = {"rounding the step up", published, FAILS}});
}

const experiment rounding_experiment = {
    "rounding", "Does it matter which way the step between picks is rounded?", run};
