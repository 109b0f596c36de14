/* A stored chart. Its numbers are in data.csv; its script tells lines, points and dots apart. */
#include "chart.h"

#include <errno.h>

enum { NUMBERS = 6, MOST_TRACES = 4096 };

typedef struct stored_file {
    text path;
    FILE *in;
    char *line;
    size_t room, number;
} stored_file;

static bool open_stored(stored_file *f, text path, problem *p) {
    *f = (stored_file){.path = path, .in = fopen(path.s, "rb")};
    return f->in || FAIL(p, "cannot read %s: %s", path.s, strerror(errno));
}

static bool next_line(stored_file *f) {
    f->number++;
    if (getline(&f->line, &f->room, f->in) < 0)
        return false;
    f->line[strcspn(f->line, "\r\n")] = 0;
    return true;
}

static void close_stored(stored_file *f) {
    if (f->in)
        fclose(f->in);
    free(f->line);
}

/* From lines such as "t = 3; PANEL[t] = 'time'; KIND[t] = 'measured'; ...; ROW[t] = 2". */
static size_t read_kinds(stored_file *script, trace *kinds) {
    size_t count = 0;
    while (count < MOST_TRACES && next_line(script)) {
        const char *kind = strstr(script->line, "; KIND[t] = '"),
                   *last = strrchr(script->line, ';');
        if (strncmp(script->line, "t = ", 4) != 0 || !kind)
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

bool chart_load(chart *c, const char *folder, const char *name, problem *p) {
    stored_file script = {0}, data = {0};
    trace *kinds = allocate(MOST_TRACES, sizeof *kinds);
    bool ok = open_stored(&script, say("%s/%s.gp", folder, name), p) &&
              open_stored(&data, say("%s/data.csv", folder), p);
    size_t traces = ok ? read_kinds(&script, kinds) : 0;
    ok = ok && ((next_line(&data) && !strcmp(data.line, CHART_COLUMNS)) ||
                FAIL(p, "%s:1: the columns are not %s", data.path.s, CHART_COLUMNS));
    while (ok && next_line(&data))
        ok = !*data.line || read_row(c, data.line, kinds, traces) ||
             FAIL(p, "%s:%zu: not a row of the figure %s", data.path.s, data.number, name);
    ok =
        ok && (c->trace_count == traces || FAIL(p, "%s has %zu series, but %s has %zu", data.path.s,
                                                c->trace_count, script.path.s, traces));
    close_stored(&script), close_stored(&data), free(kinds);
    return ok;
}
