#include "gate.h"

#include "formats/escape.h"

#include <gsl/gsl_cdf.h>

#define TIME_ALPHA 0.05
#define INSTRUCTION_THRESHOLD 0.02
/* In margins of a 95% interval: about five standard errors. */
#define VARIANCE_MARGINS 2.5

double rank_sum_p(const double *base, size_t base_count, const double *fresh, size_t fresh_count) {
    double wins = 0, m = (double)base_count, n = (double)fresh_count;
    for (size_t i = 0; i < base_count; i++)
        for (size_t j = 0; j < fresh_count; j++)
            wins += fresh[j] > base[i] ? 1 : fresh[j] == base[i] ? 0.5 : 0;
    return gsl_cdf_ugaussian_Q((wins - m * n / 2 - 0.5) / sqrt(m * n * (m + n + 1) / 12));
}

double signed_rank_p(const double *differences, size_t count) {
    double wins = 0, n = (double)count;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j <= i; j++) {
            double sum = differences[i] + differences[j];
            wins += sum > 0 ? 1 : sum == 0 ? 0.5 : 0;
        }
    return gsl_cdf_ugaussian_Q((wins - n * (n + 1) / 4 - 0.5) /
                               sqrt(n * (n + 1) * (2 * n + 1) / 24));
}

typedef struct judge {
    const json_t *base, *fresh;
    gate_settings settings;
    FILE *out;
    size_t regressions, judged;
    bool paired;
    text notes;
} judge;

static void print_row(const judge *j, const char *const cells[6]) {
    static const int widths[] = {-13, -31, 16, 16, 9, 0};
    for (int i = 0; i < 6; i++) {
        text plain = say("%s", cells[i]);
        for (char *c = plain.s; *c; c++)
            *c = (char)((unsigned char)*c < ' ' ? '?' : *c);
        if (j->settings.markdown)
            fputs("| ", j->out), write_markdown_text(j->out, plain.s),
                fputs(i < 5 ? " " : " |\n", j->out);
        else
            fprintf(j->out, i < 5 ? "%*s " : " %*s\n", widths[i], plain.s);
    }
}

static void report(judge *j, const char *kind, const char *name, double base, double fresh,
                   double ratio, const char *outcome, bool regressed) {
    print_row(j, (const char *[]){kind, name, say("%.6g", base).s, say("%.6g", fresh).s,
                                  say("%+.1f%%", 100 * (ratio - 1)).s,
                                  say("%s%s", regressed ? "REGRESSION: " : "", outcome).s});
    j->regressions += regressed, j->judged++;
}

#define NOTE(j, ...) append((j)->notes.s, sizeof(j)->notes.s, __VA_ARGS__)

static void judge_statistics(judge *j, const char *name, const json_t *base, const json_t *fresh) {
    const char *before = json_field(base, "verdict"), *after = json_field(fresh, "verdict");
    bool worse = strcmp(before, after) != 0 && strcmp(after, "unbiased") != 0;
    print_row(j, (const char *[]){"bias", name, before, after, "",
                                  worse ? "REGRESSION: the verdict changed" : "ok"});
    j->regressions += worse;
    double a = json_number_at(base, "variance_ratio"), b = json_number_at(fresh, "variance_ratio");
    double noise = hypot(json_number_at(base, "margin"), json_number_at(fresh, "margin"));
    bool changed = fabs(b - a) > VARIANCE_MARGINS * noise + 1e-6 * a;
    report(j, "variance", name, a, b, b / a, changed ? "changed beyond its noise" : "ok", changed);
}

static void judge_instructions(judge *j, const char *name, const json_t *base,
                               const json_t *fresh) {
    double a = json_number_at(base, "count"), b = json_number_at(fresh, "count");
    bool more = b > a * (1 + INSTRUCTION_THRESHOLD);
    report(j, "instructions", name, a, b, b / a, more ? "more instructions" : "ok", more);
}

/* real_time gives the level, and the repetitions the scatter about it. */
static size_t times_of(const json_t *entry, double ns[MOST_ROUNDS]) {
    const json_t *times = json_object_get(entry, "repetition_times");
    size_t count = json_array_size(times);
    for (size_t i = 0; i < count; i++)
        ns[i] = json_number_value(json_array_get(times, i));
    double factor = json_number_at(entry, "real_time") / median_of(ns, count).value;
    for (size_t i = 0; i < count; i++)
        ns[i] *= factor;
    return count;
}

