/* The commands that make result files: bench and interleave. */
#include "bench/gate.h"
#include "bench/google.h"
#include "bench/interleave.h"
#include "commands.h"
#include "measure/machine.h"
#include "measure/python_plugin.h"
#include "pattern.h"

enum { TIMES = 1, STATISTICS = 2, INSTRUCTIONS = 4 };

static bench_run run_of(const invocation *in, const roster *r, size_t repetitions) {
    if (option_text(in, "repetitions"))
        repetitions = option_number(in, "repetitions", 1, 1, MOST_ROUNDS);
    return (bench_run){r, NULL, option_number(in, "threads", 1, 1, SS_MAX_THREADS), repetitions,
                       seed_of(in)};
}

static void print_results(const json_t *results) {
    const json_t *times = json_object_get(results, "benchmarks"), *entry;
    size_t i;
    json_array_foreach (times, i, entry) {
        const char *name = json_field(entry, "name");
        text group = !strncmp(name, "backward/", 9) ? say("lookup")
                                                    : say("%.*s", (int)strcspn(name, "/"), name);
        const json_t *least =
            find_named(times, say("%s/floor%s", group.s, strstr(name, "/cuda") ? "/cuda" : "").s);
        double ns = json_number_at(entry, "real_time");
        if (!i)
            printf("%-32s %12s %14s %8s\n", "benchmark", "ns an item", "items a second", "x floor");
        printf("%-32s %12.1f %14.0f", name, ns, 1e9 / ns);
        printf(least ? " %8.2f\n" : "\n", ns / json_number_at(least, "real_time"));
    }
    json_array_foreach (results_part(results, "statistics"), i, entry)
        printf("%s%-32s %-12s variance %.4g times the bound\n", i ? "" : "\n",
               json_field(entry, "name"), json_field(entry, "verdict"),
               json_number_at(entry, "variance_ratio"));
    json_array_foreach (results_part(results, "instructions"), i, entry)
        printf("%s%-32s %12.1f instructions an item\n", i ? "" : "\n", json_field(entry, "name"),
               json_number_at(entry, "count"));
    const json_t *missing = results_part(results, "not_measured");
    json_array_foreach (missing, i, entry) {
        const char *reason = json_field(entry, "reason");
        if (!i || strcmp(reason, json_field(json_array_get(missing, i - 1), "reason")) != 0)
            printf("\nnot measured (%s):\n", reason);
        printf("  %s\n", json_field(entry, "name"));
    }
}

static bool gather(const invocation *in, const bench_run *run, problem *p) {
    static const int kinds[] = {TIMES | STATISTICS, TIMES | STATISTICS | INSTRUCTIONS,
                                STATISTICS | INSTRUCTIONS, TIMES};
    int wanted = kinds[option_choice(in, "evidence")];
    const char *path = option_text(in, "json");
    json_t *results = results_new(run->seed);
    if (wanted & TIMES)
        gather_times(results, run);
    if (wanted & STATISTICS)
        gather_statistics(results, run);
    if (wanted & INSTRUCTIONS)
        gather_instructions(results, run);
    size_t entries = json_array_size(json_object_get(results, "benchmarks")) +
                     json_array_size(results_part(results, "not_measured")) +
                     json_array_size(results_part(results, "statistics")) +
                     json_array_size(results_part(results, "instructions"));
    bool ok = entries || FAIL(p, "--filter \"%s\" matches no benchmark", option_text(in, "filter"));
    if (ok && !(path && !strcmp(path, "-")))
        print_results(results);
    ok = ok && (!path || results_write(results, path, p));
    json_decref(results);
    return ok;
}

static roster compiled_variants(const invocation *in) {
    roster r = roster_of(in);
    for (size_t i = 0; i < r.plugins; i++)
        if (is_in_python(r.plugin[i]))
            FATAL("%s is in Python, whose time says nothing of a sampler; use compare for it",
                  r.plugin_path[i]);
    return r;
}

static int bench(const invocation *in) {
    roster r = compiled_variants(in);
    regex_t filter;
    bench_run run = run_of(in, &r, 15);
    run.filter = compile_pattern(in, "filter", &filter);
    problem p;
    bool ok = true;
    prepare_blas(run.threads);
    if (option_text(in, "serve")) {
        suite *s = suite_make(&r, run.threads, run.seed, option_choice(in, "serve") == 1);
        suite_serve(s);
        suite_free(s);
    } else
        ok = gather(in, &run, &p);
    regfree(&filter);
    return conclude_with(ok, &p);
}

