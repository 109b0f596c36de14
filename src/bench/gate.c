#include "gate.h"

#include "formats/escape.h"
#include "ranks.h"
#include "rows.h"

#define TIME_ALPHA 0.05
#define INSTRUCTION_THRESHOLD 0.02
/* In margins of a 95% interval: about five standard errors. */
#define VARIANCE_MARGINS 2.5
/* So large a slowdown needs no test, and so large a threshold is no gate. */
#define GROSS_RATIO 2

typedef struct judge {
    const json_t *base, *fresh;
    gate_settings settings;
    FILE *out;
    size_t regressions, judged, untested, in_real_time_alone, vanished;
    bool paired;
    text notes;
    text gap; /* the first reason why evidence that should be there cannot be judged */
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
#define GAP(j, ...) ((j)->gap = (j)->gap.s[0] ? (j)->gap : say(__VA_ARGS__))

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

static void pass_over(judge *j, const char *name, text why) {
    print_row(j, (const char *[]){"time", name, "", "", "", say("not compared: %s", why.s).s});
    GAP(j, "%s: %s", name, why.s);
}

static void judge_time(judge *j, const char *name, const json_t *base, const json_t *fresh) {
    double a[MOST_REPETITIONS], b[MOST_REPETITIONS], logs[MOST_REPETITIONS];
    double before = json_number_at(base, "real_time"), after = json_number_at(fresh, "real_time");
    size_t m = times_of(base, a), n = times_of(fresh, b);
    if (n && !m)
        pass_over(j, name, say("it failed in the base: %s", json_field(base, "error_message")));
    if (!m || !n)
        return;
    if (json_number_at(base, "threads") != json_number_at(fresh, "threads")) {
        pass_over(j, name, say("the numbers of threads differ"));
        return;
    }
    bool paired = j->paired && m == n;
    for (size_t i = 0; paired && i < n; i++)
        logs[i] = log(b[i] / a[i]);
    double ratio = paired ? exp(median_of(logs, n).value) : after / before;
    rank_test test = paired ? signed_rank_test(logs, n) : rank_sum_test(a, m, b, n);
    double alpha = TIME_ALPHA / (double)json_array_size(json_object_get(j->base, "benchmarks"));
    bool slower = ratio > 1 + j->settings.time_threshold, testable = test.least_p < alpha;
    bool regressed = slower && (!testable || test.p < alpha || ratio >= GROSS_RATIO);
    text outcome = !slower     ? say("ok")
                   : !testable ? say("slower, by the threshold alone")
                   : regressed ? say("slower, p = %.1g", test.p)
                               : say("slower, but not significantly: p = %.1g", test.p);
    j->untested += !testable;
    double by_cpu = json_number_at(fresh, "cpu_time") / json_number_at(base, "cpu_time");
    bool has_two_clocks =
        by_cpu > 0 && by_cpu < after / before * (1 - 1e-6) && !strstr(name, "/manual_time");
    if (regressed && has_two_clocks && by_cpu <= 1 + j->settings.time_threshold) {
        append(outcome.s, sizeof outcome.s, ", but not in CPU time");
        j->in_real_time_alone++;
    }
    report(j, "time, ns", name, before, after, ratio, outcome.s, regressed);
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
        bool has_vanished = !other && !excuse, allowed = j->settings.allow_vanished;
        text outcome = excuse    ? say("not measured: %s", json_field(excuse, "reason"))
                       : allowed ? say("vanished, which is allowed")
                                 : say("REGRESSION: vanished");
        if (other && each)
            each(j, name, entry, other);
        else if (!other)
            print_row(j, (const char *[]){kind, name, "", "", "", outcome.s});
        j->regressions += has_vanished && !allowed, j->vanished += has_vanished && !allowed;
        if (!other && excuse && each == judge_instructions)
            GAP(j, "%s is no longer counted: %s", name, json_field(excuse, "reason"));
    }
    json_array_foreach (json_array_size(base) ? fresh : NULL, i, entry)
        if (!find_named(base, json_field(entry, "name")))
            print_row(j, (const char *[]){kind, json_field(entry, "name"), "", "", "",
                                          "new, so not compared"});
}

static bool same(const judge *j, const char *key) {
    return !strcmp(json_field(results_part(j->base, "machine"), key),
                   json_field(results_part(j->fresh, "machine"), key));
}

static void report_errors(judge *j) {
    const json_t *entry;
    size_t i;
    json_array_foreach (json_object_get(j->fresh, "benchmarks"), i, entry)
        if (json_object_get(entry, "error_message")) {
            text outcome = say("REGRESSION: it failed: %s", json_field(entry, "error_message"));
            print_row(j,
                      (const char *[]){"time", json_field(entry, "name"), "", "", "", outcome.s});
            j->regressions++;
        }
}

