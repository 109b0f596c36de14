#include "field.h"

#include "measure/peers.h"

contender *field_add(figure *f, const char *name, contender c) {
    field *x = &f->field;
    snprintf(x->names[x->count], sizeof *x->names, "%.79s", name);
    x->all[x->count] = c;
    return &x->all[x->count++];
}

contender *field_add_work(figure *f, const char *name, double (*run)(contender *), void *state,
                          size_t items) {
    return field_add(f, name, (contender){.run = run, .state = state, .items = items});
}

void field_add_lookups(figure *f, workload *w, const roster *r) {
    field_add(f, "floor", floor_contender(w, SS_BACKEND_AUTO));
    for (size_t i = 0; i < r->count; i++)
        field_add(f, r->at[i]->name, forward_contender(w, r->at[i], SS_BACKEND_AUTO));
}

void field_add_peer(figure *f, const char *name, const char *request, const void *data,
                    size_t bytes) {
    contender c;
    problem why;
    if (python_peer(request, data, bytes, &c, &why))
        field_add(f, name, c);
    else
        figure_not_measured(f, name, why.text);
}

void field_add_torch_lookups(figure *f, const workload *w) {
    const char *ways[][2] = {{"multinomial", "PyTorch multinomial"}, {"topk", "PyTorch top-k"}};
    lookup_shape s = w->shape;
    for (size_t i = 0; i < COUNT(ways); i++) {
        text request = say("lookup/%s %zu %zu %zu %zu %d", ways[i][0], s.batch, s.m, s.k, s.d,
                           s.type == SS_BFLOAT16);
        if (s.n == 2)
            field_add_peer(f, ways[i][1], request.s, w->logits, w->rows * 2 * s.m * sizeof(float));
        else
            figure_not_measured(f, "PyTorch", "our code for it has two axes");
    }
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

void field_race(figure *f, size_t rounds, double seconds) {
    f->rounds = effort(f, 3, rounds);
    race(f->field.all, f->field.count, f->rounds, f->quick ? 2e-4 : seconds, NULL);
}

estimate field_ratio(const figure *f, size_t over, size_t under) {
    return time_ratio(&f->field.all[over], &f->field.all[under]);
}

void field_clear(figure *f) {
    release_all(f->field.all, f->field.count);
    f->field.count = 0;
}

void field_into_points(figure *f, const char *panel, double at, double factor) {
    for (size_t i = 0; i < f->field.count; i++)
        chart_point(f->chart, panel, f->field.names[i], at,
                    scaled(median_time(&f->field.all[i]), factor));
    field_clear(f);
}

void field_into_dots(figure *f, const char *panel, double factor) {
    for (size_t i = 0; i < f->field.count; i++)
        chart_dot(f->chart, panel, f->field.names[i],
                  scaled(median_time(&f->field.all[i]), factor));
    field_clear(f);
}
