/* The commands that read result files: gate and plot. */
#include "commands.h"
#include "judging.h"
#include "measure/machine.h"
#include "report/chart.h"

static json_t *read_by_clock(const invocation *in, size_t side, problem *p) {
    return by_clock(in, json_read(in->operands[side], p), in->operands[side], p);
}

static int judge(const invocation *in) {
    gate_settings settings;
    settings_read(in, &settings);
    problem p;
    json_auto_t *base = read_by_clock(in, 0, &p), *fresh = base ? read_by_clock(in, 1, &p) : NULL;
    int status = give_verdict(in, &settings, base, fresh, &p);
    settings_free(&settings);
    return status;
}

static const option gate_options[] = {
    GATE_OPTIONS,
    {"any-machine", 0, NULL, "compare times even if the files come from different machines"},
    {0},
};

const command gate_command = {
    "gate",
    "BASE.json NEW.json",
    "Judge new benchmark results against a base",
    "The files are from bench, interleave or Google Benchmark. Prints a table. Exits with 1 on a "
    "regression, or on a benchmark that newly fails, is skipped or has vanished, and with 2 if it "
    "could not judge.",
    "base.json new.json --threshold '^disk/=20' --json verdict.json",
    2,
    2,
    gate_options,
    judge,
};

static double floor_in(const json_t *results) {
    return json_number_at(find_named(json_object_get(results, "benchmarks"), "lookup/floor"),
                          "real_time");
}

/* Each benchmark has a row, and each file a series. */
static void add_file(chart *c, json_t *rows, const char *path, const json_t *results,
                     bool over_floor) {
    text label = say("%s: %s", path, json_field(results_part(results, "machine"), "cpu"));
    double unit = over_floor ? floor_in(results) : 1e3;
    if (over_floor)
        GO_ON(label, ", floor %.0f ns", unit);
    FOR_EACH_ITEM (i, entry, json_object_get(results, "benchmarks")) {
        const char *name = json_field(entry, "name");
        if (!json_object_get(rows, name)) {
            json_object_set_new(rows, name, json_integer((json_int_t)json_object_size(rows)));
            chart_dot(c, "names", name, exactly(1));
        }
        chart_point(c, "times", label.s, json_number_at(rows, name),
                    exactly(json_number_at(entry, "real_time") / unit));
    }
}

static int plot(const invocation *in) {
    const char *path = option_required(in, "output");
    json_auto_t *rows = json_object(), *files = json_array();
    problem p;
    bool ok = true, over_floor = true;
    for (size_t i = 0; ok && i < in->operand_count; i++) {
        json_t *results = results_read(in->operands[i], &p);
        ok = results && (json_array_size(json_object_get(results, "benchmarks")) ||
                         FAIL(&p, "%s has no times", in->operands[i]));
        over_floor &= floor_in(results) > 0;
        json_array_append_new(files, results);
    }
    chart c = {.title = say("Each benchmark's time%s",
                            over_floor ? " over its own machine's lookup floor" : ""),
               .preamble = say("OVER_FLOOR = %d", over_floor)};
    for (size_t i = 0; ok && i < in->operand_count; i++)
        add_file(&c, rows, in->operands[i], json_array_get(files, i), over_floor);
    ok = ok &&
         (json_object_size(rows) <= 200 ||
          FAIL(&p, "the files hold over the limit of 200 benchmarks")) &&
         chart_save(&c, "src/report/machines.gp", path, &p);
    chart_free(&c);
    return conclude_with(ok, &p);
}

static const option plot_options[] = {{"output", 'o', "OUT.svg", "where to write, as SVG or PDF"},
                                      {0}};

const command plot_command = {
    "plot",
    "RESULTS.json... -o OUT.svg",
    "Draw the results of several machines in one figure",
    "The files are from bench, or from python -m softsample. If all of them have lookup/floor, "
    "each time is divided by that benchmark's time on the same machine.",
    "laptop.json server.json -o machines.svg",
    1,
    8,
    plot_options,
    plot,
};