static void widen_threshold(judge *j) {
    double busier = json_number_value(results_part(j->fresh, "yardstick")) /
                    json_number_value(results_part(j->base, "yardstick"));
    if (busier > 1 && isfinite(busier))
        j->settings.time_threshold = (1 + j->settings.time_threshold) * busier - 1;
    if (busier >= GROSS_RATIO && isfinite(busier))
        GAP(j, "the machine was %.1f times as slow during the new run; run it again", busier);
    NOTE(j,
         "The runs were not interleaved, so their times are weaker evidence. %s threshold is "
         "%.0f%%.\n",
         isfinite(busier) ? "Allowing for how busy the machine was, the" : "The",
         100 * j->settings.time_threshold);
}

static void judge_all_times(judge *j) {
    const json_t *base = json_object_get(j->base, "benchmarks");
    const json_t *pairing = results_part(j->base, "pairing");
    j->paired = pairing && json_equal(pairing, results_part(j->fresh, "pairing"));
    bool comparable = j->settings.any_machine || (same(j, "id") && same(j, "cpu"));
    if (isnan(j->settings.time_threshold))
        j->settings.time_threshold = j->paired ? INTERLEAVED_THRESHOLD : PLAIN_THRESHOLD;
    report_errors(j);
    if (!json_array_size(base))
        return;
    if (!comparable)
        NOTE(j, "Times are not compared: the files come from different machines. --any-machine "
                "compares them.\n");
    else if (!j->paired)
        widen_threshold(j);
    judge_list(j, "time", base, json_object_get(j->fresh, "benchmarks"),
               comparable ? judge_time : NULL);
    if (j->untested)
        NOTE(j,
             "%zu of the times have too few repetitions for a test, so the threshold alone judges "
             "them.\n",
             j->untested);
}

/* A valgrind that is there but fails is a fault, where a missing one is a choice. */
static bool lacks_counts(judge *j, const json_t *results, const char *side) {
    const json_t *excuse = find_named(results_part(results, "not_measured"), "instructions");
    if (excuse && strcmp(json_field(excuse, "reason"), NO_VALGRIND) != 0)
        GAP(j, "the %s file has no instruction counts: %s", side, json_field(excuse, "reason"));
    return excuse;
}

/* Valgrind runs AVX2 on any processor that has it or more, and the reference on the others. */
static bool counted_the_reference(const json_t *results) {
    return !strcmp(json_field(results_part(results, "machine"), "vector_kernels"), "reference");
}

static void judge_all_counts(judge *j) {
    const json_t *counts = results_part(j->base, "instructions");
    bool base_lacks = lacks_counts(j, j->base, "base"),
         fresh_lacks = lacks_counts(j, j->fresh, "new");
    bool alike = same(j, "compiler") && same(j, "architecture") &&
                 counted_the_reference(j->base) == counted_the_reference(j->fresh);
    if (base_lacks || (json_array_size(counts) && (fresh_lacks || !alike)))
        NOTE(j, "Instruction counts are skipped: %s.\n",
             fresh_lacks  ? "the new file has none"
             : base_lacks ? "the base has none"
                          : "the files come from different compilers or instruction sets");
    if (!fresh_lacks)
        judge_list(j, "instructions", counts, results_part(j->fresh, "instructions"),
                   alike ? judge_instructions : NULL);
}

judgement gate(const json_t *base, const json_t *fresh, gate_settings settings, FILE *out,
               problem *why) {
    judge j = {.base = base, .fresh = fresh, .settings = settings, .out = out};
    print_row(&j, (const char *[]){"evidence", "name", "base", "new", "change", "outcome"});
    fputs(settings.markdown ? "|---|---|--:|--:|--:|---|\n" : "", out);
    judge_list(&j, "statistics", results_part(base, "statistics"),
               results_part(fresh, "statistics"), judge_statistics);
    judge_all_counts(&j);
    judge_all_times(&j);
    if (j.in_real_time_alone)
        NOTE(&j, "A slowdown in real time alone may be a busy machine's. --time cpu judges by CPU "
                 "time.\n");
    if (j.vanished)
        NOTE(&j, "If a benchmark was renamed or removed on purpose, --allow-vanished passes it.\n");
    fprintf(out, "\n%s%zu regression%s in %zu comparisons.\n", j.notes.s, j.regressions,
            j.regressions == 1 ? "" : "s", j.judged);
    if (!j.judged)
        GAP(&j, "the files have nothing that can be compared");
    describe(why, "the gate cannot pass this: %s", j.gap.s);
    return j.regressions ? GATE_REGRESSED : j.gap.s[0] ? GATE_COULD_NOT_JUDGE : GATE_PASSED;
}
