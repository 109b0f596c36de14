#include "report/figure.h"

typedef struct cell_result {
    estimate ratio;
    double gap; /* of any weight from max(p, tau), relative */
} cell_result;

static cell_result measure_cell(const figure *f, const char *variant, size_t n, size_t m, size_t k,
                                size_t l) {
    size_t slots = (size_t)round(pow((double)m, (double)n)), draws = effort(f, 300, 5000);
    double *errors = allocate(draws, sizeof *errors), bounds = 0, gap = 0;
    for (size_t row = 0; row < 16; row++) {
        float *logits = normal_floats(n * m, 3, f->seed, row);
        double *p = joint_softmax(logits, n, m), tau = (double)ss_threshold(p, slots, l), bound,
               squares = 0;
        must(ss_variance_bound(p, slots, l, &bound));
        bounds += bound;
        for (size_t i = 0; i < slots; i++)
            squares += p[i] * p[i];
        ss_read *reads =
            draw_reads(figure_variant(f, variant), logits, n, m, k, l, draws, f->seed + row);
        for (size_t i = 0; i < draws * l; i++) {
            errors[i / l] += i % l ? 0 : squares;
            if (reads[i].slot == SS_NO_SLOT)
                continue;
            double w = reads[i].weight, truth = p[reads[i].slot];
            errors[i / l] += w * (w - 2 * truth);
            gap = fmax(gap, fabs(w / fmax(truth, tau) - 1));
        }
        free(logits), free(p), free(reads);
    }
    tally t = {0};
    for (size_t i = 0; i < draws; i++)
        tally_add(&t, errors[i] / bounds);
    free(errors);
    return (cell_result){tally_mean(&t), gap};
}

static void run(figure *f) {
    double gaps[2] = {0};
    estimate worst[2] = {0};
    for (size_t n = 2; n <= 3; n++)
        for (size_t k = 2; k <= 16; k *= 2)
            for (size_t l = 2; l <= 16; l *= 2) {
                cell_result c = measure_cell(f, "systematic", n, n == 2 ? 64 : 20, k, l);
                chart_cell(f->chart, n == 2 ? "deville_two" : "deville_three", log2((double)k),
                           log2((double)l),
                           measure_cell(f, "deville", n, n == 2 ? 64 : 20, k, l).ratio);
                chart_cell(f->chart, n == 2 ? "two" : "three", log2((double)k), log2((double)l),
                           c.ratio);
                gaps[k < l] = fmax(gaps[k < l], c.gap);
                worst[k < l] = c.ratio.value > worst[k < l].value ? c.ratio : worst[k < l];
            }
    FINDING(f,
            "With K at least L, staging systematic gives at most %.2f times the joint bound; with "
            "K under L, "
            "up to %.1f times",
            worst[0].value, worst[1].value);
    figure_claim(f, (claim){"4", "Sampling in stages loses nothing", SOFTSAMPLE_NOTES,
                            "Variance over the joint bound, at worst over the grid", worst[1],
                            "Every weight is within 1e-5 of the joint optimum max(p, τ); with a "
                            "limit if only where K ≥ L",
                            rule_on(fmax(gaps[0], gaps[1]) < 1e-5, gaps[0] < 1e-5)});
}

const experiment staging_experiment = {
    "staging",
    "The variance of the lookup's reads, as a sample of the joint distribution, over that "
    "distribution's bound at $k = L$. "
    "16 rows of normal logits with deviation 3, and 5,000 lookups of each.",
    run,
};
