#include "data/shipped.h"
#include "report/figure.h"

enum { M = 16, LOGITS = 2 * M, SLOTS = M * M, D = 8, BATCH = 16, STEPS = 8 };

typedef struct setting {
    float *logits, *bank, *target; /* the logits are repeated for a batch */
    double *p;
    bool linear; /* the loss is <target, out>, or else |out - target|^2 / 2 */
} setting;

static float slope(const setting *s, double out, size_t i) {
    return s->linear ? s->target[i] : (float)out - s->target[i];
}

/* Adds the logits' gradient, given the gradient for each slot's probability. */
static void through_softmax(const setting *s, const double *p_grad, double *grad) {
    double mean = 0;
    for (size_t slot = 0; slot < SLOTS; slot++)
        mean += s->p[slot] * p_grad[slot];
    for (size_t slot = 0; slot < SLOTS; slot++) {
        grad[slot / M] += s->p[slot] * (p_grad[slot] - mean);
        grad[M + slot % M] += s->p[slot] * (p_grad[slot] - mean);
    }
}

static double along_bank(const setting *s, size_t slot, const float *out_grad) {
    double g = 0;
    for (size_t i = 0; i < D; i++)
        g += out_grad[i] * s->bank[slot * D + i];
    return g;
}

static double relative_error(const setting *s, const double *sum, size_t draws) {
    double p_grad[SLOTS], dense[LOGITS] = {0}, error = 0, norm = 0;
    float out_grad[D];
    for (size_t i = 0; i < D; i++) {
        double out = 0;
        for (size_t slot = 0; slot < SLOTS; slot++)
            out += s->p[slot] * s->bank[slot * D + i];
        out_grad[i] = slope(s, out, i);
    }
    for (size_t slot = 0; slot < SLOTS; slot++)
        p_grad[slot] = along_bank(s, slot, out_grad);
    through_softmax(s, p_grad, dense);
    for (size_t i = 0; i < LOGITS; i++)
        error += pow(sum[i] / (double)draws - dense[i], 2), norm += dense[i] * dense[i];
    return sqrt(error / norm);
}

/* The derivative of max(p, tau) itself: a light pick's weight is the light mass over the light
 * picks. */
static void add_literal(const setting *s, const ss_read *reads, size_t k, const float *out_grad,
                        double tau, double *sum) {
    double p_grad[SLOTS] = {0}, light = 0, lights = 0;
    for (const ss_read *r = reads; r < reads + k && r->slot != SS_NO_SLOT; r++)
        if (s->p[r->slot] >= tau)
            p_grad[r->slot] = along_bank(s, r->slot, out_grad);
        else
            light += along_bank(s, r->slot, out_grad), lights++;
    for (size_t slot = 0; slot < SLOTS; slot++)
        p_grad[slot] = s->p[slot] < tau ? light / lights : p_grad[slot];
    through_softmax(s, p_grad, sum);
}

/* Tallies the error of the mean gradient after BATCH, 4 BATCH, 16 BATCH, ... lookups. */
static void average(const setting *s, const ss_variant *variant, size_t k, size_t steps,
                    uint64_t seed, tally *straight, tally *literal) {
    ss_lookup *lookup;
    must(ss_lookup_create(variant, 2, M, D, k, k, &lookup));
    double sums[2][LOGITS] = {0}, tau = (double)ss_threshold(s->p, SLOTS, k);
    ss_read *reads = allocate(BATCH * k, sizeof *reads);
    for (size_t done = 0, step = 0; step < steps;) {
        float out[BATCH * D], grad[BATCH * LOGITS];
        must(ss_lookup_forward(lookup, s->logits, BATCH, s->bank, seed, done, out, reads));
        for (size_t i = 0; i < COUNT(out); i++)
            out[i] = slope(s, out[i], i % D);
        must(ss_lookup_backward(lookup, s->logits, BATCH, s->bank, reads, out, grad, NULL));
        for (size_t i = 0; i < COUNT(grad); i++)
            sums[0][i % LOGITS] += grad[i];
        for (size_t row = 0; literal && row < BATCH; row++)
            add_literal(s, reads + row * k, k, out + row * D, tau, sums[1]);
        if ((done += BATCH) < (size_t)BATCH << 2 * step)
            continue;
        tally_add(&straight[step], relative_error(s, sums[0], done));
        if (literal)
            tally_add(&literal[step], relative_error(s, sums[1], done));
        step++;
    }
    ss_lookup_destroy(lookup);
    free(reads);
}

