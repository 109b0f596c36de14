#include "loading.h"

/* Spares sound logits their exponentials, which are most of the cost of loading them. */
static bool surely_valid(source *s, size_t row) {
    if (s->input != SS_LOGITS)
        return false;
    const double *logits = vectors_row(&s->vectors, row);
    bool open = false, bad = false;
    for (size_t i = 0; i < s->vectors.length; i++)
        open |= logits[i] > -INFINITY, bad |= !(logits[i] < INFINITY);
    return open && !bad;
}

/* Zeros count, since a certain entry's log-probability is 0. */
static bool is_all_negative(vectors *v) {
    bool negative = false;
    for (size_t row = 0; row < v->rows; row++) {
        const double *values = vectors_row(v, row);
        for (size_t i = 0; i < v->length; i++) {
            if (values[i] > 0)
                return false;
            negative |= values[i] < 0;
        }
    }
    return negative;
}

bool source_open(source *s, const invocation *in, const ss_variant *variant, size_t k, problem *p) {
    table_options options = table_options_of(in);
    *s = (source){.input = options.logits ? SS_LOGITS : SS_WEIGHTS, .k = k};
    vectors *v = &s->vectors;
    if (!vectors_open(v, in->operands[0], &options, bfloat16_of(in), p))
        return false;
    if (!options.logits && is_all_negative(v))
        notice("%s: every entry is negative or zero, and is taken as a signed weight; for "
               "log-probabilities or logits, say --logits",
               v->name);
    ss_status status = ss_sampler_create(variant, v->length, s->k, &s->sampler);
    if (status != SS_OK)
        return FAIL(p, "%s: %zu entries with k = %zu: %s", v->name, v->length, s->k,
                    ss_status_text(status));
    /* A lone row is always loaded, since `sample` does not load it again. */
    for (size_t row = 0; row < v->rows; row++)
        if ((v->rows == 1 || !surely_valid(s, row)) && !source_load(s, row, p))
            return false;
    return true;
}

bool source_load(source *s, size_t row, problem *p) {
    vectors *v = &s->vectors;
    return ss_sampler_load(s->sampler, vectors_row(v, row), v->length, s->input) == SS_OK ||
           FAIL(p, "%s: row %zu: %s", v->name, row, ss_sampler_error(s->sampler));
}

void source_close(source *s) {
    ss_sampler_destroy(s->sampler);
    vectors_close(&s->vectors);
}
