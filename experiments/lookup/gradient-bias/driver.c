#include "lookup/mean_gradient.h"
#include "report/figure.h"

enum { RUNS = 4, NOTES_K = 4, DEVIATION = 2 };

/* With `one_read`, L stays at 1 while K grows. */
static judgement sweep(figure *f, const setting *s, const char *variant, bool one_read,
                       size_t steps) {
    estimate first = {0}, last = {0};
    outcome falling = MET;
    for (size_t k = 1; k <= M; k *= 2) {
        tally errors[STEPS] = {0};
        for (size_t repeat = 0; repeat < RUNS; repeat++)
            average_gradients(s, figure_variant(f, variant), k, one_read ? 1 : k, steps,
                              RUNS * f->seed + repeat, errors, NULL);
        estimate bias = scaled(tally_mean(&errors[steps - 1]), 100);
        chart_point(f->chart, "squared", one_read ? "systematic, L = 1" : variant, (double)k, bias);
        falling = k == 1 ? MET : both(falling, is_under(quotient(bias, last), 1));
        last = bias, first = k == 1 ? bias : first;
    }
    falling = both(falling, is_under(quotient(last, first), 0.5));
    return judged(last, both(falling, is_under(last, 10)), falling);
}

static void run(figure *f) {
    setting s = setting_make(f->seed, DEVIATION, false, false);
    size_t steps = effort(f, 4, STEPS - 1);
    judgement found = sweep(f, &s, "systematic", false, steps);
    roster r = figure_asked(f, "systematic,deville,topk");
    for (size_t i = 1; i < r.count; i++)
        sweep(f, &s, r.at[i]->name, false, steps);
    judgement one_read = sweep(f, &s, "systematic", true, steps);
    FINDING(f,
            "Under a squared loss, the sampled gradient is biased: by %s%% of the true gradient's "
            "length with %d reads, and by %s%% with %d. Top-k's gradient is off by %s%% and %s%% "
            "at the same numbers of reads",
            two_digits(chart_at(f->chart, "squared", "systematic", NOTES_K).value).s, NOTES_K,
            two_digits(found.measured.value).s, M,
            two_digits(chart_at(f->chart, "squared", "topk", NOTES_K).value).s,
            two_digits(chart_at(f->chart, "squared", "topk", M).value).s);
    METHOD(
        f,
        "We average the gradient of the logits over %s sampled lookups. The bias is the distance "
        "from that average to the dense lookup's gradient, as a percentage of the length of the "
        "dense gradient. Each point is the mean of %d runs. The lookup has $N = 2$ axes of $M = "
        "%d$ logits, and $D = %d$. The logits are normal, with a standard deviation of %d. The "
        "bank's rows are independent, so they nearly cancel in the dense sum. That makes the true "
        "gradient small, and the relative bias large. $K$ and $L$ grow together, except in the one "
        "series that holds $L$ at 1. The title's numbers are for `systematic`.",
        counted((size_t)BATCH << 2 * (steps - 1)).s, RUNS, M, D, DEVIATION);
    figure_claim(
        f, (claim){.id = "5b",
                   .origin = PUBLISHED,
                   .statement = "If the loss is not linear, the straight-through gradient becomes "
                                "valid as K and L grow",
                   .place = "In the opening",
                   .firmness = "The notes say that an argument can be made, but do not make it",
                   .quantity = "The bias under a squared loss at K = L = 16, as a percentage of "
                               "the true gradient's length",
                   .rule = "Holds if the bias falls each time that K and L double, at least halves "
                           "from K = L = 1 to 16, and ends under 10%. Holds with a limit if it "
                           "falls in that way but ends higher",
                   .limit = "the bias falls, but is still large with 16 reads",
                   .found = found,
                   .control = {"letting K grow while L stays at 1", one_read, FAILS}});
    setting_free(&s);
}

const experiment gradient_bias_experiment = {
    "gradient-bias", "How wrong is the sampled gradient when the loss is not linear?", run};
