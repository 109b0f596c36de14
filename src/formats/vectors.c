#include "vectors.h"

#include "core/support.h"
#include "text.h"

#include <stdlib.h>

static bool from_array(vectors *v, const input *in, const table_options *options, problem *p) {
    array *a = &v->array;
    if (!array_parse(a, in, p))
        return false;
    char shape[200];
    array_shape_text(a, shape);
    if (options->column)
        return FAIL(p, "%s is an array, which has no named columns", v->name);
    v->length = a->shape[a->rank - 1];
    /* A column is one vector, as it is in text. */
    v->length = a->rank == 2 && v->length == 1 ? a->count : v->length;
    v->rows = a->count / v->length;
    if (v->length > SS_MAX_LENGTH)
        return FAIL(p, "%s has shape %s, over the limit of %zu entries", v->name, shape,
                    SS_MAX_LENGTH);
    v->row = ss_allocate(v->length, sizeof *v->row);
    return v->row || FAIL(p, "%s: out of memory for %zu entries", v->name, v->length);
}

/* Takes over the bytes that were read to tell the format. */
static bool from_text(vectors *v, const input *in, const table_options *options, problem *p) {
    text_stream t;
    text_open(&t, in->file, v->name, options->encoding);
    t.raw_length = v->array.file_bytes;
    memcpy(t.raw, v->array.file, t.raw_length);
    bool ok = text_read_all(&t, p) && table_parse(&v->table, v->name, t.text, options, p);
    for (size_t i = 0; ok && i < v->table.notice_count; i++)
        notice("%s", v->table.notices[i].text);
    text_close(&t);
    v->rows = v->table.rows, v->length = v->table.length;
    return ok;
}

bool vectors_open(vectors *v, const char *argument, const table_options *options, bool bfloat16,
                  problem *p) {
    *v = (vectors){.array.bfloat16 = bfloat16};
    input in;
    bool ok = input_open(&in, argument, p);
    v->name = in.name;
    if (ok) {
        enum { PEEK = 16 };
        array *a = &v->array;
        ok = (a->file = malloc(PEEK)) || FAIL(p, "out of memory");
        a->file_bytes = ok ? fread(a->file, 1, PEEK, in.file) : 0;
        if (ok && array_is_in(a, &in))
            ok = array_load(a, &in, p) && from_array(v, &in, options, p);
        else if (ok)
            ok = from_text(v, &in, options, p);
    }
    input_close(&in);
    return ok;
}

const double *vectors_row(vectors *v, size_t row) {
    if (!v->row)
        return v->table.values + row * v->length;
    array_read(&v->array, row * v->length, v->length, v->row);
    return v->row;
}

const char *vectors_label(const vectors *v, size_t index) {
    return v->table.label_text ? v->table.label_text + v->table.label_at[index] : NULL;
}

void vectors_close(vectors *v) {
    array_close(&v->array);
    table_free(&v->table);
    free(v->row);
}
