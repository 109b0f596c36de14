#include "report/figure.h"

enum { ROWS = 16, DEVIATION = 3 };

typedef struct cell_result {
    estimate ratio;
    double gap; /* of any weight from max(p, tau), relative */
} cell_result;

static cell_result measure_cell(const figure *f, const char *variant, size_t n, size_t m, size_t k,
                                size_t l, size_t draws) {
    size_t slots = (size_t)round(pow((double)m, (double)n));
    double *errors = allocate(draws, sizeof *errors), bounds = 0, gap = 0;
    for (size_t row = 0; row < ROWS; row++) {
        float *logits = normal_floats(n * m, DEVIATION, f->seed, row);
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

static judgement judge(cell_result worst) {
    return judged(worst.ratio, worst.gap < 1e-5, MISSED);
}

static void run(figure *f) {
    enum { JUDGED = 2 };
    roster r = figure_asked(f, "systematic,deville");
    const size_t lengths[] = {[2] = 64, [3] = 20}, draws = effort(f, 300, 5000);
    cell_result worst[2] = {0}; /* where K >= L, and where it is not */
    for (size_t v = 0; v < r.count; v++)
        for (size_t n = 2; n <= 3; n++)
            for (size_t k = 2; k <= 16; k *= 2)
                for (size_t l = 2; l <= 16; l *= 2) {
                    cell_result c = measure_cell(f, r.at[v]->name, n, lengths[n], k, l, draws),
                                *w = &worst[k < l];
                    chart_cell(f->chart, say("%s_%zu", panel_word(&r, v).s, n).s, r.at[v]->name,
                               log2((double)k), log2((double)l), c.ratio);
                    if (v >= JUDGED)
                        continue;
                    w->gap = fmax(w->gap, c.gap);
                    w->ratio = c.ratio.value > w->ratio.value ? c.ratio : w->ratio;
                }
    FINDING(f,
            "A lookup that keeps K entries of each axis, then L slots, has %s times the least "
            "possible variance if K is at least L, and up to %s times if K is smaller",
            two_digits(worst[0].ratio.value).s, two_digits(worst[1].ratio.value).s);
    METHOD(f,
           "The product of a lookup's axes is a distribution over all its slots, and the $L$ reads "
           "are a sample of that distribution. A lookup samples in stages, so that it need never "
           "form the product. Each cell is the variance of its reads, divided by the least "
           "variance that any unbiased sample of $L$ slots can have. So 1 means that the stages "
           "lose nothing. We use %d sets of normal logits with a standard deviation of %d, and "
           "make %s lookups of each.",
           ROWS, DEVIATION, counted(draws).s);
    figure_claim(
        f,
        (claim){
            .id = "4",
            .origin = OUR_OWN,
            .statement = "If K is at least L, sampling each axis first adds no variance, compared "
                         "with sampling L slots from the product of the axes directly",
            .place = "Chapter 12 of the book. The notes sample in such stages, but do not say what "
                     "that costs",
            .quantity =
                "The variance divided by the bound for L picks from the product, in the worst case",
            .rule = "Holds if every read has the weight that a sampler at the bound would give it, "
                    "max(p, τ), to a relative error of 1e-5",
            .found = judge(worst[0]),
            .control = {"lookups with K smaller than L", judge(worst[1]), FAILS}});
}

const experiment staging_experiment = {
    "staging", "What is lost by sampling each axis first, and then their product?", run};
