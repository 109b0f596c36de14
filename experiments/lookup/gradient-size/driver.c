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
    return judged(exactly(largest), largest <= LARGEST_HALF, false);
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
            "On %s, gradients of probabilities reach %s, and those of log-probabilities "
            "%s. A float16 holds up to %s",
            real_name(f->chart), two_digits(plain.measured.value).s,
            two_digits(logs.measured.value).s, counted(LARGEST_HALF).s);
    METHOD(f,
           "`systematic` keeps %d entries of each of %s's %zu rows, %zu times. The "
           "incoming gradient is 1 for each pick.",
           K, real_markdown(f).s, m.rows, draws);
    figure_claim(
        f,
        (claim){.id = "6",
                .origin = PUBLISHED,
                .statement = "Log-probability input keeps gradients inside float16's range",
                .place = "Under \"implementation version [forward]\"",
                .firmness = "A reason for an option: without it the derivatives might be too large",
                .quantity = "Largest gradient",
                .rule = "Holds if it is at most 65,504",
                .found = logs,
                .control = {"probability input", plain, FAILS}});
    free(m.values);
}

const experiment gradient_size_experiment = {"gradient-size",
                                             "Do the gradients fit in half precision?", run};