static void judge_time(judge *j, const char *name, const json_t *base, const json_t *fresh) {
    double a[MOST_ROUNDS] = {0}, b[MOST_ROUNDS] = {0}, logs[MOST_ROUNDS];
    double before = json_number_at(base, "real_time"), after = json_number_at(fresh, "real_time");
    size_t m = times_of(base, a), n = times_of(fresh, b);
    bool paired = j->paired && m == n;
    for (size_t i = 0; paired && i < n; i++)
        logs[i] = log(b[i] / a[i]);
    double ratio = paired ? exp(median_of(logs, n).value) : after / before;
    double p = paired ? signed_rank_p(logs, n) : rank_sum_p(a, m, b, n);
    double alpha = TIME_ALPHA / (double)json_array_size(json_object_get(j->base, "benchmarks"));
    bool comparable = json_number_at(base, "threads") == json_number_at(fresh, "threads");
    bool slower = comparable && ratio > 1 + j->settings.time_threshold;
    text outcome = !comparable ? say("not compared: the numbers of threads differ")
                   : !slower   ? say("ok")
                   : p < alpha ? say("slower, p = %.1g", p)
                               : say("slower, but not significantly: p = %.1g", p);
    report(j, "time, ns", name, before, after, ratio, outcome.s, slower && p < alpha);
}

typedef void judge_fn(judge *j, const char *name, const json_t *base, const json_t *fresh);

/* With no function, looks only for what has vanished. */
static void judge_list(judge *j, const char *kind, const json_t *base, const json_t *fresh,
                       judge_fn *each) {
    size_t i;
    const json_t *entry;
    json_array_foreach (base, i, entry) {
        const char *name = json_field(entry, "name");
        const json_t *other = find_named(fresh, name);
        const json_t *excuse = find_named(results_part(j->fresh, "not_measured"), name);
        if (other && each)
            each(j, name, entry, other);
        else if (!other)
            print_row(
                j, (const char *[]){kind, name, "", "", "",
                                    excuse ? say("not measured: %s", json_field(excuse, "reason")).s
                                           : "REGRESSION: vanished"});
        j->regressions += !other && !excuse;
    }
}

static bool same(const judge *j, const char *key) {
    return !strcmp(json_field(results_part(j->base, "machine"), key),
                   json_field(results_part(j->fresh, "machine"), key));
}

static void judge_all_times(judge *j) {
    const json_t *base = json_object_get(j->base, "benchmarks");
    const json_t *pairing = results_part(j->base, "pairing");
    bool one_machine = same(j, "id") && same(j, "cpu");
    j->paired = pairing && json_equal(pairing, results_part(j->fresh, "pairing"));
    double busier = json_number_value(results_part(j->fresh, "yardstick")) /
                    json_number_value(results_part(j->base, "yardstick"));
    if (!json_array_size(base))
        return;
    if (!one_machine)
        NOTE(j, "Times are not compared: the files come from different machines.\n");
    else if (!j->paired) {
        if (busier > 1 && isfinite(busier))
            j->settings.time_threshold = (1 + j->settings.time_threshold) * busier - 1;
        NOTE(j,
             "The runs were not interleaved, so their times are weaker evidence. Allowing for how "
             "busy "
             "the machine was, the threshold is %.0f%%.\n",
             100 * j->settings.time_threshold);
    }
    judge_list(j, "time", base, json_object_get(j->fresh, "benchmarks"),
               one_machine ? judge_time : NULL);
}

size_t gate(const json_t *base, const json_t *fresh, gate_settings settings, FILE *out) {
    judge j = {.base = base, .fresh = fresh, .settings = settings, .out = out};
    print_row(&j, (const char *[]){"evidence", "name", "base", "new", "change", "outcome"});
    fputs(settings.markdown ? "|---|---|--:|--:|--:|---|\n" : "", out);
    judge_list(&j, "statistics", results_part(base, "statistics"),
               results_part(fresh, "statistics"), judge_statistics);
    const json_t *counts = results_part(base, "instructions");
    bool uncounted = find_named(results_part(fresh, "not_measured"), "instructions");
    /* Valgrind runs AVX2 on any processor that has it or more, and the reference on the others. */
    bool scalar[2] = {
        !strcmp(json_field(results_part(base, "machine"), "vector_kernels"), "reference"),
        !strcmp(json_field(results_part(fresh, "machine"), "vector_kernels"), "reference")};
    bool alike = same(&j, "compiler") && same(&j, "architecture") && scalar[0] == scalar[1];
    if (json_array_size(counts) && (uncounted || !alike))
        NOTE(&j, "Instruction counts are skipped: %s.\n",
             uncounted ? "the new file has none"
                       : "the files come from different compilers or instruction sets");
    if (!uncounted)
        judge_list(&j, "instructions", counts, results_part(fresh, "instructions"),
                   alike ? judge_instructions : NULL);
    judge_all_times(&j);
    fprintf(out, "\n%s%zu regression%s in %zu comparisons.\n", j.notes.s, j.regressions,
            j.regressions == 1 ? "" : "s", j.judged);
    return j.regressions;
}
