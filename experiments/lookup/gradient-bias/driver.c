#include "lookup/mean_gradient.h"
#include "report/figure.h"

enum { RUNS = 4, NOTES_K = 4, DEVIATION = 2 };

/* With `one_read`, L stays at 1 while K grows. */
static judgement sweep(figure *f, const setting *s, const char *variant, bool one_read,
                       size_t steps) {
    estimate first = {0}, last = {0};
    bool falling = true;
    for (size_t k = 1; k <= M; k *= 2) {
        tally errors[STEPS] = {0};
        for (size_t repeat = 0; repeat < RUNS; repeat++)
            average_gradients(s, figure_variant(f, variant), k, one_read ? 1 : k, steps,
                              RUNS * f->seed + repeat, errors, NULL);
        estimate bias = scaled(tally_mean(&errors[steps - 1]), 100);
        chart_point(f->chart, "squared", one_read ? "systematic, L = 1" : variant, (double)k, bias);
        falling &= k == 1 || bias.value < last.value;
        last = bias, first = k == 1 ? bias : first;
    }
    falling &= last.value < first.value / 2;
    return judged(last, falling && last.value < 10, falling);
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
            "Under a squared loss the sampled gradient is biased: by %s%% of the true gradient "
            "with %d reads, and %s%% with %d. Top-k's is off by %s%% and %s%%",
            two_digits(chart_at(f->chart, "squared", "systematic", NOTES_K).value).s, NOTES_K,
            two_digits(found.measured.value).s, M,
            two_digits(chart_at(f->chart, "squared", "topk", NOTES_K).value).s,
            two_digits(chart_at(f->chart, "squared", "topk", M).value).s);
    METHOD(f,
           "The distance from the mean of %s gradients of the logits to the dense gradient, over "
           "the dense gradient's length, in %d runs. The lookup has $M = %d$, $N = 2$, $D = %d$, "
           "normal logits of deviation %d, and independent rows, which average to little and so "
           "make the true gradient small. The title's sampler is `systematic`.",
           counted((size_t)BATCH << 2 * (steps - 1)).s, RUNS, M, D, DEVIATION);
    figure_claim(
        f, (claim){.id = "5b",
                   .source = POVEY,
                   .origin = PUBLISHED,
                   .statement = "Under any other loss, that gradient becomes valid as K and L grow",
                   .place = "In the opening",
                   .firmness = "The notes say that an argument can be made, and do not make it",
                   .quantity = "Bias under a squared loss at K = L = 16, in %",
                   .rule = "Holds if the bias falls at every doubling and ends under 10%. Holds "
                           "with a limit if it falls, by half or more in all, but ends higher",
                   .limit = "the bias falls, but is still large with 16 reads",
                   .found = found,
                   .control = {"K growing while L stays 1", one_read, FAILS}});
    setting_free(&s);
}

const experiment gradient_bias_experiment = {
    "gradient-bias", "How wrong is the sampled gradient when the loss is not linear?", run};
