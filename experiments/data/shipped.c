#include "shipped.h"

#include "formats/escape.h"
#include "formats/vectors.h"
#include "measure/resource.h"

static matrix shipped(const char *name) {
    vectors v;
    problem p;
    text path = resource(say("experiments/data/%s", name).s);
    insist(vectors_open(&v, path.s, &(table_options){0}, false, &p), &p);
    matrix m = {v.rows, v.length, allocate(v.rows * v.length, sizeof(double))};
    for (size_t row = 0; row < v.rows; row++)
        memcpy(m.values + row * v.length, vectors_row(&v, row), v.length * sizeof(double));
    vectors_close(&v);
    return m;
}

bool logits_exceed(const figure *f, size_t k) {
    return !f->options->logits || f->options->logits->most_open > k;
}

bool figure_has_logits(figure *f, size_t k) {
    const given_logits *g = f->options->logits;
    if (!g)
        return true;
    *f->taken |= 1 << TOOK_LOGITS;
    if (!logits_exceed(f, k)) {
        text why =
            say("it keeps %zu entries, and no row of %s has more than %zu that have a chance", k,
                g->name.s, g->most_open);
        figure_not_measured(f, "This figure", why.s);
        FINDING(f, "Not measured: %s", why.s);
        return false;
    }
    f->chart->subject = g->name;
    f->inputs = g->used.rows < g->file_rows
                    ? say("Logits: %s evenly spaced rows of the %s in %s.", counted(g->used.rows).s,
                          counted(g->file_rows).s, g->name.s)
                    : say("Logits: %s.", g->name.s);
    return true;
}

static matrix real_rows(const figure *f) {
    if (!f->options->logits)
        return shipped("distilgpt2-logits.npy");
    matrix m = f->options->logits->used;
    size_t count = m.rows * m.length;
    m.values = memcpy(allocate(count, sizeof(double)), m.values, count * sizeof(double));
    return m;
}

logit_rows real_logits(const figure *f) {
    matrix m = real_rows(f);
    logit_rows r = {m.rows, m.length, allocate(m.rows * m.length, sizeof(float))};
    for (size_t i = 0; i < m.rows * m.length; i++)
        r.logits[i] = (float)m.values[i];
    free(m.values);
    return r;
}

matrix real_softmax(const figure *f) {
    matrix m = real_rows(f);
    softmax_rows(m);
    return m;
}

double *typical_row(const figure *f, matrix softmax) {
    const given_logits *g = f->options->logits;
    size_t row = softmax.rows / 2, n = softmax.length;
    while (g && open_logits(g->used.values + row * n, n) < g->most_open)
        row = (row + 1) % softmax.rows;
    return softmax.values + row * n;
}

text real_markdown(const figure *f) {
    text name = {""};
    FILE *out = fmemopen(name.s, sizeof name.s - 1, "w");
    if (!out)
        FATAL("out of memory");
    write_markdown_text(out, real_name(f->chart));
    fclose(out);
    return name;
}

matrix wordnet_counts(void) {
    return shipped("wordnet-counts.csv");
}
