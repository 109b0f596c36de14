#include "report/field.h"

enum { USUAL_BATCH = 1024, ROWS = 8192 };

static void run(figure *f) {
    const char *gradients[] = {"frozen bank", "sparse gradient", "dense gradient"};
    const char *ways[][2] = {{"PyTorch", "sst.lookup"}, {"topk", "PyTorch top-k"}};
    lookup_shape s = f->quick ? STANDARD_SHAPE : XLM_SHAPE;
    size_t count = (size_t)ROWS * 2 * s.m;
    float *logits = normal_floats(count, 2, f->seed, 1);
    extremes usual = {NAN, NAN}, lows = {NAN, NAN};
    for (size_t kind = 0; kind < COUNT(gradients); kind++) {
        for (size_t batch = 16; batch <= effort(f, USUAL_BATCH, 4096); batch *= effort(f, 8, 4)) {
            for (size_t i = 0; i < COUNT(ways) && f->field.count == i; i++)
                field_add_peer(
                    f, ways[i][1],
                    say("step/%s %zu %zu %zu %zu %zu", ways[i][0], batch, s.m, s.k, s.d, kind).s,
                    logits, count * sizeof *logits);
            if (f->field.count == COUNT(ways)) {
                field_race(f, 41, 2e-2);
                estimate gain = field_ratio(f, 1, 0);
                chart_point(f->chart, "step", gradients[kind], (double)batch, gain);
                extremes_add(&lows, gain.low);
            }
            field_clear(f);
        }
        extremes_add(&usual, chart_at(f->chart, "step", gradients[kind], USUAL_BATCH).value);
    }
    FINDING(f, "Not measured: it needs PyTorch and the Python package");
    if (!isnan(lows.least)) {
        FINDING(f,
                "On a batch of %s, our lookup's forward and backward passes are %s times as fast "
                "as those of a top-k lookup in PyTorch. At no batch size does the 95%% interval of "
                "that speed-up reach below %s",
                counted(USUAL_BATCH).s, span_of(usual).s, two_digits(lows.least).s);
        METHOD(f,
               "We time the forward and backward passes of `sst.lookup` with `deville`. Each "
               "lookup takes two axes of $M = %zu$ logits, and reads $K = %zu$ rows of width $D = "
               "%zu$. The baseline is the method of product keys, written with unsorted "
               "`torch.topk` and `embedding_bag`. The logits always get a gradient. The three "
               "curves differ in the bank's gradient: a frozen bank gets none, a sparse gradient "
               "holds only the rows that were read, and a dense one is as large as the bank. The "
               "library's own `topk` is faster than this baseline; see [shapes](#shapes). A model "
               "whose steps are faster need not learn more; see [memory](#memory).",
               s.m, s.k, s.d);
    }
    free(logits);
}

const experiment python_step_experiment = {
    "python-step", "How fast are a lookup's forward and backward passes, called from PyTorch?",
    run};