static const option bench_options[] = {
    {"filter", 0, "REGEX", "only the benchmarks whose names match"},
    {"threads", 0, "T", "threads for the lookups and OpenBLAS (1)"},
    {"json", 0, "OUT.json", "also write Google Benchmark's JSON; - for standard output"},
    {"repetitions", 0, "R", "rounds in which the benchmarks take turns (15)"},
    {"evidence", 0, "usual|all|exact|times",
     "usual is times and statistics; all adds instruction counts; exact is all but times"},
    SEED_OPTION,
    PLUGIN_OPTION,
    {"serve", 0, "times|counts", NULL},
    {0},
};

const command bench_command = {
    "bench",
    "",
    "Time the lookups, selection, the output layer, samplers and sketches",
    "Gives the median time for one item. The lookups have M = 128, N = 2, K = L = 4, D = 256 and a "
    "batch of 4096. Selection keeps 16 of 50,257 logits. So does the output layer, for 128 tokens "
    "at a width of 128, or on a GPU for up to 8,192 at 768. "
    "Compare times only within a run. Instruction counts need valgrind.",
    "--filter '^lookup/' --json results.json",
    0,
    0,
    bench_options,
    bench,
};

/* Each program's first results: its own file, or a run of Google Benchmark's. */
static bool first_results(const invocation *in, const interleaving *how, json_t *results[2],
                          problem *p) {
    const char *filter = option_text(in, "filter");
    bool has_files = in->operand_count == 4;
    if (has_files && filter)
        return FAIL(p, "the result files choose the benchmarks; for --filter, leave them out");
    for (size_t side = 0; side < 2; side++) {
        results[side] = has_files ? results_read(in->operands[2 * side + 1], p)
                                  : google_run(how->programs[side], filter ? filter : ".",
                                               how->seconds_a_turn, p);
        if (!results[side])
            return false;
    }
    bool googles = is_googles(results[0]);
    if (googles != is_googles(results[1]))
        return FAIL(p, "one of %s and %s is Google Benchmark's, and the other is not",
                    in->operands[has_files], in->operands[1 + 2 * has_files]);
    if (!googles && (how->by_cpu || option_text(in, "turn")))
        return FAIL(p, "--time cpu and --turn are for Google Benchmark's programs");
    return !googles || !how->run->variants->plugins ||
           FAIL(p, "--plugin is for softsample's own benchmarks");
}

static int take_turns(const invocation *in) {
    const char *outputs[] = {option_required(in, "base-json"), option_required(in, "new-json")};
    if (in->operand_count == 3)
        FATAL("a file is missing; usage: softsample interleave %s", in->command->usage);
    roster r = compiled_variants(in);
    bench_run run = run_of(in, &r, 0);
    interleaving how = {{in->operands[0], in->operands[in->operand_count / 2]},
                        &run,
                        threshold_of(in, INTERLEAVED_THRESHOLD),
                        1e-3 * (double)option_number(in, "turn", 10, 1, 60000),
                        option_choice(in, "time") == 1};
    problem p;
    json_t *results[2] = {0};
    bool ok = first_results(in, &how, results, &p) && interleave(&how, results, &p) &&
              results_write(results[0], outputs[0], &p) &&
              results_write(results[1], outputs[1], &p);
    json_decref(results[0]), json_decref(results[1]);
    return conclude_with(ok, &p);
}

static const option interleave_options[] = {
    {"base-json", 0, "OUT.json", "where to write the base's results"},
    {"new-json", 0, "OUT.json", "where to write the new results"},
    {"repetitions", 0, "R", "pairs of turns for each benchmark (16 to 160, as doubt demands)"},
    {"threshold", 0, "PERCENT", "the slowdown that the gate will look for (5)"},
    {"filter", 0, "REGEX", "Google Benchmark: only the benchmarks whose names match"},
    {"time", 0, "real|cpu", "Google Benchmark: the time that the gate will judge"},
    {"turn", 0, "MS", "Google Benchmark: the least milliseconds that a turn measures (10)"},
    {"threads", 0, "T",
     "threads for the lookups and OpenBLAS (1); over 1, no program is held to a core"},
    SEED_OPTION,
    PLUGIN_OPTION,
    {0},
};

const command interleave_command = {
    "interleave",
    "BASE [BASE.json] NEW [NEW.json]",
    "Time two builds in turns, for the gate",
    "BASE and NEW are any two programs built on Google Benchmark, or two softsample programs, each "
    "with results that it made. The benchmarks in both are timed in pairs, so that the machine's "
    "noise falls on both alike.",
    "old/benchmarks new/benchmarks --base-json base.json --new-json new.json",
    2,
    4,
    interleave_options,
    take_turns,
};
