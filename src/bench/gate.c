#include "gate.h"

#include "programs.h"
#include "ranks.h"
#include "rows.h"

#define TIME_ALPHA 0.05
#define INSTRUCTION_THRESHOLD 0.02
/* In margins of a 95% interval: about five standard errors. */
#define VARIANCE_MARGINS 2.5
/* So large a slowdown needs no test, and so large a threshold is no gate. */
#define GROSS_RATIO 2
/* So large a slowdown does not pass merely because the times are too noisy to prove it. */
#define SUSPECT_RATIO 1.5
/* One time in so many may be a stray: of all the times, and of the new ones. */
enum { TIMES_A_STRAY = 5, NEW_TIMES_A_STRAY = 3 };

typedef struct judge {
    const json_t *base, *fresh;
    json_t *excuses; /* the new file's not_measured, by name */
    const gate_settings *settings;
    double usual_threshold, busier; /* the second widens every threshold */
    json_t *rows, *notes;
    size_t judged, untested, in_real_time_alone, vanished;
    bool paired;
    text gap; /* the first reason why evidence that should be there cannot be judged */
} judge;

static json_t *add_row(judge *j, const char *kind, const char *name, const char *outcome,
                       bool regressed) {
    json_t *row = json_pack("{ss so sb so}", "evidence", kind, "name", json_text(name),
                            "regression", regressed, "outcome", json_text(outcome));
    json_array_append_new(j->rows, row);
    return row;
}

/* A number that is not finite is left out. */
static json_t *report(judge *j, const char *kind, const char *name, double base, double fresh,
                      double ratio, const char *outcome, bool regressed) {
    json_t *row = add_row(j, kind, name, outcome, regressed);
    json_object_set_new(row, "base", json_real(base));
    json_object_set_new(row, "new", json_real(fresh));
    json_object_set_new(row, "change", json_real(ratio - 1));
    j->judged++;
    return row;
}

#define NOTE(j, ...) json_array_append_new((j)->notes, json_text(say(__VA_ARGS__).s))
#define GAP(j, ...) ((j)->gap = (j)->gap.s[0] ? (j)->gap : say(__VA_ARGS__))

