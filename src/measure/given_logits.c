#include "given_logits.h"

#include "formats/vectors.h"

enum { LEAST_ROWS = 12, MOST_ROWS = 256, MOST_ENTRIES = 1 << 20 };

static double largest_of(const double *row, size_t length) {
    double top = -INFINITY;
    for (size_t i = 0; i < length; i++)
        top = fmax(top, row[i]);
    return top;
}

size_t open_logits(const double *row, size_t length) {
    double top = largest_of(row, length);
    size_t open = 0;
    for (size_t i = 0; i < length; i++)
        open += row[i] - top > -64;
    return open;
}

static bool take_row(vectors *v, size_t from, double *row, problem *p) {
    const double *logits = vectors_row(v, from);
    ss_message cause;
    if (ss_softmax(logits, v->length, row, &cause) != SS_OK)
        return FAIL(p, "%s: row %zu: %s", v->name, from, cause.text);
    /* So that float32 can hold them. */
    double top = largest_of(logits, v->length), offset = fabs(top) > 256 ? top : 0;
    for (size_t i = 0; i < v->length; i++)
        row[i] = logits[i] - offset;
    return true;
}

static size_t axes_of(const vectors *v) {
    return v->array.rank > 2 ? v->array.shape[v->array.rank - 2] : 1;
}

static bool check_fit(const vectors *v, lookup_shape s, problem *p) {
    if (v->length == s.m && v->rows % s.n == 0 &&
        (s.n == 1 || v->array.rank < 3 || axes_of(v) == s.n))
        return true;
    text own = say("(%zu, %zu)", v->rows, v->length);
    if (v->array.rank)
        array_shape_text(&v->array, own.s);
    return FAIL(p, "%s has shape %s, but --shape %s needs (..., %zu, %zu)", v->name, own.s,
                shape_text(s).s, s.n, s.m);
}

/* Rows that are too many to be a lookup's axes, such as a sequence's, are a lookup each. */
static bool infer_shape(given_lookups *g, const vectors *v) {
    lookup_shape usual = STANDARD_SHAPE;
    size_t n = pow((double)v->length, (double)axes_of(v)) > (double)SS_MAX_LENGTH ? 1 : axes_of(v);
    return shape_make(n, v->length, usual.k, usual.d, &g->shape, &g->why_not);
}

static bool take_lookups(given_lookups *g, vectors *v, problem *p) {
    size_t n = g->shape.n, m = g->shape.m;
    g->file_count = v->rows / n, g->count = ss_min(g->file_count, ss_max(1, shape_rows(g->shape)));
    g->logits = allocate(g->count * n * m, sizeof *g->logits);
    double *row = allocate(m, sizeof *row);
    bool ok = true;
    for (size_t i = 0; ok && i < g->count * n; i++) {
        ok = take_row(v, i / n * g->file_count / g->count * n + i % n, row, p);
        for (size_t j = 0; j < m; j++)
            g->logits[i * m + j] = (float)row[j];
    }
    free(row);
    return ok;
}

bool given_logits_read(given_logits *g, const char *path, const lookup_shape *shape, problem *p) {
    vectors v;
    *g = (given_logits){0};
    bool ok = vectors_open(&v, path, &(table_options){.logits = true}, false, p) &&
              (!shape || check_fit(&v, *shape, p));
    if (ok) {
        const char *slash = strrchr(v.name, '/');
        size_t rows =
            ss_min(v.rows, ss_min(MOST_ROWS, ss_max(LEAST_ROWS, MOST_ENTRIES / v.length)));
        g->name = say("%s", slash && slash[1] ? slash + 1 : v.name), g->file_rows = v.rows;
        g->used = (matrix){rows, v.length, allocate(rows * v.length, sizeof(double))};
    }
    for (size_t i = 0; ok && i < g->used.rows; i++) {
        double *row = g->used.values + i * v.length;
        ok = take_row(&v, i * v.rows / g->used.rows, row, p);
        g->most_open = ss_max(g->most_open, open_logits(row, v.length));
    }
    if (shape)
        g->lookups.shape = *shape;
    if (ok && (shape || infer_shape(&g->lookups, &v)))
        ok = take_lookups(&g->lookups, &v, p);
    vectors_close(&v);
    return ok;
}

void given_logits_free(given_logits *g) {
    free(g->used.values), free(g->lookups.logits);
}
