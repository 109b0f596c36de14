#include "measure/selection.h"
#include "report/field.h"

enum { SHORT_ROW = 128, SHORT_K = 4, LONGER_ROW = 4096, LONGER_K = 16 };

static const char *const interfaces[] = {"NumPy", "PyTorch"};

/* `task` is "each", or "trained" for the backward pass too, which NumPy lacks. */
static void one_row(figure *f, const char *panel, const char *task, size_t m, size_t k) {
    const char *ways[][2] = {{"NumPy", "softsample.select"},
                             {"PyTorch", "sst.select"},
                             {"softmax", "softmax and topk"},
                             {"topk", "torch.topk"}};
    bool trained = !strcmp(task, "trained");
    logit_rows rows = normal_rows(m, 200 * m, 2, f->seed);
    for (size_t i = trained; i < COUNT(ways) - trained && f->field.count + trained == i; i++)
        field_add_peer(f, ways[i][1], say("%s/%s %zu %zu", task, ways[i][0], m, k).s, rows.logits,
                       rows.rows * rows.length * sizeof(float));
    field_race(f, 15, 2e-2);
    field_into_dots(f, panel, 1e-3);
    free(rows.logits);
}

static text against(const figure *f, const char *panel, const char *peer) {
    return two_digits(chart_ratio(f->chart, panel, "sst.select", peer, 0));
}

static void against_c(figure *f, const char *name, contender c, const char *task, const char *sizes,
                      const float *logits, size_t count, extremes *shares) {
    field_add(f, "C", c);
    for (size_t i = 0; i < COUNT(interfaces); i++)
        field_add_peer(f, interfaces[i], say("%s/%s %s", task, interfaces[i], sizes).s, logits,
                       count * sizeof *logits);
    field_race(f, 15, 2e-2);
    for (size_t i = 1; i < f->field.count; i++) {
        estimate share = scaled(field_ratio(f, 0, i), 100);
        chart_dot(f->chart, f->field.names[i], name, share);
        extremes_add(shares, share.value);
    }
    field_clear(f);
}

static void batches(figure *f, extremes *shares) {
    const ss_variant *deville = ss_variant_find("deville");
    const size_t lengths[] = {1000, 50257};
    for (size_t i = 0; i < (f->quick ? 1 : COUNT(lengths)); i++) {
        logit_rows r = normal_rows(lengths[i], effort(f, 1 << 18, 1 << 23), 2, f->seed);
        against_c(f, say("16 of %s", counted(r.length).s).s,
                  select_contender(r, deville, 16, 1, SS_BACKEND_AUTO), "select",
                  say("%zu 16", r.length).s, r.logits, r.rows * r.length, shares);
        GO_ON(f->method, "%s %s rows of %s logits", i ? ";" : "", counted(r.rows).s,
              counted(r.length).s);
        free(r.logits);
    }
    const lookup_shape shapes[] = {STANDARD_SHAPE, ICEFALL_SHAPE, XLM_SHAPE};
    for (const lookup_shape *s = shapes; s < shapes + effort(f, 1, COUNT(shapes)); s++) {
        workload w = workload_make(*s, effort(f, 1, 8192), 1, f->seed);
        against_c(f, say("%s lookup", s->name).s, forward_contender(&w, deville, SS_BACKEND_AUTO),
                  "lookup", say("%zu %zu %zu %zu 0", s->batch, s->m, s->k, s->d).s, w.logits,
                  w.rows * 2 * s->m, shares);
        GO_ON(f->method, "; %s lookups at the %s shape", counted(s->batch).s, s->name);
        workload_free(&w);
    }
}

static void run(figure *f) {
    one_row(f, "call", "each", SHORT_ROW, SHORT_K);
    estimate call = chart_at(f->chart, "call", "softsample.select", 0);
    FINDING(f, "Not measured: the Python package is not installed");
    if (!isnan(call.value)) {
        extremes shares = {NAN, NAN};
        METHOD(f,
               "`softsample.select` is the package's call for NumPy, and `sst.select` its call for "
               "PyTorch. Both use `deville` with a fresh seed each time. A call on one row mostly "
               "measures the fixed overhead. The short row has %d logits, of which %d are kept; "
               "the longer one, which is not in the picture, keeps %d of %s. `torch.topk` is asked "
               "for unsorted picks, either from the logits or after a softmax. For the batches, "
               "the same work is timed from C and from Python. They are:",
               SHORT_ROW, SHORT_K, LONGER_K, counted(LONGER_ROW).s);
        batches(f, &shares);
        GO_ON(f->method, ". [throughput](#throughput) and [shapes](#shapes) give the lookups' "
                         "sizes. C reuses its output array, while Python allocates a new one in "
                         "each call. Every bank is aligned to a cache line.");
        FINDING(f, "Called from Python, large batches run at %s%% of their speed in C",
                span_of(shares).s);
        if (!isnan(chart_at(f->chart, "call", "torch.topk", 0).value)) {
            one_row(f, "longer", "each", LONGER_ROW, LONGER_K);
            one_row(f, "trained", "trained", SHORT_ROW, SHORT_K);
            GO_ON(
                f->chart->title,
                ". A call on one short row takes %s times as long as torch.topk. Compared with a "
                "softmax followed by topk, a call on a longer row takes %s times as long. With the "
                "backward pass included, a call on a short row takes %s times as long as that pair",
                against(f, "call", "torch.topk").s, against(f, "longer", "softmax and topk").s,
                against(f, "trained", "softmax and topk").s);
        }
    }
}

const experiment python_experiment = {"python", "What does calling from Python cost?", run};
