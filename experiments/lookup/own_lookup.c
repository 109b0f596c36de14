#include "own_lookup.h"

bool has_own_lookup(const figure *f) {
    return f->options->shape || f->options->logits;
}

bool figure_lookup_shape(figure *f, lookup_shape *s, bool has_one_k) {
    const given_logits *g = f->options->logits;
    *f->taken |= 1 << TOOK_SHAPE | 1 << TOOK_LOGITS;
    if (g && !g->lookups.logits) {
        figure_not_measured(f, "This figure", g->lookups.why_not.text);
        FINDING(f, "Not measured: %s", g->lookups.why_not.text);
        return false;
    }
    *s = g ? g->lookups.shape : f->options->shape ? *f->options->shape : STANDARD_SHAPE;
    f->inputs = say("Shape: N = %zu, M = %s, %sD = %s.", s->n, counted(s->m).s,
                    has_one_k ? say("K = L = %zu, ", s->k).s : "", counted(s->d).s);
    if (!g)
        return true;
    f->chart->subject = g->name;
    if (g->lookups.count < g->lookups.file_count)
        GO_ON(f->inputs, " Logits: %s evenly spaced lookups of the %s in %s.",
              counted(g->lookups.count).s, counted(g->lookups.file_count).s, g->name.s);
    else
        GO_ON(f->inputs, " Logits: %s.", g->name.s);
    return true;
}

workload figure_workload(const figure *f, lookup_shape s, size_t least_rows) {
    const given_lookups *g = f->options->logits ? &f->options->logits->lookups : NULL;
    workload w = workload_make(s, g ? ss_max(least_rows, g->count) : least_rows, 1, f->seed);
    for (size_t row = 0, size = s.n * s.m; g && row < w.rows; row++)
        memcpy(w.logits + row * size, g->logits + row % g->count * size, size * sizeof(float));
    return w;
}
