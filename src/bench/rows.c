#include "rows.h"

#include "measure/estimate.h"
#include "measure/fatal.h"

bool has_failed(const json_t *entry) {
    return json_object_get(entry, "error_message");
}

size_t times_of(const json_t *entry, double ns[MOST_REPETITIONS]) {
    const json_t *times = json_object_get(entry, "repetition_times");
    for (size_t i = 0; i < json_array_size(times); i++)
        ns[i] = json_number_value(json_array_get(times, i));
    return json_array_size(times);
}

static bool is_time(const json_t *number) {
    return json_is_number(number) && json_number_value(number) >= 0 &&
           json_number_value(number) < 1e20;
}

static double nanoseconds_in(const char *unit) {
    static const char *const units[] = {"ns", "us", "ms", "s"};
    for (size_t i = 0; i < COUNT(units); i++)
        if (!strcmp(unit, units[i]))
            return pow(1000, (double)i);
    return 0;
}

static double time_of(const json_t *row) {
    double ns = json_number_at(row, "real_time") * nanoseconds_in(json_field(row, "time_unit"));
    return fmax(ns, LEAST_NS);
}

static bool is_aggregate(const json_t *row) {
    return !strcmp(json_field(row, "run_type"), "aggregate");
}

static bool is_set(const json_t *row, const char *flag) {
    return json_is_true(json_object_get(row, flag));
}

static const char *name_of(const json_t *row) {
    return json_field(row, is_aggregate(row) ? "run_name" : "name");
}

/* The first field of a row that is missing or unusable, or NULL. */
static const char *flaw_in(const json_t *row) {
    if (!*name_of(row))
        return is_aggregate(row) ? "run_name" : "name";
    if (is_set(row, "error_occurred") || is_set(row, "skipped"))
        return NULL;
    const json_t *times = json_object_get(row, "repetition_times");
    FOR_EACH_ITEM (i, time, times)
        if (!is_time(time) || json_number_value(time) < 1e-6 || i == MOST_REPETITIONS)
            return "repetition_times";
    return !is_time(json_object_get(row, "real_time"))     ? "real_time"
           : !nanoseconds_in(json_field(row, "time_unit")) ? "time_unit"
                                                           : NULL;
}

/* The repetitions by their index; or else the median, or the mean, if only those were written. */
static size_t times_in_rows(const json_t *rows, double ns[MOST_REPETITIONS]) {
    double places[MOST_REPETITIONS];
    const json_t *summary = NULL;
    size_t count = 0;
    FOR_EACH_ITEM (i, row, rows) {
        if (is_aggregate(row)) {
            summary =
                !summary || !strcmp(json_field(row, "aggregate_name"), "median") ? row : summary;
            continue;
        }
        double place = json_number_at(row, "repetition_index");
        size_t at = count++;
        for (; at && places[at - 1] > place; at--)
            places[at] = places[at - 1], ns[at] = ns[at - 1];
        places[at] = place, ns[at] = time_of(row);
    }
    if (!count)
        ns[count++] = time_of(summary);
    /* In format 1 a lone row gives the level, and its list the scatter about it. */
    const json_t *row = json_array_get(rows, 0);
    if (json_array_size(rows) == 1 && json_array_size(json_object_get(row, "repetition_times"))) {
        count = times_of(row, ns);
        double factor = time_of(row) / median_of(ns, count).value;
        for (size_t i = 0; i < count; i++)
            ns[i] *= factor;
    }
    return count;
}

/* NaN if some row lacks it. Aggregates count only where there is nothing else. */
static double median_cpu_time(const json_t *rows) {
    double ns[MOST_REPETITIONS];
    size_t count = 0;
    FOR_EACH_ITEM (i, row, rows) {
        if (!is_time(json_object_get(row, "cpu_time")))
            return NAN;
        if (!is_aggregate(row) || is_aggregate(json_array_get(rows, 0)))
            ns[count++] =
                json_number_at(row, "cpu_time") * nanoseconds_in(json_field(row, "time_unit"));
    }
    return median_of(ns, count).value;
}

bool take_cpu_times(json_t *rows, const char *file, problem *p) {
    FOR_EACH_ITEM (i, row, rows) {
        json_t *time = json_object_get(row, "cpu_time");
        if (json_object_get(row, "real_time") && !time)
            return FAIL(p, "%s: benchmarks[%zu] has no \"cpu_time\"", file, i);
        json_object_set(row, "real_time", time);
    }
    return true;
}

