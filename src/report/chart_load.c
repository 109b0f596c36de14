/* A stored chart. Its numbers are in data.csv; its script tells lines, points and dots apart. */
#include "chart.h"

#include "formats/input.h"

#include <errno.h>

enum { NUMBERS = 6, MOST_TRACES = 4096 };

/* A spreadsheet or an editor may have given the lines carriage returns. */
static bool next_row(line_reader *line) {
    if (!next_line(line))
        return false;
    line->s[strcspn(line->s, "\r")] = 0;
    return true;
}

/* From lines such as "t = 3; PANEL[t] = 'time'; KIND[t] = 'measured'; ...; ROW[t] = 2". */
static size_t read_kinds(line_reader *script, trace *kinds) {
    size_t count = 0;
    while (count < MOST_TRACES && next_row(script)) {
        const char *kind = strstr(script->s, "; KIND[t] = '"), *last = strrchr(script->s, ';');
        if (strncmp(script->s, "t = ", 4) != 0 || !kind)
            continue;
        trace *t = &kinds[count++];
        kind = strchr(kind, '\'') + 1;
        t->kind = *kind == 't' ? THEORY : *kind == 'c' ? CELLS : MEASURED;
        char *end = NULL;
        long row = strncmp(last, "; ROW[t] = ", 11) != 0 ? -1 : strtol(last + 11, &end, 10);
        t->stored_row = row >= 0 && end && !*end ? (size_t)row + 1 : 0;
    }
    return count;
}

/* Undoes write_csv_text. */
static void read_text(const char *field, char *out, size_t size) {
    bool quoted = *field == '"';
    field += quoted;
    if (*field == '\'' && field[1 + strspn(field + 1, " ")] &&
        strchr("=+-@", field[1 + strspn(field + 1, " ")]))
        field++;
    for (size_t i = 0; *field && i + 1 < size; field++) {
        if (quoted && *field == '"' && *++field != '"')
            break;
        out[i++] = *field;
    }
}

static bool read_row(chart *c, char *line, const trace *kinds, size_t traces) {
    double x[NUMBERS];
    for (size_t i = 0; i < NUMBERS; i++) {
        char *field = strsep(&line, ","), *end = field;
        x[i] = *field ? strtod(field, &end) : NAN;
        if (!line || *end)
            return false;
    }
    const char *panel = strsep(&line, ",");
    if (!line || !(x[0] >= 1 && x[0] <= (double)traces) || strlen(panel) >= sizeof kinds->panel ||
        strpbrk(panel, "'\"`@\\"))
        return false;
    trace t = kinds[(size_t)x[0] - 1];
    snprintf(t.panel, sizeof t.panel, "%s", panel);
    snprintf(t.sorted_by, sizeof t.sorted_by, "%s", t.stored_row ? panel : "");
    read_text(line, t.series, sizeof t.series);
    /* A heat map without a series is of the sampler in its panel's name, or else of deville. */
    text stem = say("%.*s", (int)strcspn(panel, "_"), panel);
    if (t.kind == CELLS && !*t.series)
        snprintf(t.series, sizeof t.series, "%.31s", ss_variant_find(stem.s) ? stem.s : "deville");
    chart_add(c, t, (datum){0, t.stored_row ? NAN : x[1], x[2], {x[3], x[4], x[5]}});
    return true;
}

static bool read_rows(chart *c, const char *folder, const char *name, trace *kinds, problem *p) {
    text script_path = say("%s/%s.gp", folder, name), data_path = say("%s/data.csv", folder);
    LINE_READER(script, script_path.s);
    if (!script.file)
        return FAIL(p, "cannot read %s: %s", script_path.s, strerror(errno));
    LINE_READER(data, data_path.s);
    if (!data.file)
        return FAIL(p, "cannot read %s: %s", data_path.s, strerror(errno));
    size_t traces = read_kinds(&script, kinds);
    if (!next_row(&data) || strcmp(data.s, CHART_COLUMNS) != 0)
        return FAIL(p, "%s:1: the columns are not %s", data_path.s, CHART_COLUMNS);
    while (next_row(&data))
        if (*data.s && !read_row(c, data.s, kinds, traces))
            return FAIL(p, "%s:%zu: not a row of the figure %s", data_path.s, data.number, name);
    return c->trace_count == traces || FAIL(p, "%s has %zu series, but %s has %zu", data_path.s,
                                            c->trace_count, script_path.s, traces);
}

bool chart_load(chart *c, const char *folder, const char *name, problem *p) {
    trace *kinds = allocate(MOST_TRACES, sizeof *kinds);
    bool ok = read_rows(c, folder, name, kinds, p);
    free(kinds);
    return ok;
}
