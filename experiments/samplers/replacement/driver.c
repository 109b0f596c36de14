#include "data/shipped.h"
#include "report/figure.h"

enum { CASES = 3, METHODS = 4, ROWS = 64, COLUMNS = 256 };

/* The squared error of (A sparsified) x, for a signed A with heavy tails. */
static estimate product_error(const figure *f, const ss_variant *variant, size_t draws) {
    float *normal = normal_floats((2 * (size_t)ROWS + 1) * COLUMNS, 1, f->seed, 9),
          *x = normal + 2 * (size_t)ROWS * COLUMNS;
    double *errors = allocate(draws, sizeof *errors), norm = 0;
    for (size_t row = 0; row < ROWS; row++) {
        double a[COLUMNS], exact = 0;
        for (size_t i = 0; i < COLUMNS; i++) {
            const float *pair = normal + 2 * (row * COLUMNS + i);
            exact += x[i] * (a[i] = copysign(exp(2.0 * pair[0]), pair[1]));
        }
        norm += exact * exact;
        drawer d = drawer_make(variant, a, COLUMNS, 16, ss_rng_make(f->seed, row));
        for (size_t i = 0; i < draws; i++) {
            double error = -exact;
            draw(&d);
            for (size_t j = 0; j < d.count; j++)
                error += d.picks[j].weight * x[d.picks[j].index];
            errors[i] += error * error;
        }
        drawer_free(&d);
    }
    tally t = {0};
    for (size_t i = 0; i < draws; i++)
        tally_add(&t, errors[i] / norm);
    free(normal), free(errors);
    return tally_mean(&t);
}

static void run(figure *f) {
    roster r = figure_variants(f, "uniform,multinomial,heap,systematic,deville");
    matrix inputs[] = {{1, 8, (double[8]){0.99, 0.005, 0.005}}, distilgpt2_softmax()};
    size_t picks[] = {2, 8}, draws[] = {effort(f, 100000, 1000000), effort(f, 20, 200)};
    const char *panels[] = {"small", "gpt", "product"}, *ids[] = {"8a", "8b", "8c"};
    const char *where[] = {"on (0.99, 0.005, 0.005, 0, …)", "on distilgpt2's probabilities",
                           "on a sparsified signed matrix times a vector"};
    size_t ordered = 0;
    for (size_t c = 0; c < CASES; c++) {
        estimate error[MOST_VARIANTS] = {0};
        for (size_t i = 0; i < r.count; i++) {
            finding found = {0};
            if (c < 2 && i == 0)
                found = measure_uniform(r.at[0], inputs[c], picks[c], 10 * draws[c] / (c ? 1 : 10),
                                        f->seed);
            else if (c < 2)
                measure_matrix(inputs[c], picks[c], draws[c], f->seed, &r.at[i], 1, &found);
            error[i] = c < 2 ? scaled(ratio_estimate(&found), found.variance / found.ratio)
                             : product_error(f, r.at[i], effort(f, 200, 3000));
            chart_dot(f->chart, panels[c], r.at[i]->name, error[i]);
        }
        bool holds = error[0].low > error[1].high && error[1].low > error[2].high;
        ordered += holds;
        figure_claim(f, (claim){ids[c],
                                say("Uniform is worse than multinomial, which is worse than "
                                    "without replacement, %s",
                                    where[c])
                                    .s,
                                "Smola, 2011", "Multinomial's error over heap's",
                                quotient(error[1], error[2]),
                                "The three intervals are in that order, and do not overlap",
                                rule_on(holds, false)});
    }
    FINDING(
        f,
        "Uniform is worse than multinomial, and multinomial than heap, on %zu of %d kinds of input",
        ordered, CASES);
    free(inputs[1].values);
}

const experiment replacement_experiment = {
    "replacement",
    "The variance on $(0.99, 0.005, 0.005)$ followed by five zeros, with $k = 2$, and on "
    "distilgpt2 with $k = 8$. Then the "
    "relative squared error of $Ax$ when each row of $A$ keeps 16 of its 256 entries; $A$ has "
    "log-normal sizes and random signs.",
    run,
};