static void fold_group(const json_t *rows, json_t *name, json_t *entries, json_t *not_measured) {
    json_t *skipped = NULL;
    FOR_EACH_ITEM (i, row, rows) {
        skipped = is_set(row, "skipped") ? row : skipped;
        if (is_set(row, "error_occurred")) {
            json_array_append_new(entries,
                                  json_pack("{so sb ss}", "name", name, "error_occurred", true,
                                            "error_message", json_field(row, "error_message")));
            return;
        }
    }
    if (skipped) {
        json_array_append_new(not_measured, json_pack("{so ss}", "name", name, "reason",
                                                      json_field(skipped, "skip_message")));
        return;
    }
    double ns[MOST_REPETITIONS] = {0};
    size_t count = times_in_rows(rows, ns);
    json_t *times = json_numbers(ns, count), *entry = json_copy(json_array_get(rows, 0));
    json_object_del(entry, "error_message"), json_object_del(entry, "cpu_time");
    json_object_set_new(entry, "cpu_time", json_real(median_cpu_time(rows)));
    json_object_update_new(entry, json_pack("{so sf ss so}", "name", name, "real_time",
                                            median_of(ns, count).value, "time_unit", "ns",
                                            "repetition_times", times));
    json_array_append_new(entries, entry);
}

/* Two benchmarks may be registered under one name, and then their indices differ. */
static json_t *group_of(json_t *groups, const json_t *row) {
    json_auto_t *key = json_sprintf("%g %g %s", json_number_at(row, "family_index"),
                                    json_number_at(row, "per_family_instance_index"), name_of(row));
    return json_list_at(groups, json_string_value(key));
}

static bool group_rows(const json_t *rows, json_t *groups, const char *file, problem *p) {
    FOR_EACH_ITEM (i, row, rows) {
        const char *aggregate = json_field(row, "aggregate_name");
        if (is_aggregate(row) && strcmp(aggregate, "median") != 0 && strcmp(aggregate, "mean") != 0)
            continue;
        if (flaw_in(row))
            return FAIL(p, "%s: benchmarks[%zu]: \"%s\" is missing or out of range", file, i,
                        flaw_in(row));
        json_t *group = group_of(groups, row);
        if (json_array_size(group) == MOST_REPETITIONS)
            return FAIL(p, "%s: benchmarks[%zu]: over the limit of %d rows for one benchmark", file,
                        i, MOST_REPETITIONS);
        json_array_append(group, row);
    }
    return true;
}

json_t *fold_rows(const json_t *rows, json_t *not_measured, const char *file, problem *p) {
    json_auto_t *groups = json_object(), *uses = json_object();
    if (!group_rows(rows, groups, file, p))
        return NULL;
    json_t *entries = json_array(), *group;
    const char *key;
    json_object_foreach (groups, key, group) {
        const char *name = name_of(json_array_get(group, 0));
        int use = 1 + (int)json_number_at(uses, name);
        json_object_set_new(uses, name, json_integer(use));
        fold_group(group, use > 1 ? json_sprintf("%s #%d", name, use) : json_string(name), entries,
                   not_measured);
    }
    return entries;
}

void replace_times(json_t *entry, const double *real_ns, const double *cpu_ns, size_t count) {
    static const char kept[] = " name run_name family_index per_family_instance_index threads "
                               "iterations time_unit ";
    const char *key;
    json_t *value;
    void *next;
    json_object_foreach_safe (entry, next, key, value) {
        if (strchr(key, ' ') || !strstr(kept, say(" %s ", key).s))
            json_object_del(entry, key);
    }
    json_object_update_new(
        entry, json_pack("{ss si sf so so}", "run_type", "iteration", "repetitions", (int)count,
                         "real_time", median_of(real_ns, count).value, "repetition_times",
                         json_numbers(real_ns, count), "cpu_times", json_numbers(cpu_ns, count)));
}

static void add_row(json_t *rows, json_t *entry, size_t at, double ns) {
    json_t *row = json_copy(entry);
    const json_t *cpu = json_array_get(json_object_get(entry, "cpu_times"), at);
    json_object_update_new(row, json_pack("{si sf sf}", "repetition_index", (int)at, "real_time",
                                          ns, "cpu_time", cpu ? json_number_value(cpu) : ns));
    if (json_object_get(row, "items_per_second"))
        json_object_set_new(row, "items_per_second", json_real(1e9 / ns));
    json_object_del(row, "cpu_times"), json_object_del(row, "repetition_times");
    json_array_append_new(rows, row);
}

json_t *spread_entries(const json_t *entries) {
    json_t *rows = json_array();
    FOR_EACH_ITEM (i, entry, entries) {
        if (has_failed(entry))
            json_array_append(rows, entry);
        FOR_EACH_ITEM (at, time, json_object_get(entry, "repetition_times"))
            add_row(rows, entry, at, json_number_value(time));
    }
    return rows;
}
