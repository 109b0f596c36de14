#include "data/shipped.h"
#include "report/figure.h"

enum { K = 8, DECADES = 11, LARGEST_HALF = 65504 };

/* Judges the largest gradient. With `logs`, it changes `m`. */
static judgement tally_sizes(figure *f, matrix m, bool logs, size_t draws) {
    double *grad = allocate(m.length, sizeof *grad), ones[K] = {1, 1, 1, 1, 1, 1, 1, 1},
           largest = 0;
    size_t above[DECADES] = {0}, picks = 0;
    for (double *row = m.values; row < m.values + m.rows * m.length; row += m.length) {
        drawer d = drawer_make(figure_variant(f, "systematic"), row, m.length, K,
                               ss_rng_make(f->seed, picks));
        for (size_t i = 0; logs && i < m.length; i++)
            row[i] = log(row[i]);
        must(ss_sampler_load(d.sampler, row, m.length, logs ? SS_LOG_WEIGHTS : SS_WEIGHTS));
        for (size_t i = 0; i < draws; i++, picks += d.count) {
            draw(&d);
            must(ss_sampler_backward(d.sampler, d.picks, d.count, ones, grad));
            for (const ss_pick *p = d.picks; p < d.picks + d.count; p++) {
                largest = fmax(largest, grad[p->index]);
                for (int decade = 0; decade < DECADES; decade++)
                    above[decade] += grad[p->index] > pow(10, decade - 2);
            }
        }
        drawer_free(&d);
    }
    const char *name = logs ? "log-probabilities" : "probabilities";
    for (int decade = 0; decade < DECADES; decade++)
        chart_point(f->chart, "size", name, pow(10, decade - 2), proportion(above[decade], picks));
    chart_dot(f->chart, "largest", name, exactly(largest));
    free(grad);
    return judged(exactly(largest), largest <= LARGEST_HALF, MISSED);
}

static void run(figure *f) {
    if (!figure_has_logits(f, K))
        return;
    matrix m = real_softmax(f);
    size_t draws = effort(f, 15, 200);
    judgement plain = tally_sizes(f, m, false, draws), logs = tally_sizes(f, m, true, draws);
    for (int end = 0; end < 2; end++)
        chart_line(f->chart, "size", "largest float16", LARGEST_HALF, end);
    FINDING(f,
            "On %s, gradients reach %s if the sampler's input is probabilities, and %s if it is "
            "their logarithms. A float16 ends at %s",
            real_name(f->chart), two_digits(plain.measured.value).s,
            two_digits(logs.measured.value).s, counted(LARGEST_HALF).s);
    METHOD(
        f,
        "`systematic` keeps %d entries of a softmax, and we pass a gradient of 1 back through each "
        "pick's weight. The gradient with respect to the pick's probability is then its weight "
        "divided by that probability, which is huge for a rare pick. With respect to the "
        "log-probability, it is just the weight. We use %s's %zu rows, and sample each %zu times.",
        K, real_markdown(f).s, m.rows, draws);
    figure_claim(f, (claim){.id = "6",
                            .origin = PUBLISHED,
                            .statement = "If the sampler takes log-probabilities as its input, the "
                                         "gradients fit in a float16",
                            .place = "Under \"implementation version [forward]\"",
                            .firmness = "The notes give it as the reason for that option: without "
                                        "it, the derivatives might be too large",
                            .quantity = "The largest gradient",
                            .rule = "Holds if it is at most 65,504, the largest float16",
                            .found = logs,
                            .control = {"probabilities as the input", plain, FAILS}});
    free(m.values);
}

const experiment gradient_size_experiment = {"gradient-size",
                                             "Do the gradients fit in half precision?", run};