static void linear_loss(figure *f, const setting *s, size_t steps) {
    tally errors[3][STEPS] = {0};
    const char *names[] = {"straight through", "literal derivative", "deville"};
    double x[STEPS], y[STEPS];
    estimate slopes[3];
    for (size_t repeat = 0; repeat < 8; repeat++) {
        average(s, figure_variant(f, "systematic"), 4, steps, 8 * f->seed + repeat, errors[0],
                errors[1]);
        average(s, figure_variant(f, "deville"), 4, steps, 8 * f->seed + repeat, errors[2], NULL);
    }
    for (size_t rule = 0; rule < COUNT(names); rule++) {
        for (size_t i = 0; i < steps; i++) {
            x[i] = BATCH * pow(4, (double)i), y[i] = tally_mean(&errors[rule][i]).value;
            chart_point(f->chart, "linear", names[rule], x[i], tally_mean(&errors[rule][i]));
        }
        slopes[rule] = log_slope(x, y, steps);
    }
    FINDING(f,
            "The straight-through gradient's error falls as lookups to the power %.2f; the literal "
            "derivative's as the power %.2f",
            slopes[0].value, slopes[1].value);
    figure_claim(
        f, (claim){"5a", "The straight-through gradient is unbiased for a linear loss",
                   SOFTSAMPLE_NOTES, "Slope of log error on log lookups", slopes[0],
                   "The slope is within 0.1 of -0.5, while the literal control's is above -0.2",
                   rule_on(fabs(slopes[0].value + 0.5) < 0.1 && slopes[1].value > -0.2, false)});
}

static void squared_loss(figure *f, const setting *s, size_t steps) {
    estimate first = {0}, last = {0};
    bool falling = true;
    for (size_t k = 1; k <= 16; k *= 2) {
        tally errors[STEPS] = {0};
        for (size_t repeat = 0; repeat < 4; repeat++)
            average(s, figure_variant(f, "systematic"), k, steps, 8 * f->seed + repeat, errors,
                    NULL);
        estimate error = tally_mean(&errors[steps - 1]);
        chart_point(f->chart, "squared", "straight through", (double)k, error);
        falling &= k == 1 || error.value < last.value;
        last = error, first = k == 1 ? error : first;
    }
    figure_claim(f, (claim){"5b", "Under a non-linear loss its error falls as K and L grow",
                            SOFTSAMPLE_NOTES, "Error at K = L = 16 over that at 1",
                            quotient(last, first), "It falls at every doubling, and tenfold in all",
                            rule_on(falling && last.value < first.value / 10, false)});
}

static void half_precision(figure *f) {
    enum { K = 8, DECADES = 9 };
    matrix m = distilgpt2_softmax();
    double *grad = allocate(m.length, sizeof *grad), ones[K] = {1, 1, 1, 1, 1, 1, 1, 1},
           largest[2] = {0};
    for (size_t logs = 0; logs < 2; logs++) {
        size_t above[DECADES] = {0}, picks = 0;
        for (double *row = m.values; row < m.values + m.rows * m.length; row += m.length) {
            drawer d = drawer_make(figure_variant(f, "systematic"), row, m.length, K,
                                   ss_rng_make(f->seed, picks));
            for (size_t i = 0; logs && i < m.length; i++)
                row[i] = log(row[i]);
            must(ss_sampler_load(d.sampler, row, m.length, logs ? SS_LOG_WEIGHTS : SS_WEIGHTS));
            for (size_t i = effort(f, 15, 200); i > 0; i--, picks += d.count) {
                draw(&d);
                must(ss_sampler_backward(d.sampler, d.picks, d.count, ones, grad));
                for (const ss_pick *p = d.picks; p < d.picks + d.count; p++) {
                    largest[logs] = fmax(largest[logs], grad[p->index]);
                    for (int decade = 0; decade < DECADES; decade++)
                        above[decade] += grad[p->index] > pow(10, decade - 2);
                }
            }
            drawer_free(&d);
        }
        for (int decade = 0; decade < DECADES; decade++)
            chart_point(f->chart, "size", logs ? "log-probability input" : "probability input",
                        pow(10, decade - 2), proportion(above[decade], picks));
    }
    chart_line(f->chart, "size", "largest float16", 65504, 0),
        chart_line(f->chart, "size", "largest float16", 65504, 1);
    figure_claim(f, (claim){"6", "Log-probability input keeps gradients inside float16's range",
                            SOFTSAMPLE_NOTES,
                            say("Largest gradient, against %.2g for probabilities", largest[0]).s,
                            exactly(largest[1]),
                            "It is at most 65,504, where that for probabilities is not",
                            rule_on(largest[1] <= 65504 && largest[0] > 65504, false)});
    free(m.values), free(grad);
}

static void run(figure *f) {
    float *logits = normal_floats(LOGITS, 2, f->seed, 1);
    setting s = {repeated(logits, LOGITS, BATCH), normal_floats((size_t)SLOTS * D, 1, f->seed, 2),
                 normal_floats(D, 0.3, f->seed, 3), joint_softmax(logits, 2, M), true};
    linear_loss(f, &s, effort(f, 5, STEPS));
    s.linear = false;
    squared_loss(f, &s, effort(f, 5, STEPS - 1));
    half_precision(f);
    free(logits), free(s.logits), free(s.bank), free(s.target), free(s.p);
}

const experiment gradient_experiment = {
    "gradient",
    "The distance from the mean gradient of the logits to the dense gradient, over the dense "
    "gradient's length, for a lookup "
    "with $M = 16$, $N = 2$ and $D = 8$. The linear loss has $K = L = 4$ and 8 runs; the squared "
    "loss averages 65,536 lookups "
    "in each of 4 runs. The last panel is a single sampler on distilgpt2, with $k = 8$ and an "
    "incoming gradient of 1. The sampler is `systematic`, but for the curve named `deville`, which "
    "is straight through too.",
    run,
};
