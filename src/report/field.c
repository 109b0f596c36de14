#include "field.h"

#include "measure/peers.h"

size_t field_add(field *x, const char *name, contender c) {
    snprintf(x->names[x->count], sizeof *x->names, "%.79s", name);
    x->all[x->count] = c;
    return x->count++;
}

void field_add_peer(figure *f, field *x, const char *name, const char *request, const void *data,
                    size_t bytes) {
    contender c;
    problem why;
    if (python_peer(request, data, bytes, &c, &why))
        field_add(x, name, c);
    else
        figure_not_measured(f, name, why.text);
}

void field_add_torch_lookups(figure *f, field *x, const workload *w) {
    const char *ways[][2] = {{"multinomial", "PyTorch multinomial"}, {"topk", "PyTorch top-k"}};
    lookup_shape s = w->shape;
    for (size_t i = 0; i < COUNT(ways); i++) {
        text request = say("lookup/%s %zu %zu %zu %zu %d", ways[i][0], s.batch, s.m, s.k, s.d,
                           s.type == SS_BFLOAT16);
        if (s.n == 2)
            field_add_peer(f, x, ways[i][1], request.s, w->logits,
                           w->rows * 2 * s.m * sizeof(float));
        else
            figure_not_measured(f, "PyTorch", "our code for it has two axes");
    }
}

estimate field_lead(const field *x, size_t own, size_t first, size_t end) {
    estimate least = exactly(NAN);
    for (size_t i = first; i < end; i++) {
        estimate ratio = time_ratio(&x->all[i], &x->all[own]);
        least = ratio.value >= least.value ? least : ratio;
    }
    return least;
}

bool figure_has_avx512(figure *f) {
    if (!backend_runs(SS_BACKEND_AVX512))
        figure_not_measured(f, "AVX-512", "this processor lacks it");
    return backend_runs(SS_BACKEND_AVX512);
}

text avx2_clause(const figure *f, const char *panel) {
    double ratio = chart_ratio(f->chart, panel, "deville, AVX2", "floor, AVX2", 0);
    return isnan(ratio) ? (text){""} : say(" (%s with AVX2 alone)", two_digits(ratio).s);
}

void field_race(figure *f, field *x, size_t rounds, double seconds) {
    f->rounds = effort(f, 3, rounds);
    race(x->all, x->count, f->rounds, f->quick ? 2e-4 : seconds, NULL);
}

void field_points(const figure *f, const field *x, const char *panel, double at, double factor) {
    for (size_t i = 0; i < x->count; i++)
        chart_point(f->chart, panel, x->names[i], at, scaled(median_time(&x->all[i]), factor));
}

void field_dots(const figure *f, const field *x, const char *panel, double factor) {
    for (size_t i = 0; i < x->count; i++)
        chart_dot(f->chart, panel, x->names[i], scaled(median_time(&x->all[i]), factor));
}

void field_clear(field *x) {
    release_all(x->all, x->count);
    x->count = 0;
}
