#include "lookup/mean_gradient.h"
#include "report/figure.h"

enum { K = 4, RUNS = 8 };
enum { STRAIGHT, LITERAL, JUDGED };

static const char *const names[JUDGED] = {"systematic", "literal derivative"};

static judgement plot_errors(figure *f, bool heavy, const char *name, const tally *errors,
                             size_t steps) {
    double x[STEPS], y[STEPS];
    for (size_t i = 0; i < steps; i++) {
        estimate error = tally_mean(&errors[i]);
        x[i] = BATCH * pow(4, (double)i), y[i] = error.value;
        chart_point(f->chart, heavy ? "heavy" : "light", name, x[i], error);
    }
    estimate slope = log_slope(x, y, steps);
    return judged(slope, is_between(slope, -0.6, -0.4), MISSED);
}

static void converge(figure *f, bool heavy, size_t steps, judgement *found) {
    setting s = setting_make(f->seed, heavy ? 1 : 0.5, heavy, true);
    roster r = figure_asked(f, "systematic,deville");
    for (size_t v = 0; v < r.count; v++) {
        tally errors[STEPS] = {0}, literal[STEPS] = {0};
        for (size_t repeat = 0; repeat < RUNS; repeat++)
            average_gradients(&s, r.at[v], K, K, steps, RUNS * f->seed + repeat, errors,
                              v ? NULL : literal);
        judgement straight = plot_errors(f, heavy, r.at[v]->name, errors, steps);
        if (!v) {
            found[STRAIGHT] = straight;
            found[LITERAL] = plot_errors(f, heavy, names[LITERAL], literal, steps);
        }
    }
    setting_free(&s);
}

static judgement worse_of(judgement a, judgement b) {
    return both(a.in_full, b.in_full) == a.in_full ? a : b;
}

static void run(figure *f) {
    size_t steps = effort(f, 5, STEPS), most = (size_t)BATCH << 2 * (steps - 1);
    judgement heavy[JUDGED] = {0}, light[JUDGED] = {0};
    converge(f, true, steps, heavy), converge(f, false, steps, light);
    FINDING(f,
            "Under a linear loss, the mean of %s straight-through gradients is within %s%% of the "
            "true gradient. The literal derivative is off by %s%%",
            counted(most).s,
            two_digits(100 * chart_at(f->chart, "heavy", names[STRAIGHT], (double)most).value).s,
            two_digits(100 * chart_at(f->chart, "heavy", names[LITERAL], (double)most).value).s);
    METHOD(f,
           "We average the gradient of the logits over more and more sampled lookups. The error is "
           "the distance from that average to the dense lookup's gradient, divided by the length "
           "of the dense gradient. Each point is the mean of %d runs. The lookup has $N = 2$ axes "
           "of $M = %d$ logits, with $K = L = %d$ and $D = %d$.\n\nEach sampler uses the "
           "*straight-through* rule. It writes a pick's weight as the pick's probability times a "
           "random factor, and treats that factor as a constant, as dropout does with its mask. "
           "The *literal derivative* instead differentiates the formula by which `systematic` "
           "computes its weights.\n\nThe title's numbers are from the first panel. There one slot "
           "is *heavy*: it holds 36%% of the probability, so it is always read. In the second "
           "panel no slot is heavy, so every weight is $1/L$ and the literal derivative is zero.",
           RUNS, M, K, D);
    figure_claim(
        f, (claim){
               .id = "5a",
               .origin = PUBLISHED,
               .statement =
                   "If the loss is linear in the lookup's output, the straight-through gradient is "
                   "unbiased. That gradient treats the sampler's random choices as constants",
               .place = "In the opening, and under \"Backprop for function SoftSample\"",
               .firmness = "The notes state it, with an argument",
               .quantity = "The slope of the mean gradient's error against the number of lookups "
                           "averaged, on logarithmic axes (-0.5 if unbiased, near 0 if biased)",
               .rule = "Holds if the slope is between -0.6 and -0.4, both when one slot is likely "
                       "enough to be always read and when none is",
               .found = worse_of(heavy[STRAIGHT], light[STRAIGHT]),
               .control = {
                   "the literal derivative of the sampled weights, when one slot is always read",
                   heavy[LITERAL], FAILS}});
}

const experiment gradient_experiment = {
    "gradient", "Is the sampled gradient right on average, when the loss is linear?", run};
