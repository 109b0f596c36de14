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

static bool take_row(given_logits *g, vectors *v, size_t from, double *row, problem *p) {
    const double *logits = vectors_row(v, from);
    ss_message cause;
    if (ss_softmax(logits, v->length, row, &cause) != SS_OK)
        return FAIL(p, "%s: row %zu: %s", v->name, from, cause.text);
    /* So that float32 can hold them. */
    double top = largest_of(logits, v->length), offset = fabs(top) > 256 ? top : 0;
    for (size_t i = 0; i < v->length; i++)
        row[i] = logits[i] - offset;
    g->most_open = ss_max(g->most_open, open_logits(row, v->length));
    return true;
}

bool given_logits_read(given_logits *g, const char *path, problem *p) {
    vectors v;
    *g = (given_logits){0};
    bool ok = vectors_open(&v, path, &(table_options){.logits = true}, false, p);
    if (ok) {
        const char *slash = strrchr(v.name, '/');
        size_t rows =
            ss_min(v.rows, ss_min(MOST_ROWS, ss_max(LEAST_ROWS, MOST_ENTRIES / v.length)));
        g->name = say("%s", slash && slash[1] ? slash + 1 : v.name), g->file_rows = v.rows;
        g->used = (matrix){rows, v.length, allocate(rows * v.length, sizeof(double))};
    }
    for (size_t i = 0; ok && i < g->used.rows; i++)
        ok = take_row(g, &v, i * v.rows / g->used.rows, g->used.values + i * v.length, p);
    vectors_close(&v);
    return ok;
}
