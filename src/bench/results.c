#include "results.h"

#include "measure/machine.h"
#include "rows.h"

enum { MOST_ENTRIES = 4096 };

json_t *results_new(uint64_t seed) {
    json_t *machine = machine_record(seed);
    json_t *context =
        json_pack("{ss ss ss sO sO sb s[] ss}", "date", json_field(machine, "date"), "host_name",
                  json_field(machine, "id"), "executable", "softsample", "num_cpus",
                  json_object_get(machine, "cores"), "mhz_per_cpu", json_object_get(machine, "mhz"),
                  "cpu_scaling_enabled", false, "caches", "library_build_type", "release");
    return json_pack("{so s[] s{si so s[] s[] s[]}}", "context", context, "benchmarks",
                     "softsample", "format", RESULTS_FORMAT, "machine", machine, "statistics",
                     "instructions", "not_measured");
}

json_t *results_part(const json_t *results, const char *key) {
    return json_object_get(json_object_get(results, "softsample"), key);
}

const char *results_shape(const json_t *results) {
    return json_field(json_object_get(results, "softsample"), "shape");
}

json_t *find_named(const json_t *list, const char *name) {
    size_t i;
    json_t *entry;
    json_array_foreach (list, i, entry)
        if (!strcmp(json_field(entry, "name"), name))
            return entry;
    return NULL;
}

json_t *index_by_name(const json_t *list) {
    json_t *index = json_object(), *entry;
    size_t i;
    json_array_foreach (list, i, entry)
        if (!json_object_get(index, json_field(entry, "name")))
            json_object_set(index, json_field(entry, "name"), entry);
    return index;
}

void results_set_times(json_t *results, const char *name, const contender *c, size_t threads) {
    json_t *list = json_object_get(results, "benchmarks"), *times = json_array();
    for (size_t i = 0; i < c->rounds; i++)
        json_array_append_new(times, json_real(c->ns[i]));
    if (!find_named(list, name))
        json_array_append_new(list, json_pack("{so so ss si si}", "name", json_text(name),
                                              "run_name", json_text(name), "run_type", "iteration",
                                              "family_index", (int)json_array_size(list),
                                              "per_family_instance_index", 0));
    double median = median_time(c).value;
    json_t *measured = json_pack("{si si si sI sf sf ss sf so}", "repetitions", (int)c->rounds,
                                 "repetition_index", 0, "threads", (int)threads, "iterations",
                                 (json_int_t)c->calls * (json_int_t)c->items, "real_time", median,
                                 "cpu_time", median, "time_unit", "ns", "items_per_second",
                                 1e9 / median, "repetition_times", times);
    json_object_update(find_named(list, name), measured);
    json_decref(measured);
}

void results_not_measured(json_t *results, const char *name, const char *why) {
    json_array_append_new(results_part(results, "not_measured"),
                          json_pack("{so so}", "name", json_text(name), "reason", json_text(why)));
}

static bool is_measure(const json_t *number, double least) {
    return json_is_number(number) && json_number_value(number) >= least &&
           json_number_value(number) < 1e30;
}

/* The first field of an entry that is missing or unusable, or NULL. */
static const char *flaw_in(const json_t *entry, const char *list) {
    if (!strcmp(list, "statistics"))
        return !*json_field(entry, "verdict")                             ? "verdict"
               : !is_measure(json_object_get(entry, "variance_ratio"), 0) ? "variance_ratio"
               : !is_measure(json_object_get(entry, "margin"), 0)         ? "margin"
                                                                          : NULL;
    return !strcmp(list, "instructions") && !is_measure(json_object_get(entry, "count"), 1)
               ? "count"
               : NULL;
}

static bool check_list(const json_t *list, const char *key, const char *file, problem *p) {
    if (!json_is_array(list) || json_array_size(list) > MOST_ENTRIES)
        return FAIL(p, "%s: \"%s\" is not a list of at most %d entries", file, key, MOST_ENTRIES);
    json_t *index = index_by_name(list);
    bool ok = true;
    for (size_t i = 0; ok && i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        const char *name = json_field(entry, "name");
        const char *flaw =
            !*name || json_object_get(index, name) != entry ? "name" : flaw_in(entry, key);
        ok = !flaw || FAIL(p, "%s: %s[%zu]: \"%s\" is missing, repeated or out of range", file, key,
                           i, flaw);
    }
    json_decref(index);
    return ok;
}

/* A host's name changes with each container, so the hardware alone tells machines apart. */
static void adopt_google_file(json_t *results) {
    const json_t *context = json_object_get(results, "context"), *cache;
    text cpu = say("%.0f cores", json_number_at(context, "num_cpus"));
    size_t i;
    json_array_foreach (json_object_get(context, "caches"), i, cache)
        append(cpu.s, sizeof cpu.s, ", %.0f KiB", json_number_at(cache, "size") / 1024);
    json_object_set_new(results, "softsample",
                        json_pack("{si s{ss} s[] s[] s[]}", "format", RESULTS_FORMAT, "machine",
                                  "cpu", cpu.s, "statistics", "instructions", "not_measured"));
}

bool results_check(json_t *results, const char *name, problem *p) {
    const json_t *rows = json_object_get(results, "benchmarks");
    if (!json_object_get(results, "softsample"))
        adopt_google_file(results);
    json_int_t format = json_integer_value(results_part(results, "format"));
    if (format > RESULTS_FORMAT)
        return FAIL(p, "%s has format %lld; this softsample reads up to %d", name,
                    (long long)format, RESULTS_FORMAT);
    if (format < 1 || !json_is_object(results_part(results, "machine")) || !json_is_array(rows))
        return FAIL(
            p, "%s is not a result file of `softsample bench --json` or of Google Benchmark", name);
    json_t *entries = fold_rows(rows, results_part(results, "not_measured"), name, p);
    if (!entries)
        return false;
    json_object_set_new(results, "benchmarks", entries);
    json_object_set_new(json_object_get(results, "softsample"), "format",
                        json_integer(RESULTS_FORMAT));
    static const char *const parts[] = {"statistics", "instructions", "not_measured"};
    bool ok = check_list(entries, "benchmarks", name, p);
    for (size_t i = 0; ok && i < COUNT(parts); i++)
        ok = check_list(results_part(results, parts[i]), parts[i], name, p);
    return ok;
}

static void remove_named(json_t *list, const regex_t *names) {
    for (size_t i = json_array_size(list); i-- > 0;)
        if (!regexec(names, json_field(json_array_get(list, i), "name"), 0, NULL, 0))
            json_array_remove(list, i);
}

void results_exclude(json_t *results, const regex_t *names) {
    remove_named(json_object_get(results, "benchmarks"), names);
    remove_named(results_part(results, "statistics"), names);
    remove_named(results_part(results, "instructions"), names);
}

json_t *results_read(const char *path, problem *p) {
    json_t *results = json_read(path, p);
    if (results && results_check(results, path, p))
        return results;
    json_decref(results);
    return NULL;
}

json_t *results_as_file(json_t *results) {
    json_t *file = json_copy(results);
    json_object_set_new(file, "benchmarks", spread_entries(json_object_get(results, "benchmarks")));
    return file;
}

bool results_write(json_t *results, const char *path, problem *p) {
    json_t *file = results_as_file(results);
    bool ok = json_write(file, path, p);
    json_decref(file);
    return ok;
}
