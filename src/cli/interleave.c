#include "bench/interleave.h"
#include "bench.h"
#include "commands.h"
#include "judging.h"

static size_t files_of(const invocation *in) {
    return in->operand_count - in->trailing_count;
}

/* Each turn sets these for itself, so the user's would be lost. */
static void check_passed(const invocation *in, const bench_run *run) {
    const char *taken[][2] = {{"--benchmark_repetitions", "--repetitions"},
                              {"--benchmark_out", "--base-json and --new-json"}};
    for (size_t i = 0; i < COUNT(taken); i++)
        if (passed_after(run, taken[i][0]))
            FATAL("interleave sets %s itself; give it %s, before the --", taken[i][0], taken[i][1]);
    if (option_text(in, "filter") && passed_after(run, "--benchmark_filter="))
        FATAL("give --filter or --benchmark_filter, but not both");
    if (option_text(in, "turn") && passed_after(run, "--benchmark_min_time="))
        FATAL("give --turn or --benchmark_min_time, but not both");
}

static void check_usage(const invocation *in) {
    if (files_of(in) != 2 && files_of(in) != 4)
        FATAL("%s; usage: softsample interleave %s",
              files_of(in) > 4 ? "there are too many files" : "a file is missing",
              in->command->usage);
    const char *for_the_verdict[] = {"format", "json", "allow-vanished"};
    if (!option_text(in, "base-json") && !option_text(in, "new-json"))
        return;
    option_required(in, "base-json"), option_required(in, "new-json");
    for (size_t i = 0; i < COUNT(for_the_verdict); i++)
        if (option_text(in, for_the_verdict[i]))
            FATAL("with --base-json there is no verdict yet, so give --%s to gate",
                  for_the_verdict[i]);
}

/* Each program's first results: its own file, or one run of it. */
static bool first_results(const invocation *in, const interleaving *how, json_t *results[2],
                          problem *p) {
    const char *filter = option_text(in, "filter");
    filter = filter ? filter : passed_after(how->run, "--benchmark_filter=");
    bool has_files = files_of(in) == 4;
    if (has_files && filter)
        return FAIL(p, "the result files choose the benchmarks; for --filter, leave them out");
    for (size_t side = 0; side < 2; side++) {
        results[side] = has_files ? results_read(in->operands[2 * side + 1], p)
                                  : program_run(how->programs[side], how->run,
                                                filter ? filter : ".", how->seconds_a_turn, p);
        if (!results[side])
            return false;
        leave_out_as_told(in, results[side]);
    }
    return true;
}

static bool can_take_turns(const invocation *in, const interleaving *how, json_t *results[2],
                           problem *p) {
    bool googles = is_googles(results[0]), has_files = files_of(in) == 4;
    const char *names[] = {in->operands[has_files], in->operands[1 + 2 * has_files]};
    if (googles != is_googles(results[1]))
        return FAIL(p, "one of %s and %s is Google Benchmark's, and the other is not", names[0],
                    names[1]);
    if (strcmp(results_shape(results[0]), results_shape(results[1])) != 0)
        return FAIL(p, "%s and %s differ in --shape; measure both at one", names[0], names[1]);
    if (!googles && has_files && passed_after(how->run, "--shape"))
        return FAIL(p, "the result files choose the shape; for --shape, leave them out");
    if (!googles && (how->by_cpu || option_text(in, "turn")))
        return FAIL(p, "--time cpu and --turn are for Google Benchmark's programs");
    return !googles || !how->run->variants->plugins ||
           FAIL(p, "--plugin is for softsample's own benchmarks");
}

static bool take_shape(bench_run *run, const json_t *results, lookup_shape *shape, problem *p) {
    run->shape = *results_shape(results) ? shape : NULL;
    return !run->shape || shape_parse(results_shape(results), shape, p);
}

/* The gate judges just what the two files would hold. */
static int judge(const invocation *in, const gate_settings *settings, json_t *results[2], bool ok,
                 problem *p) {
    json_auto_t *base = ok ? by_clock(in, results_as_file(results[0]), "the base", p) : NULL,
                *fresh =
                    base ? by_clock(in, results_as_file(results[1]), "the new build", p) : NULL;
    return give_verdict(in, settings, base, fresh, p);
}

static int take_turns(const invocation *in) {
    check_usage(in);
    gate_settings settings;
    settings_read(in, &settings);
    roster r = compiled_variants(in);
    bench_run run = run_of(in, &r, 0);
    run.passed = in->operands + files_of(in), run.passed_count = in->trailing_count;
    check_passed(in, &run);
    interleaving how = {{in->operands[0], in->operands[files_of(in) / 2]},
                        &run,
                        &settings.thresholds,
                        1e-3 * (double)option_number(in, "turn", 10, 1, 60000),
                        option_choice(in, "time") == 1};
    problem p;
    lookup_shape shape;
    json_t *results[2] = {0};
    bool ok = first_results(in, &how, results, &p) && can_take_turns(in, &how, results, &p) &&
              take_shape(&run, results[0], &shape, &p) && interleave(&how, results, &p);
    int status =
        !option_text(in, "base-json")
            ? judge(in, &settings, results, ok, &p)
            : conclude_with(ok && results_write(results[0], option_text(in, "base-json"), &p) &&
                                results_write(results[1], option_text(in, "new-json"), &p),
                            &p);
    json_decref(results[0]), json_decref(results[1]), settings_free(&settings);
    return status;
}

static const option options[] = {
    {"filter", 0, "REGEX", "only the benchmarks whose names match"},
    GATE_OPTIONS,
    {"base-json", 0, "OUT.json", "give no verdict, and write the base's results here, for gate"},
    {"new-json", 0, "OUT.json", "with --base-json, write the new build's results here"},
    {"repetitions", 0, "R",
     "pairs of turns for each benchmark (16 to 160, until the result is clear)"},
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
    "Time two builds in turns, and give the gate's verdict",
    "BASE and NEW are any two programs built on Google Benchmark, or two softsample programs. The "
    "benchmarks in both are timed in pairs, so that the machine's noise falls on both alike. If a "
    "result file follows each program, those files say which benchmarks to time. The arguments "
    "after -- go to both programs, so give every option before them. It exits as gate does.",
    "old/benchmarks new/benchmarks -- --data=large.bin",
    2,
    MOST_ARGUMENTS,
    options,
    take_turns,
};
