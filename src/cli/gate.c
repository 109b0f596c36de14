/* The commands that read result files: gate and plot. */
#include "bench/gate.h"
#include "bench/rows.h"
#include "commands.h"
#include "measure/machine.h"
#include "report/chart.h"

static json_t *read_by_clock(const char *path, bool by_cpu, problem *p) {
    json_t *results = json_read(path, p);
    if (results && (!by_cpu || take_cpu_times(json_object_get(results, "benchmarks"), path, p)) &&
        results_check(results, path, p))
        return results;
    json_decref(results);
    return NULL;
}

static int judge(const invocation *in) {
    gate_settings settings = {threshold_of(in, NAN), option_choice(in, "format") == 1,
                              option_text(in, "any-machine"), option_text(in, "allow-vanished")};
    bool by_cpu = option_choice(in, "time") == 1;
    problem p;
    json_t *base = read_by_clock(in->operands[0], by_cpu, &p),
           *fresh = base ? read_by_clock(in->operands[1], by_cpu, &p) : NULL;
    judgement found = fresh ? gate(base, fresh, settings, stdout, &p) : GATE_COULD_NOT_JUDGE;
    json_decref(base), json_decref(fresh);
    fflush(stdout);
    if (found == GATE_COULD_NOT_JUDGE)
        notice("%s", p.text);
    return (int)found;
}

static const option gate_options[] = {
    {"threshold", 0, "PERCENT", "the least slowdown that counts (5 if interleaved, else 10)"},
    {"any-machine", 0, NULL, "compare times even if the files come from different machines"},
    {"time", 0, "real|cpu", "which of Google Benchmark's two times to judge"},
    {"allow-vanished", 0, NULL, "pass a benchmark that the new file lacks, as after a renaming"},
    {"format", 0, "table|markdown", "how to print the result"},
    {0},
};

const command gate_command = {
    "gate",
    "BASE.json NEW.json",
    "Judge new benchmark results against a base",
    "The files are from bench, interleave or Google Benchmark. Prints a table. Exits with 1 on a "
    "regression, or on a benchmark that has failed or vanished, and with 2 if it could not judge.",
    "base.json new.json --format markdown",
    2,
    2,
    gate_options,
    judge,
};

/* Each benchmark has a row, and each file a series. Every time is over that file's own floor. */
static bool add_file(chart *c, json_t *rows, const char *path, problem *p) {
    json_t *results = results_read(path, p), *times = json_object_get(results, "benchmarks"),
           *entry;
    double least = json_number_at(find_named(times, "lookup/floor"), "real_time");
    bool ok = results && (least > 0 || FAIL(p, "%s has no time for lookup/floor", path));
    text label = say("%s: %s, floor %.0f ns", path,
                     json_field(results_part(results, "machine"), "cpu"), least);
    size_t i;
    json_array_foreach (ok ? times : NULL, i, entry) {
        const char *name = json_field(entry, "name");
        if (!json_object_get(rows, name)) {
            json_object_set_new(rows, name, json_integer((json_int_t)json_object_size(rows)));
            chart_dot(c, "names", name, exactly(1));
        }
        chart_point(c, "times", label.s, json_number_at(rows, name),
                    exactly(json_number_at(entry, "real_time") / least));
    }
    json_decref(results);
    return ok;
}

static int plot(const invocation *in) {
    const char *path = option_required(in, "output");
    chart c = {.title = {"Each benchmark's time over its own machine's lookup floor"}};
    json_t *rows = json_object();
    problem p;
    bool ok = true;
    for (size_t i = 0; ok && i < in->operand_count; i++)
        ok = add_file(&c, rows, in->operands[i], &p);
    ok = ok &&
         (json_object_size(rows) <= 200 ||
          FAIL(&p, "the files hold over the limit of 200 benchmarks")) &&
         chart_save(&c, "src/report/machines.gp", path, &p);
    json_decref(rows);
    chart_free(&c);
    return conclude_with(ok, &p);
}

static const option plot_options[] = {{"output", 'o', "OUT.svg", "where to write, as SVG or PDF"},
                                      {0}};

const command plot_command = {
    "plot",
    "RESULTS.json... -o OUT.svg",
    "Draw the results of several machines in one figure",
    "Each time is shown over its own machine's lookup/floor.",
    "laptop.json server.json -o machines.svg",
    1,
    8,
    plot_options,
    plot,
};
