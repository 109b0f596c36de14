#include "bench.h"

#include "bench/evidence.h"
#include "commands.h"
#include "measure/machine.h"
#include "measure/python_plugin.h"
#include "pattern.h"

enum { TIMES = 1, STATISTICS = 2, INSTRUCTIONS = 4 };

bench_run run_of(const invocation *in, const roster *r, size_t repetitions) {
    if (option_text(in, "repetitions"))
        repetitions = option_number(in, "repetitions", 1, 1, MOST_ROUNDS);
    return (bench_run){.variants = r,
                       .threads = option_number(in, "threads", 1, 1, SS_MAX_THREADS),
                       .repetitions = repetitions,
                       .seed = seed_of(in)};
}

static void print_results(const json_t *results) {
    const json_t *times = json_object_get(results, "benchmarks");
    if (*results_shape(results))
        printf("Lookups with N,M,K,D = %s.\n\n", results_shape(results));
    FOR_EACH_ITEM (i, entry, times) {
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
    FOR_EACH_ITEM (i, entry, results_part(results, "statistics"))
        printf("%s%-32s %-12s variance %.4g times the bound\n", i ? "" : "\n",
               json_field(entry, "name"), json_field(entry, "verdict"),
               json_number_at(entry, "variance_ratio"));
    FOR_EACH_ITEM (i, entry, results_part(results, "instructions"))
        printf("%s%-32s %12.1f instructions an item\n", i ? "" : "\n", json_field(entry, "name"),
               json_number_at(entry, "count"));
    const json_t *missing = results_part(results, "not_measured");
    FOR_EACH_ITEM (i, entry, missing) {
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
    json_auto_t *results = results_new(run->seed);
    if (run->shape)
        json_object_set_new(json_object_get(results, "softsample"), "shape",
                            json_string(shape_text(*run->shape).s));
    if (wanted & TIMES)
        gather_times(results, run);
    if (wanted & STATISTICS && !run->shape)
        gather_statistics(results, run);
    if (wanted & INSTRUCTIONS)
        gather_instructions(results, run);
    size_t entries = json_array_size(json_object_get(results, "benchmarks")) +
                     json_array_size(results_part(results, "not_measured")) +
                     json_array_size(results_part(results, "statistics")) +
                     json_array_size(results_part(results, "instructions"));
    bool ok = entries || FAIL(p, "--filter \"%s\" matches no benchmark%s",
                              option_text(in, "filter"), run->shape ? " of a lookup" : "");
    if (ok && !(path && !strcmp(path, "-")))
        print_results(results);
    return ok && (!path || results_write(results, path, p));
}

roster compiled_variants(const invocation *in) {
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
    lookup_shape shape;
    run.shape = shape_of(in, &shape);
    run.filter = compile_pattern(in, "filter", &filter);
    problem p;
    bool ok = true;
    prepare_blas(run.threads);
    if (option_text(in, "serve")) {
        suite *s =
            suite_make(&r, run.shape, run.threads, run.seed, option_choice(in, "serve") == 1);
        suite_serve(s);
        suite_free(s);
    } else
        ok = gather(in, &run, &p);
    regfree(&filter);
    return conclude_with(ok, &p);
}

static const option bench_options[] = {
    {"filter", 0, "REGEX", "only the benchmarks whose names match"},
    {"shape", 0, "N,M,K,D",
     "only the lookups: N axes of M logits, K = L picks, and a bank of width D"},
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
    "Gives the median time for one item. Without --shape, the lookups have M = 128, N = 2, K = L = "
    "4, D = 256 and a batch of 4096. Selection keeps 16 of 50,257 logits. The output layer does "
    "the same for 128 tokens of width 128, or on a GPU for up to 8,192 tokens of width 768. "
    "Compare times only within a run. Instruction counts need valgrind.",
    "--filter '^lookup/' --json results.json",
    0,
    0,
    bench_options,
    bench,
};
