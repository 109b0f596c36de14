#include "data/shipped.h"
#include "report/field.h"

enum { K = 8 };

static void race_on(figure *f, matrix m) {
    for (size_t i = 0; i < f->variants->count; i++)
        field_add(f, f->variants->at[i]->name, sampler_contender(f->variants->at[i], m, K));
    field_race(f, 15, 4e-3);
}

static void run(figure *f) {
    if (!figure_has_logits(f, K))
        return;
    for (size_t n = 16; n <= effort(f, 4096, 1 << 20); n *= effort(f, 16, 4)) {
        matrix m = synthetic_softmax(1 + effort(f, 4096, 65536) / n, n, 2, f->seed);
        race_on(f, m);
        field_into_points(f, "length", (double)n, 1 / (double)n);
        free(m.values);
    }
    matrix m = real_softmax(f);
    race_on(f, m);
    field_into_dots(f, real_panel(f->chart), 1e-3);
    FINDING(f,
            "Keeping %d of %s's probabilities takes deville %s. heap takes %s times as long, and "
            "systematic %s times as long",
            K, real_name(f->chart),
            duration(scaled(chart_at(f->chart, real_panel(f->chart), "deville", 0), 1e3)).s,
            two_digits(chart_ratio(f->chart, real_panel(f->chart), "heap", "deville", 0)).s,
            two_digits(chart_ratio(f->chart, real_panel(f->chart), "systematic", "deville", 0)).s);
    METHOD(f,
           "Every sampler has the same interface for one vector of probabilities in double "
           "precision. We time one `ss_sampler_load`, which checks and copies the vector, and one "
           "`ss_sampler_draw` of $k = %d$ picks. `uniform` does almost nothing after loading, so "
           "its time shows what loading costs. Only `deville` has a vectorised kernel here, and "
           "the others run the book's plain C. So the figure ranks our code, and not the methods "
           "themselves. [selection](#selection) times the faster call, which takes float32 logits. "
           "The data also has vectors of other lengths.",
           K);
    free(m.values);
}

const experiment samplers_experiment = {
    "samplers", "How fast is each sampler on one vector of probabilities?", run};
