#include "data/shipped.h"
#include "report/figure.h"

enum { ROWS = 64, COLUMNS = 256, KEPT = 16, SMALL_K = 2, REAL_K = 8 };
enum { UNIFORM, MULTINOMIAL, HEAP };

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
        drawer d = drawer_make(variant, a, COLUMNS, KEPT, ss_rng_make(f->seed, row));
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

static judgement judge(const estimate *error) {
    estimate first = quotient(error[UNIFORM], error[MULTINOMIAL]),
             second = quotient(error[MULTINOMIAL], error[HEAP]);
    return judged(first.value < second.value ? first : second,
                  both(is_over(first, 1.05), is_over(second, 1.05)), MISSED);
}

/* With no panel, nothing is plotted. */
static judgement on_vectors(figure *f, const roster *r, const char *panel, matrix m, size_t k,
                            size_t draws) {
    estimate error[MOST_VARIANTS] = {0};
    for (size_t i = 0; i < r->count; i++) {
        finding found = {0};
        if (i == UNIFORM)
            found = measure_uniform(r->at[i], m, k, m.rows > 1 ? 10 * draws : draws, f->seed);
        else
            measure_matrix(m, k, draws, f->seed, &r->at[i], 1, &found);
        error[i] = scaled(ratio_estimate(&found), found.variance / found.ratio);
        if (panel)
            chart_dot(f->chart, panel, r->at[i]->name, error[i]);
    }
    return judge(error);
}

static judgement on_a_product(figure *f, const roster *r, size_t draws) {
    estimate error[MOST_VARIANTS] = {0};
    for (size_t i = 0; i < r->count; i++)
        chart_dot(f->chart, "product", r->at[i]->name,
                  error[i] = product_error(f, r->at[i], draws));
    return judge(error);
}

static text cost_of_replacing(const figure *f, const char *panel) {
    return two_digits(chart_ratio(f->chart, panel, "multinomial", "heap", 0));
}

static void run(figure *f) {
    if (!figure_has_logits(f, REAL_K))
        return;
    roster r = figure_variants(f, "uniform,multinomial,heap,systematic,deville");
    matrix gpt = real_softmax(f), small = {1, 8, (double[8]){0.99, 0.005, 0.005}},
           flat = {1, 8, (double[]){1, 1, 1, 1, 1, 1, 1, 1}};
    size_t draws[] = {effort(f, 100000, 1000000), effort(f, 20, 200), effort(f, 200, 3000)};
    judgement real = on_vectors(f, &r, real_panel(f->chart), gpt, REAL_K, draws[1]);
    judgement example = on_vectors(f, &r, "small", small, SMALL_K, draws[0]);
    judgement product = on_a_product(f, &r, draws[2]);
    control even = {
        "a vector of equal entries, on which uniform and multinomial are the same sampler",
        on_vectors(f, &r, NULL, flat, SMALL_K, draws[0]), FAILS};
    const char *ratio = "The smaller of two ratios of mean squared error: uniform's to "
                        "multinomial's, and multinomial's to heap's",
               *rule = "Holds if both ratios are over 1.05";
    figure_claim(
        f,
        (claim){
            .id = "8a",
            .origin = PUBLISHED,
            .statement =
                "Uniform draws (uniform) are noisier than draws in proportion to size "
                "(multinomial), and those are noisier than such draws without replacement (heap)",
            .place = "In the post's three sections; we use its example, (0.99, 0.005, 0.005, 0, …)",
            .firmness = "The post argues it in words, and does not measure it",
            .quantity = ratio,
            .rule = rule,
            .found = example,
            .control = even});
    figure_claim(
        f,
        (claim){.id = "8b",
                .origin = OUR_OWN,
                .statement =
                    say("The three samplers of row 8a rank in the same order on %s's probabilities",
                        real_name(f->chart))
                        .s,
                .place = "Chapter 6 of the book",
                .quantity = ratio,
                .rule = rule,
                .found = real,
                .control = even});
    figure_claim(
        f, (claim){.id = "8c",
                   .origin = OUR_OWN,
                   .statement =
                       "The three samplers of row 8a rank in the same order when they sparsify a "
                       "signed matrix, and the error is that of its product with a vector",
                   .place = "Chapter 6 of the book",
                   .quantity = ratio,
                   .rule = rule,
                   .found = product,
                   .control = even});
    FINDING(f,
            "On %s, drawing with replacement (multinomial) has %s times the variance of drawing "
            "without it (heap). The ratio is %s on a peaked vector, and %s for a sparsified matrix "
            "times a vector",
            real_name(f->chart), cost_of_replacing(f, real_panel(f->chart)).s,
            cost_of_replacing(f, "small").s, cost_of_replacing(f, "product").s);
    METHOD(f,
           "The first panel is each sampler's variance on the softmaxes of %s, with $k = %d$ picks "
           "and %zu samples of each softmax. There `uniform` gets more samples, so that it meets "
           "every entry. The second is the variance on Smola's example, $(0.99, 0.005, 0.005)$ "
           "followed by five zeros, with $k = %d$ and %s samples. The third is the relative "
           "squared error of a product $Ax$, over %s samples, when each of the %d rows of $A$ "
           "keeps %d of its %d entries. The entries of $A$ have log-normal sizes and random signs.",
           real_markdown(f).s, REAL_K, draws[1], SMALL_K, counted(draws[0]).s, counted(draws[2]).s,
           ROWS, KEPT, COLUMNS);
    free(gpt.values);
}

const experiment replacement_experiment = {"replacement",
                                           "Does it help not to draw an entry twice?", run};
