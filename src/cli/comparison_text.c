/* A comparison as a table, CSV or JSON. */
#include "comparison.h"
#include "formats/escape.h"
#include "formats/json.h"
#include "measure/python_plugin.h"

enum { COMPARE_FORMAT = 1 };

static text advice(const comparison *c, const standings *of_k) {
    for (const standing *s = of_k->all; s < of_k->all + of_k->count; s++)
        if (s->variant == of_k->choice)
            return say("Use %s: it is unbiased, at %.2f times the least possible variance%s.",
                       s->variant->name, s->found.ratio,
                       c->has_bank ? ", and no unbiased one has a clearly lower output error" : "");
    return say("No sampler was shown to be unbiased. More --draws may settle it.");
}

void print_table(const comparison *c) {
    const standings *last = &c->at[c->sizes - 1];
    printf("%zu vector%s of %zu entries, %s%zu draws of each\n\n", c->rows, c->rows == 1 ? "" : "s",
           c->length, last->draws != c->at->draws ? say("%zu to ", last->draws).s : "",
           c->at->draws);
    printf("%-19s %4s %11s %14s %8s %7s  %-12s %13s %10s%s\n", "variant", "k", "variance",
           "variance_ratio", "+/-", "bias_z", "verdict", "ns_per_sample", "resolution",
           c->has_bank ? "  output_error" : "");
    FOR_EACH_STANDING (of_k, s, c)
        printf("%-19s %4zu %11.4g %14.4g %8.2g %7.1f  %-12s %13.0f%c%9.2f%%%s\n", s->variant->name,
               of_k->k, s->found.variance, s->found.ratio, s->found.ratio_margin,
               fmin(s->found.bias_z, 99999), ss_verdict_name(s->found.verdict), s->ns.value,
               is_in_python(s->variant) ? '*' : ' ', fmin(100, 100 * s->found.resolution),
               c->has_bank ? say(" %13.5g", s->found.output_error).s : "");
    printf("\nvariance_ratio is over the lower bound, +/- its 95%% interval; only a biased sampler "
           "can be under 1.\n"
           "bias_z over %.1f means bias. resolution is the least misplaced share of the mass that "
           "would show.\n%s\n",
           last->all->found.z_limit,
           c->has_python ? "* The time of a function in Python, and of the pipe to it.\n" : "");
    for (const standings *of_k = c->at; of_k <= last; of_k++)
        printf("%s%s\n", c->sizes > 1 ? say("k = %zu: ", of_k->k).s : "", advice(c, of_k).s);
}

void print_records(const comparison *c, bool as_json) {
    static const char *const names[] = {"variant",       "k",
                                        "variance",      "variance_ratio",
                                        "bias_z",        "verdict",
                                        "ns_per_sample", "ratio_low",
                                        "ratio_high",    "z_limit",
                                        "resolution",    "draws",
                                        "format",        "output_error",
                                        "in_python"};
    enum { OUTPUT_ERROR = 13, IN_PYTHON };
    const bool absent[COUNT(names)] = {[OUTPUT_ERROR] = !c->has_bank, [IN_PYTHON] = !c->has_python};
    json_t *list = json_array();
    for (size_t i = 0; !as_json && i < COUNT(names); i++)
        if (!absent[i])
            printf("%s%s", i ? "," : "", names[i]);
    fputs(as_json ? "" : "\n", stdout);
    FOR_EACH_STANDING (of_k, s, c) {
        const finding *f = &s->found;
        const char *words[COUNT(names)] = {
            [0] = s->variant->name, [5] = ss_verdict_name(f->verdict)};
        double numbers[] = {0,
                            (double)of_k->k,
                            f->variance,
                            f->ratio,
                            f->bias_z,
                            0,
                            s->ns.value,
                            ratio_estimate(f).low,
                            ratio_estimate(f).high,
                            f->z_limit,
                            f->resolution,
                            (double)of_k->draws,
                            COMPARE_FORMAT,
                            s->found.output_error,
                            is_in_python(s->variant)};
        json_t *record = json_object();
        for (size_t i = 0; i < COUNT(names); i++) {
            if (absent[i])
                continue;
            double x = numbers[i];
            bool whole = i == 1 || i == 11 || i == 12 || i == IN_PYTHON;
            json_object_set_new(record, names[i],
                                words[i]      ? json_text(words[i])
                                : whole       ? json_integer((json_int_t)x)
                                : isfinite(x) ? json_real(x)
                                              : json_null());
            if (as_json)
                continue;
            fputs(i ? "," : "", stdout);
            words[i] ? write_csv_text(stdout, words[i]) : (void)printf(whole ? "%.0f" : "%.8g", x);
        }
        fputs(as_json ? "" : "\n", stdout);
        json_array_append_new(list, record);
    }
    if (as_json)
        json_dumpf(list, stdout, JSON_INDENT(1) | JSON_REAL_PRECISION(8)), putchar('\n');
    json_decref(list);
}
