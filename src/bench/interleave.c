#include "interleave.h"

#include "measure/progress.h"
#include "rows.h"

/* Fresh processes lie differently in memory, which can shift a time by several percent. So each
 * gives few pairs, and an alarm needs many of them. Google Benchmark's give one turn each. */
enum { PAIRS_A_PROCESS = 4, PAIRS_TO_PASS = 16, PAIRS_TO_FAIL = 48, MOST_PAIRS = 160 };

typedef struct match {
    const char *name;
    json_t *entries[2];
    contender sides[2], cpu_sides[2];
    size_t goal; /* the pairs to have when the present processes end */
} match;

static void add_time(contender *c, double ns) {
    c->ns[c->rounds++] = ns;
}

static bool take_our_turn(const char *program, server *own, match *m, size_t side, problem *p) {
    text answer;
    double ns = server_ask(own, m->name, &answer) ? strtod(answer.s, NULL) : 0;
    if (!(ns > 0))
        return FAIL(p, "%s could not time %s", program, m->name);
    add_time(&m->sides[side], ns);
    return true;
}

static bool take_googles_turn(const interleaving *how, match *m, size_t side, problem *p) {
    json_t *results =
        google_run_one(how->programs[side], how->run, m->entries[side], how->seconds_a_turn, p);
    const json_t *entry = find_named(json_object_get(results, "benchmarks"), m->name);
    const char *fault = json_field(entry, "error_message");
    bool ok = results && (json_number_at(entry, "real_time") > 0 ||
                          FAIL(p, "%s could not time %s%s%s", how->programs[side], m->name,
                               *fault ? ": " : "", fault));
    add_time(&m->sides[side], json_number_at(entry, "real_time"));
    add_time(&m->cpu_sides[side], fmax(json_number_at(entry, "cpu_time"), LEAST_NS));
    json_decref(results);
    return ok;
}

/* `suites` is NULL for Google Benchmark's programs. */
static bool take_pair(const interleaving *how, server suites[2], match *m, problem *p) {
    bool ok = true;
    for (size_t turn = 0, first = m->sides[0].rounds % 2; ok && turn < 2; turn++) {
        size_t side = turn ^ first;
        ok = suites ? take_our_turn(how->programs[side], &suites[side], m, side, p)
                    : take_googles_turn(how, m, side, p);
    }
    return ok;
}

static bool is_settled(const interleaving *how, const match *m) {
    const contender *sides = how->by_cpu ? m->cpu_sides : m->sides;
    size_t pairs = sides[0].rounds;
    if (pairs < PAIRS_TO_PASS)
        return false;
    estimate ratio = time_ratio(&sides[1], &sides[0]);
    double usual = isnan(how->thresholds->usual) ? INTERLEAVED_THRESHOLD : how->thresholds->usual;
    double most = 1 + threshold_for(how->thresholds, m->name, usual);
    return ratio.high < most || (pairs >= PAIRS_TO_FAIL && ratio.low > most) || pairs >= MOST_PAIRS;
}

/* Returns how many benchmarks want more pairs. */
static size_t set_goals(const interleaving *how, match *all, size_t count) {
    size_t open = 0, repetitions = how->run->repetitions;
    for (match *m = all; m < all + count; m++) {
        size_t pairs = m->sides[0].rounds, more = pairs + PAIRS_A_PROCESS;
        m->goal = repetitions ? ss_min(repetitions, more) : is_settled(how, m) ? pairs : more;
        open += m->goal > pairs;
    }
    return open;
}

static bool play_ours(const interleaving *how, match *all, size_t count, problem *p) {
    server suites[2];
    for (size_t side = 0; side < 2; side++)
        suites[side] = start_suite((const char *[]){how->programs[side]}, 1, how->run, false);
    bool ok = true;
    for (match *m = all; m < all + count; m++)
        while (ok && m->sides[0].rounds < m->goal)
            ok = take_pair(how, suites, m, p);
    server_stop(&suites[0]), server_stop(&suites[1]);
    return ok;
}

static bool play_googles(const interleaving *how, match *all, size_t count, problem *p) {
    bool ok = true;
    for (match *m = all; m < all + count; m++) {
        bool on_one_core =
            how->run->threads == 1 && !uses_threads(m->entries[0]) && !uses_threads(m->entries[1]);
        if (on_one_core)
            stay_on_this_core();
        while (ok && m->sides[0].rounds < m->goal)
            ok = take_pair(how, NULL, m, p);
        if (on_one_core)
            leave_this_core();
    }
    return ok;
}

static void record(const interleaving *how, json_t *results, match *m, size_t side) {
    contender *c = &m->sides[side];
    if (is_googles(results)) {
        replace_times(m->entries[side], c->ns, m->cpu_sides[side].ns, c->rounds);
        return;
    }
    c->calls = 1, c->items = (size_t)json_number_at(m->entries[side], "iterations");
    results_set_times(results, m->name, c, how->run->threads);
}

/* A benchmark that failed on either side keeps its entry, for the gate to report. */
static size_t find_matches(json_t *results[2], match *all) {
    size_t i, count = 0;
    json_t *others = index_by_name(json_object_get(results[1], "benchmarks")), *entry;
    json_array_foreach (json_object_get(results[0], "benchmarks"), i, entry) {
        const char *name = json_field(entry, "name");
        json_t *other = json_object_get(others, name);
        if (json_object_get(entry, "real_time") && json_object_get(other, "real_time"))
            all[count].name = name, all[count].entries[0] = entry, all[count++].entries[1] = other;
    }
    json_decref(others);
    return count;
}

bool interleave(const interleaving *how, json_t *results[2], problem *p) {
    match *all = allocate(json_array_size(json_object_get(results[0], "benchmarks")), sizeof *all);
    size_t count = find_matches(results, all);
    bool ok = true, googles = is_googles(results[0]);
    if (!googles && how->run->threads == 1)
        stay_on_this_core();
    for (size_t open; ok && (open = set_goals(how, all, count));) {
        progress("interleaving", (double)(count - open), (double)count);
        ok = (googles ? play_googles : play_ours)(how, all, count, p);
    }
    progress_end();
    text pairing = say("%.0f", now_ns());
    for (size_t side = 0; ok && side < 2; side++) {
        for (match *m = all; m < all + count; m++)
            record(how, results[side], m, side);
        json_object_set_new(json_object_get(results[side], "softsample"), "pairing",
                            json_string(pairing.s));
    }
    free(all);
    return ok;
}
