#include "judging.h"

#include "bench/rows.h"
#include "formats/tables/number.h"
#include "pattern.h"

enum { TABLE, MARKDOWN, JSON };

static void add_threshold(thresholds *t, const char *given) {
    const char *sign = strrchr(given, '='), *number = sign ? sign + 1 : given;
    size_t length = strlen(number);
    double percent;
    if (sign == given || !length ||
        !parse_number(number, length - (number[length - 1] == '%'), '.', &percent) ||
        !(percent >= 0 && percent < 1e6))
        FATAL("--threshold must be a percentage such as 10, or a pattern and a percentage such as "
              "'^disk/=20', not \"%s\"",
              given);
    if (!sign) {
        t->usual = percent / 100;
        return;
    }
    struct pattern_threshold *own = &t->own[t->count++];
    own->pattern = given, own->share = percent / 100;
    compile_text("threshold", say("%.*s", (int)(sign - given), given).s, &own->names);
}

void settings_read(const invocation *in, gate_settings *settings) {
    *settings = (gate_settings){.thresholds.usual = NAN,
                                .any_machine = option_text(in, "any-machine"),
                                .allow_vanished = option_text(in, "allow-vanished")};
    for (size_t i = 0; i < in->option_count; i++)
        if (!strcmp(in->options[i]->name, "threshold"))
            add_threshold(&settings->thresholds, in->values[i]);
    option_choice(in, "format"), option_choice(in, "evidence"), option_choice(in, "time");
}

void settings_free(gate_settings *settings) {
    for (size_t i = 0; i < settings->thresholds.count; i++)
        regfree(&settings->thresholds.own[i].names);
}

void leave_out_as_told(const invocation *in, json_t *results) {
    if (option_choice(in, "evidence") == 1)
        json_array_clear(json_object_get(results, "benchmarks"));
    if (option_text(in, "exclude")) {
        regex_t names;
        results_exclude(results, compile_pattern(in, "exclude", &names));
        regfree(&names);
    }
}

json_t *by_clock(const invocation *in, json_t *file, const char *name, problem *p) {
    bool by_cpu = option_choice(in, "time") == 1;
    if (file && (!by_cpu || take_cpu_times(json_object_get(file, "benchmarks"), name, p)) &&
        results_check(file, name, p))
        return file;
    json_decref(file);
    return NULL;
}

int give_verdict(const invocation *in, const gate_settings *settings, json_t *base, json_t *fresh,
                 const problem *p) {
    const char *path = option_text(in, "json");
    bool has_both = base && fresh, json_is_printed = path && !strcmp(path, "-");
    int format = json_is_printed ? JSON : option_choice(in, "format");
    if (has_both)
        leave_out_as_told(in, base), leave_out_as_told(in, fresh);
    /* A file from an earlier run must not go on saying "passed". */
    json_t *verdict = has_both ? gate(base, fresh, settings)
                               : verdict_make(json_array(), json_array(), 0, p->text);
    if (format == MARKDOWN || (format == TABLE && has_both))
        verdict_print(verdict, format == MARKDOWN, stdout);
    fflush(stdout);
    problem why;
    bool written = (!path || json_is_printed || json_write(verdict, path, &why)) &&
                   (format != JSON || json_write(verdict, "-", &why));
    judgement status = verdict_status(verdict);
    if (status == GATE_COULD_NOT_JUDGE)
        notice("%s%s", has_both ? "the gate cannot pass this: " : "",
               json_field(verdict, "not_judged"));
    json_decref(verdict);
    int trouble = conclude_with(written, &why);
    return status ? (int)status : trouble;
}