static void judge_statistics(judge *j, const char *name, const json_t *base, const json_t *fresh) {
    const char *before = json_field(base, "verdict"), *after = json_field(fresh, "verdict");
    bool worse = strcmp(before, after) != 0 && strcmp(after, "unbiased") != 0;
    json_t *row = add_row(j, "bias", name, worse ? "the verdict changed" : "ok", worse);
    json_object_set_new(row, "base", json_text(before));
    json_object_set_new(row, "new", json_text(after));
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

static void pass_over(judge *j, const char *name, text why, const char *remedy) {
    add_row(j, "time", name, say("not compared: %s", why.s).s, false);
    GAP(j, "%s: %s; %s", name, why.s, remedy);
}

typedef struct slowdown {
    double ratio;
    rank_test test;
    /* It is over the threshold in all the times but a few strays. Among few ranks, a single stray
     * hides any slowdown from the test. */
    bool is_clear;
} slowdown;

static slowdown slowdown_of_pairs(const double *a, const double *b, size_t n, double most) {
    double logs[MOST_REPETITIONS];
    size_t strays = 0;
    for (size_t i = 0; i < n; i++)
        logs[i] = log(b[i] / a[i]), strays += b[i] <= most * a[i];
    return (slowdown){exp(median_of(logs, n).value), signed_rank_test(logs, n),
                      strays * TIMES_A_STRAY <= n};
}

/* A gap as wide as the threshold lies midway between the medians. A stray is in it, or past it. */
static slowdown slowdown_of_runs(const double *a, size_t m, const double *b, size_t n,
                                 double most) {
    double before = median_of(a, m).value, after = median_of(b, n).value;
    double gap_start = sqrt(before * after / most);
    size_t slow = 0, fast = 0;
    for (size_t i = 0; i < m; i++)
        slow += a[i] > gap_start;
    for (size_t i = 0; i < n; i++)
        fast += b[i] < most * gap_start;
    return (slowdown){after / before, rank_sum_test(a, m, b, n),
                      (slow + fast) * TIMES_A_STRAY <= m + n && fast * NEW_TIMES_A_STRAY <= n};
}

static double cpu_share(const json_t *entry) {
    return json_number_at(entry, "cpu_time") / json_number_at(entry, "real_time");
}

static bool same(const judge *j, const char *key) {
    return !strcmp(json_field(results_part(j->base, "machine"), key),
                   json_field(results_part(j->fresh, "machine"), key));
}

static bool can_compare_times(judge *j, const char *name, const json_t *base, const json_t *fresh) {
    if (has_failed(base))
        pass_over(j, name,
                  say("it failed in %s: %s", has_failed(fresh) ? "both builds" : "the base",
                      json_field(base, "error_message")),
                  "--exclude leaves it out");
    if (has_failed(base) || has_failed(fresh))
        return false;
    if (strstr(name, "/cuda") && !j->paired && !j->settings->any_machine && !same(j, "gpu")) {
        pass_over(j, name, say("the GPUs differ"), "measure both on one, or say --any-machine");
        return false;
    }
    bool alike = json_number_at(base, "threads") == json_number_at(fresh, "threads");
    if (!alike)
        pass_over(j, name, say("the numbers of threads differ"), "run both with the same number");
    return alike;
}

static void judge_time(judge *j, const char *name, const json_t *base, const json_t *fresh) {
    if (!can_compare_times(j, name, base, fresh))
        return;
    double threshold = threshold_for(&j->settings->thresholds, name, j->usual_threshold);
    double a[MOST_REPETITIONS], b[MOST_REPETITIONS], most = (1 + threshold) * j->busier;
    size_t m = times_of(base, a), n = times_of(fresh, b);
    slowdown s =
        j->paired && m == n ? slowdown_of_pairs(a, b, n, most) : slowdown_of_runs(a, m, b, n, most);
    double alpha = TIME_ALPHA / (double)json_array_size(json_object_get(j->base, "benchmarks"));
    bool slower = s.ratio > most, testable = s.test.least_p < alpha;
    bool regressed =
        slower && (!testable || s.test.p < alpha || s.is_clear || s.ratio >= GROSS_RATIO);
    text outcome = !slower            ? say("ok")
                   : !testable        ? say("slower, by the threshold alone")
                   : s.test.p < alpha ? say("slower, p = %.1g", s.test.p)
                   : s.is_clear       ? say("slower, but for a few stray times")
                   : regressed        ? say("slower, by too much to need a test")
                                      : say("slower, but not significantly: p = %.1g", s.test.p);
    j->untested += !testable;
    if (slower && !regressed && s.ratio >= SUSPECT_RATIO)
        GAP(j,
            "%s is %.0f%% slower, but its times are too noisy to be sure; run more repetitions, "
            "or use interleave",
            name, 100 * (s.ratio - 1));
    double by_cpu = s.ratio * cpu_share(fresh) / cpu_share(base);
    if (regressed && by_cpu > 0 && by_cpu <= most && !strstr(name, "/manual_time")) {
        append(outcome.s, sizeof outcome.s, ", but not in CPU time");
        j->in_real_time_alone++;
    }
    /* The median of the pairs' ratios is not the ratio of the medians, and it is what is judged. */
    double before = json_number_at(base, "real_time");
    if (threshold != j->usual_threshold)
        append(outcome.s, sizeof outcome.s, " (its threshold is %.3g%%)", 100 * (most - 1));
    json_t *row = report(j, "time", name, before, before * s.ratio, s.ratio, outcome.s, regressed);
    json_object_set_new(row, "threshold", json_real(most - 1));
}

typedef void judge_fn(judge *j, const char *name, const json_t *base, const json_t *fresh);

/* A benchmark that skips itself is as good as gone, unless it could not be compared anyway. */
static void report_missing(judge *j, const char *kind, const char *name, judge_fn *each) {
    const json_t *excuse = json_object_get(j->excuses, name);
    text what = excuse ? say("not measured: %s", json_field(excuse, "reason")) : say("vanished");
    bool is_lost = !excuse || (each && each != judge_instructions),
         regressed = is_lost && !j->settings->allow_vanished;
    add_row(j, kind, name, is_lost && !regressed ? say("%s, which is allowed", what.s).s : what.s,
            regressed);
    j->vanished += regressed;
    if (excuse && each == judge_instructions)
        GAP(j, "%s is no longer counted: %s", name, json_field(excuse, "reason"));
}

/* With no function, looks only for what has vanished. */
static void judge_list(judge *j, const char *kind, const json_t *base, const json_t *fresh,
                       judge_fn *each) {
    json_t *unmatched = index_by_name(fresh);
    size_t i;
    const char *name;
    const json_t *entry;
    json_array_foreach (base, i, entry) {
        name = json_field(entry, "name");
        const json_t *other = json_object_get(unmatched, name);
        if (!other)
            report_missing(j, kind, name, each);
        else if (each)
            each(j, name, entry, other);
        json_object_del(unmatched, name);
    }
    json_object_foreach (json_array_size(base) ? unmatched : NULL, name, entry)
        add_row(j, kind, name, "new, so not compared", false);
    json_decref(unmatched);
}

static void report_new_failures(judge *j) {
    json_t *before = index_by_name(json_object_get(j->base, "benchmarks"));
    const json_t *entry;
    size_t i;
    json_array_foreach (json_object_get(j->fresh, "benchmarks"), i, entry) {
        const char *name = json_field(entry, "name");
        if (has_failed(entry) && !has_failed(json_object_get(before, name)))
            add_row(j, "time", name, say("it failed: %s", json_field(entry, "error_message")).s,
                    true);
    }
    json_decref(before);
}

static void widen_threshold(judge *j) {
    double busier = json_number_value(results_part(j->fresh, "yardstick")) /
                    json_number_value(results_part(j->base, "yardstick"));
    if (busier > 1 && isfinite(busier))
        j->busier = busier;
    if (busier >= GROSS_RATIO && isfinite(busier))
        GAP(j, "the machine was %.1f times as slow during the new run; run it again", busier);
    NOTE(j,
         "The runs were not interleaved, so their times are weaker evidence. %s threshold is "
         "%.0f%%.",
         isfinite(busier) ? "Allowing for how busy the machine was, the" : "The",
         100 * ((1 + j->usual_threshold) * j->busier - 1));
}

static void judge_all_times(judge *j) {
    const json_t *base = json_object_get(j->base, "benchmarks");
    const json_t *pairing = results_part(j->base, "pairing");
    j->paired = pairing && json_equal(pairing, results_part(j->fresh, "pairing"));
    bool comparable = j->paired || j->settings->any_machine || (same(j, "id") && same(j, "cpu"));
    j->usual_threshold = j->settings->thresholds.usual;
    if (isnan(j->usual_threshold))
        j->usual_threshold = j->paired ? INTERLEAVED_THRESHOLD : PLAIN_THRESHOLD;
    report_new_failures(j);
    if (!json_array_size(base))
        return;
    if (!comparable)
        GAP(j,
            "the times come from different machines; measure both on one, or compare them all the "
            "same with --any-machine%s",
            is_googles(j->base) ? ""
                                : ", or say --evidence exact if statistics and counts are enough");
    else if (!j->paired)
        widen_threshold(j);
    judge_list(j, "time", base, json_object_get(j->fresh, "benchmarks"),
               comparable ? judge_time : NULL);
    if (j->untested)
        NOTE(j,
             "%zu of the times have too few repetitions for a test, so the threshold alone judges "
             "them.",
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
        NOTE(j, "Instruction counts are skipped: %s.",
             fresh_lacks  ? "the new file has none"
             : base_lacks ? "the base has none"
                          : "the files come from different compilers or instruction sets");
    if (!fresh_lacks)
        judge_list(j, "instructions", counts, results_part(j->fresh, "instructions"),
                   alike ? judge_instructions : NULL);
}

/* Such as a GPU's benchmarks, on a machine without one. Each reason is given once. */
static void note_what_neither_measured(judge *j) {
    json_t *timed = index_by_name(json_object_get(j->base, "benchmarks")), *reasons = json_object(),
           *names;
    const char *key;
    const json_t *excuse;
    json_object_foreach (j->excuses, key, excuse) {
        const char *reason = json_field(excuse, "reason");
        if (json_object_get(timed, key) || !strcmp(key, "instructions") ||
            !find_named(results_part(j->base, "not_measured"), key))
            continue;
        if (!json_object_get(reasons, reason))
            json_object_set_new(reasons, reason, json_array());
        json_array_append_new(json_object_get(reasons, reason), json_string(key));
    }
    json_object_foreach (reasons, key, names)
        NOTE(j, "Neither build measured %s%s: %s.", json_string_value(json_array_get(names, 0)),
             json_array_size(names) > 1 ? say(" and %zu more", json_array_size(names) - 1).s : "",
             key);
    json_decref(timed), json_decref(reasons);
}

static void note_idle_thresholds(judge *j) {
    const json_t *all = json_object_get(j->base, "benchmarks");
    const thresholds *t = &j->settings->thresholds;
    for (const struct pattern_threshold *own = t->own; own < t->own + t->count; own++) {
        size_t i = 0;
        while (i < json_array_size(all) &&
               regexec(&own->names, json_field(json_array_get(all, i), "name"), 0, NULL, 0))
            i++;
        if (i == json_array_size(all))
            NOTE(j, "--threshold %s matches no benchmark that was timed.", own->pattern);
    }
}

static void judge_all(judge *j) {
    judge_list(j, "statistics", results_part(j->base, "statistics"),
               results_part(j->fresh, "statistics"), judge_statistics);
    judge_all_counts(j);
    judge_all_times(j);
    note_what_neither_measured(j);
    note_idle_thresholds(j);
    if (j->in_real_time_alone)
        NOTE(j, "A slowdown in real time alone may be a busy machine's. --time cpu judges by CPU "
                "time.");
    if (j->vanished)
        NOTE(j, "If a benchmark was renamed, removed or skipped on purpose, --allow-vanished "
                "passes it.");
    if (!j->judged)
        GAP(j, "the files have nothing that can be compared");
}

static const char *shape_of_file(const json_t *results) {
    return *results_shape(results) ? results_shape(results) : "none";
}

json_t *gate(const json_t *base, const json_t *fresh, const gate_settings *settings) {
    judge j = {.base = base,
               .fresh = fresh,
               .settings = settings,
               .busier = 1,
               .rows = json_array(),
               .notes = json_array()};
    j.excuses = index_by_name(results_part(fresh, "not_measured"));
    if (strcmp(results_shape(base), results_shape(fresh)) != 0)
        GAP(&j, "the base's --shape is %s, and the new file's is %s; measure both at one",
            shape_of_file(base), shape_of_file(fresh));
    else
        judge_all(&j);
    json_decref(j.excuses);
    return verdict_make(j.rows, j.notes, j.judged, j.gap.s);
}
