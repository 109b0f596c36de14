/* Hands the figure that src/compare/figure.c describes to src/report/compare.gp. */
#include "comparison.h"
#include "formats/json.h"
#include "formats/output.h"

#define DECLARE(figure, ...) append((figure)->preamble.s, sizeof(figure)->preamble.s, __VA_ARGS__)

static char *written(const ss_results *r, ss_form form) {
    size_t size = ss_results_write(r, form, NULL, 0) + 1;
    char *words = allocate(size, 1);
    ss_results_write(r, form, words, size);
    return words;
}

void write_results(FILE *out, const ss_results *r, ss_form form) {
    char *words = written(r, form);
    fputs(words, out), free(words);
}

static const char *sampler_of(const ss_results *r, const json_t *item) {
    return r->findings[(size_t)json_number_at(item, "finding")].variant;
}

static estimate estimate_at(const json_t *point, const char *key) {
    estimate e = {0};
    json_unpack(json_object_get(point, key), "[FFF]", &e.value, &e.low, &e.high);
    return e;
}

static void declare_axis(chart *figure, const json_t *panel, const char *name) {
    const json_t *axis = json_object_get(panel, name), *tick;
    size_t i;
    DECLARE(figure, "set %srange [%.9g:%.9g]; set %stics (", name, json_number_at(axis, "low"),
            json_number_at(axis, "high"), name);
    json_array_foreach (json_object_get(axis, "ticks"), i, tick)
        DECLARE(figure, "%s'%g' %.9g", i ? ", " : "", json_number_value(tick),
                json_number_value(tick));
    DECLARE(figure, "); NAME_%s = '%s'; ", name, json_field(axis, "label"));
}

/* A chart's point has one interval, so that of x goes in a panel of its own. */
static void add_panel(chart *figure, const ss_results *r, const json_t *panel, size_t number) {
    const json_t *point, *level = json_object_get(panel, "level");
    size_t i;
    json_array_foreach (json_object_get(panel, "points"), i, point) {
        estimate x = estimate_at(point, "x"), y = estimate_at(point, "y");
        chart_numbered_point(figure, say("y%zu", number).s, sampler_of(r, point), x.value,
                             json_number_at(point, "k"), y);
        chart_point(figure, say("x%zu", number).s, sampler_of(r, point), y.value, x);
    }
    json_array_foreach (json_object_get(json_object_get(panel, "y"), "ticks"), i, point)
        DECLARE(figure, "TICKS = TICKS . ' %g'; ", json_number_value(point));
    DECLARE(figure, "SETTINGS[%zu] = \"", number);
    declare_axis(figure, panel, "x"), declare_axis(figure, panel, "y");
    DECLARE(figure, "LEVEL = %.9g\"\n", json_number_value(level));
}

/* Each series's first trace takes its remark and its weight. The script hands them on. */
static void declare_series(chart *figure, const ss_results *r, const json_t *series) {
    size_t t = 0;
    while (t < figure->trace_count && strncmp(figure->traces[t].series, sampler_of(r, series),
                                              sizeof figure->traces->series - 1) != 0)
        t++;
    DECLARE(figure, "REMARKS[%zu] = '%s'; BOLDS[%zu] = %d\n", t + 1, json_field(series, "remark"),
            t + 1, json_is_true(json_object_get(series, "bold")));
}

static void describe_figure(chart *figure, const ss_results *r) {
    char *source = written(r, SS_FIGURE_JSON);
    json_t *all = json_loads(source, 0, NULL), *panels = json_object_get(all, "panels"), *item;
    size_t i;
    figure->title = say("%s", json_field(all, "title"));
    ss_results_write(r, SS_FIGURE_FOOTNOTE, figure->footnote.s, sizeof figure->footnote.s);
    DECLARE(figure, "TICKS = ''; array SETTINGS[%zu]\n", json_array_size(panels));
    json_array_foreach (panels, i, item)
        add_panel(figure, r, item, i + 1);
    DECLARE(figure, "array REMARKS[%zu]; array BOLDS[|REMARKS|]\n", figure->trace_count + 1);
    json_array_foreach (json_object_get(all, "series"), i, item)
        declare_series(figure, r, item);
    json_decref(all), free(source);
}

static bool save_with_latex(const chart *figure, const ss_results *r, const char *path,
                            problem *p) {
    const char *dot = strrchr(path, '.');
    int stem = (int)(dot && !strchr(dot, '/') ? (size_t)(dot - path) : strlen(path));
    text paths[] = {say("%.*s-caption.tex", stem, path), say("%.*s-table.tex", stem, path)};
    output caption = {0}, table = {0};
    bool ok = output_open(&caption, paths[0].s, p) && output_open(&table, paths[1].s, p);
    if (ok)
        write_results(caption.file, r, SS_LATEX_CAPTION),
            write_results(table.file, r, SS_LATEX_TABLE);
    ok = ok && output_flush(&caption, p) && output_flush(&table, p) &&
         chart_save(figure, "src/report/compare.gp", path, p);
    ok = output_close(&caption, ok, p);
    return output_close(&table, ok, p);
}

bool save_figure(const ss_results *r, look how, const char *path, problem *p) {
    chart figure = {.look = how};
    describe_figure(&figure, r);
    bool ok = !figure.count
                  ? FAIL(p, "%s is not drawn: every error is 0, so try a smaller -k", path)
              : how.paper ? save_with_latex(&figure, r, path, p)
                          : chart_save(&figure, "src/report/compare.gp", path, p);
    chart_free(&figure);
    return ok;
}
