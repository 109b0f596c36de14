#include "data/shipped.h"
#include "report/figure.h"

static void race_on(figure *f, field *x, matrix m) {
    for (size_t i = 0; i < f->variants->count; i++)
        field_add(x, f->variants->at[i]->name, sampler_contender(f->variants->at[i], m, 8));
    figure_race(f, x->all, x->count);
}

static void run(figure *f) {
    field *x = allocate(1, sizeof *x);
    for (size_t n = 16; n <= effort(f, 4096, 1 << 20); n *= effort(f, 16, 4)) {
        matrix m = synthetic_softmax(1 + effort(f, 4096, 65536) / n, n, 2, f->seed);
        race_on(f, x, m);
        for (size_t i = 0; i < x->count; i++)
            chart_point(f->chart, "length", x->names[i], (double)n,
                        scaled(median_time(&x->all[i]), 1 / (double)n));
        field_clear(x), free(m.values);
    }
    matrix m = distilgpt2_softmax();
    race_on(f, x, m);
    for (size_t i = 0; i < x->count; i++)
        chart_dot(f->chart, "gpt", x->names[i], scaled(median_time(&x->all[i]), 1e-3));
    FINDING(f,
            "Keeping 8 of distilgpt2's 50,257 probabilities takes deville %.0f microseconds, and "
            "systematic %.0f",
            median_time(field_find(x, "deville")).value / 1e3, median_time(&x->all[0]).value / 1e3);
    field_clear(x), free(x), free(m.values);
}

const experiment samplers_experiment = {
    "samplers",
    "One `ss_sampler_load` and one `ss_sampler_draw` with $k = 8$, in double precision. Loading "
    "checks and copies the vector, "
    "which is nearly all of `uniform`'s time. The lookup has its own kernels for the main "
    "variants.",
    run,
};
