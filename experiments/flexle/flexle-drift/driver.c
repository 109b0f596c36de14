#include "report/figure.h"

enum { N = 1000, RUNS = 7, MOST_STEPS = 9 };

/* Whole numbers of up to 53 bits, so that 128 bits hold their true sum. */
static double random_weight(ss_rng *rng) {
    return (double)(1 + ss_rng_below(rng, (uint64_t)1 << 53));
}

/* The error of each total after 10, 100, ... updates. */
static void drift(ss_rng rng, bool spikes, size_t steps, size_t run,
                  double errors[2][MOST_STEPS][RUNS]) {
    double weights[N], running = 0;
    ss_uint128 truth = 0;
    for (size_t i = 0; i < N; i++)
        running += weights[i] = random_weight(&rng), truth += (uint64_t)weights[i];
    ss_flexle *levels;
    must(ss_flexle_create(weights, N, &levels));
    for (size_t step = 0, done = 0, next = 10; step < steps; step++, next *= 10) {
        for (; done < next; done++) {
            size_t i = ss_rng_below(&rng, N);
            double fresh = random_weight(&rng),
                   passing = spikes && done % 1000 == 999 ? ldexp(fresh, 40) : fresh;
            must(ss_flexle_set(levels, i, passing));
            if (passing != fresh)
                must(ss_flexle_set(levels, i, fresh));
            running = running + (passing - weights[i]) + (fresh - passing);
            truth = truth - (uint64_t)weights[i] + (uint64_t)fresh;
            weights[i] = fresh;
        }
        double totals[] = {running, ss_flexle_total(levels)};
        for (size_t t = 0; t < 2; t++) {
            ss_uint128 total = (ss_uint128)totals[t];
            errors[t][step][run] =
                (double)(total > truth ? total - truth : truth - total) / (double)truth;
        }
    }
    ss_flexle_destroy(levels);
}

static judgement judge(double worst) {
    return judged(exactly(worst), worst <= 0x1p-53, MISSED);
}

static void run(figure *f) {
    size_t steps = effort(f, 5, 7);
    double worst[2] = {0};
    for (int spikes = 0; spikes < 2; spikes++) {
        double errors[2][MOST_STEPS][RUNS];
#pragma omp parallel for schedule(dynamic) num_threads(ss_default_threads())
        for (size_t i = 0; i < RUNS; i++)
            drift(ss_rng_make(f->seed, i), spikes, steps, i, errors);
        const char *panel = spikes ? "spikes" : "calm";
        for (size_t step = 0; step < steps; step++) {
            double updates = pow(10, (double)step + 1);
            for (size_t t = 0; t < 2; t++) {
                estimate error = median_of(errors[t][step], RUNS);
                error.low = fmax(error.low, 1e-19);
                chart_point(f->chart, panel, t ? "exact sums" : "a running double", updates, error);
                worst[t] = fmax(worst[t], error.high);
            }
            chart_line(f->chart, panel, "one rounding", updates, 0x1p-53);
        }
    }
    FINDING(f,
            "Kept as a running sum in a double, the weights' total drifts by up to %s of itself, "
            "or by %s if some weights are briefly huge. Our exact sums stay within %s",
            two_digits(chart_range(f->chart, "calm", "a running double", NULL).most).s,
            two_digits(chart_range(f->chart, "spikes", "a running double", NULL).most).s,
            two_digits(worst[1]).s);
    METHOD(f,
           "We replace random entries among %s weights, again and again, and keep their total in "
           "two ways. The running double adds each change to a floating-point sum. The exact sums "
           "are those of our Flexle, which keeps them as integers. The figure shows each total's "
           "relative error against a 128-bit integer sum, as the median and the range of %d runs. "
           "In the panel with spikes, one update in a thousand first sets a weight that is "
           "$2^{40}$ times too large, and then the right one.",
           counted(N).s, RUNS);
    figure_claim(
        f, (claim){.id = "9c",
                   .origin = OUR_OWN,
                   .statement = "If the sums are kept as integers, the total of the weights does "
                                "not drift as they are updated",
                   .place = "Chapter 21 of the book",
                   .quantity = "The largest relative error of the total",
                   .rule = "Holds if the error is at most that of rounding once to a double, 2^-53",
                   .found = judge(worst[1]),
                   .control = {"a running sum in a double", judge(worst[0]), FAILS}});
}

const experiment flexle_drift_experiment = {"flexle-drift",
                                            "Does the total stay right after many updates?", run};
