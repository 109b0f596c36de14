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
    return judged(slope, fabs(slope.value + 0.5) < 0.1, false);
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

static void run(figure *f) {
    size_t steps = effort(f, 5, STEPS), most = (size_t)BATCH << 2 * (steps - 1);
    judgement heavy[JUDGED] = {0}, light[JUDGED] = {0};
    converge(f, true, steps, heavy), converge(f, false, steps, light);
    FINDING(f,
            "Under a linear loss, the mean of %s straight-through gradients is %s%% from the true "
            "one. The literal derivative stays %s%% from it",
            counted(most).s,
            two_digits(100 * chart_at(f->chart, "heavy", names[STRAIGHT], (double)most).value).s,
            two_digits(100 * chart_at(f->chart, "heavy", names[LITERAL], (double)most).value).s);
    METHOD(f,
           "The distance from the mean gradient of the logits to the dense gradient, over the "
           "dense gradient's length, in %d runs. The lookup has $M = %d$, $N = 2$, $K = L = %d$ "
           "and $D = %d$. Each sampler uses the straight-through rule. The literal derivative is "
           "that of `systematic`'s weights as they are computed. The title is of the first panel, "
           "where one slot holds 36%% of the mass. In the second no slot is heavy, so every weight "
           "is $1/L$ and the literal derivative is zero.",
           RUNS, M, K, D);
    figure_claim(
        f,
        (claim){.id = "5a",
                .source = POVEY,
                .origin = PUBLISHED,
                .statement = "The straight-through gradient is unbiased for a linear loss",
                .place = "In the opening, and under \"Backprop for function SoftSample\"",
                .firmness = "Stated, with an argument",
                .quantity = "Slope of log error on log lookups",
                .rule =
                    "Holds if the slope is within 0.1 of -0.5, both with a heavy slot and without",
                .found = light[STRAIGHT].ruling == FAILS ? light[STRAIGHT] : heavy[STRAIGHT],
                .control = {"the literal derivative, with a heavy slot", heavy[LITERAL], FAILS}});
}

const experiment gradient_experiment = {
    "gradient", "Is the sampled gradient right on average, when the loss is linear?", run};
