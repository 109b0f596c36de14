/* A comparison as CSV or JSON. Both are stored formats: see doc/manual/formats.md. */
#include "comparison.h"
#include "formats/escape.h"
#include "formats/json.h"

typedef struct field {
    const char *name;
    bool present, whole;
    double number;
    const char *words; /* in the number's place */
} field;

static void print_field(const field *c) {
    c->words ? write_csv_text(stdout, c->words)
             : (void)printf(c->whole ? "%.0f" : "%.8g", isnan(c->number) ? NAN : c->number);
}

static void print_csv(const field *fields, size_t count, bool with_header) {
    for (int line = !with_header; line < 2; line++, putchar('\n'))
        for (const field *c = fields; c < fields + count; c++)
            if (c->present)
                fputs(c > fields ? "," : "", stdout),
                    line ? print_field(c) : (void)fputs(c->name, stdout);
}

static json_t *object_of(const field *fields, size_t count) {
    json_t *record = json_object();
    for (const field *c = fields; c < fields + count; c++)
        if (c->present)
            json_object_set_new(record, c->name,
                                c->words              ? json_text(c->words)
                                : c->whole            ? json_integer((json_int_t)c->number)
                                : isfinite(c->number) ? json_real(c->number)
                                                      : json_null());
    return record;
}

#define NUMBER(name, present)                                                                      \
    { #name, present, .number = f->name }
#define WHOLE(name, present, value)                                                                \
    { #name, present, true, .number = (double)(value) }

void print_records(const ss_results *r, bool as_json) {
    contents has = ss_contents_of(r);
    json_t *list = json_array();
    FOR_EACH_FINDING (f, r) {
        const field fields[] = {{"variant", true, .words = f->variant},
                                WHOLE(k, true, f->k),
                                NUMBER(variance, true),
                                NUMBER(variance_ratio, true),
                                NUMBER(bias_z, true),
                                {"verdict", true, .words = f->verdict},
                                NUMBER(ns_per_sample, true),
                                {"ratio_low", true, .number = f->variance_ratio - f->ratio_margin},
                                {"ratio_high", true, .number = f->variance_ratio + f->ratio_margin},
                                NUMBER(z_limit, true),
                                NUMBER(resolution, true),
                                WHOLE(draws, true, f->draws),
                                /* Format 1 always timed a sample in double precision. */
                                WHOLE(format, true, strcmp(f->timed, "sample") ? 2 : 1),
                                NUMBER(output_error, has.bank),
                                NUMBER(output_margin, has.gradient),
                                NUMBER(output_square, has.gradient),
                                NUMBER(output_bias, has.gradient),
                                NUMBER(output_bias_margin, has.gradient),
                                NUMBER(gradient_error, has.gradient),
                                NUMBER(gradient_margin, has.gradient),
                                WHOLE(l, r->axes, f->l),
                                NUMBER(ns_low, r->axes),
                                NUMBER(ns_high, r->axes),
                                NUMBER(gpu_ns, r->axes),
                                NUMBER(gpu_ns_low, r->axes),
                                NUMBER(gpu_ns_high, r->axes),
                                {"gpu", r->axes, .words = f->gpu},
                                WHOLE(in_python, has.python, f->in_python)};
        if (as_json)
            json_array_append_new(list, object_of(fields, COUNT(fields)));
        else
            print_csv(fields, COUNT(fields), f == r->findings);
    }
    if (as_json)
        json_dumpf(list, stdout, JSON_INDENT(1) | JSON_REAL_PRECISION(8)), putchar('\n');
    json_decref(list);
}
