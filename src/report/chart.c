#include "chart.h"

#include "measure/python_plugin.h"

/* As data.csv will hold it, so that a title and a label round alike. */
static double as_stored(double x) {
    return strtod(say("%.6g", x).s, NULL);
}

static bool same_trace(const trace *a, const trace *b) {
    return a->kind == b->kind && !strcmp(a->panel, b->panel) && !strcmp(a->series, b->series) &&
           !strcmp(a->sorted_by, b->sorted_by);
}

void chart_add(chart *c, trace t, datum d) {
    if (!reserve(&c->traces, &c->trace_room, c->trace_count + 1, sizeof t) ||
        !reserve(&c->data, &c->room, c->count + 1, sizeof d))
        FATAL("out of memory");
    for (d.trace = 0; d.trace < c->trace_count && !same_trace(&c->traces[d.trace], &t);)
        d.trace++;
    if (d.trace == c->trace_count)
        c->traces[c->trace_count++] = t;
    d.value.value = as_stored(d.value.value);
    c->data[c->count++] = d;
}

static void add(chart *c, const char *panel, const char *leader, const char *series,
                trace_kind kind, datum d) {
    trace t = {.kind = kind};
    snprintf(t.panel, sizeof t.panel, "%s", panel);
    snprintf(t.series, sizeof t.series, "%s", series);
    snprintf(t.sorted_by, sizeof t.sorted_by, "%s", leader);
    chart_add(c, t, d);
}

void chart_point(chart *c, const char *panel, const char *series, double x, estimate value) {
    chart_numbered_point(c, panel, series, x, NAN, value);
}

void chart_numbered_point(chart *c, const char *panel, const char *series, double x, double number,
                          estimate value) {
    add(c, panel, "", series, MEASURED, (datum){0, x, number, value});
}

void chart_line(chart *c, const char *panel, const char *series, double x, double value) {
    add(c, panel, "", series, THEORY, (datum){0, x, NAN, exactly(value)});
}

void chart_dot(chart *c, const char *panel, const char *series, estimate value) {
    chart_dot_beside(c, panel, panel, series, value);
}

void chart_dot_beside(chart *c, const char *panel, const char *leader, const char *series,
                      estimate value) {
    add(c, panel, leader, series, MEASURED, (datum){0, NAN, NAN, value});
}

void chart_cell(chart *c, const char *panel, const char *series, double x, double y,
                estimate value) {
    add(c, panel, "", series, CELLS, (datum){0, x, y, value});
}

void chart_free(chart *c) {
    free(c->traces), free(c->data);
}

static bool belongs(const chart *c, const datum *d, const char *panel, const char *series) {
    const trace *t = &c->traces[d->trace];
    return !strcmp(t->panel, panel) && !strcmp(t->series, series);
}

estimate chart_at(const chart *c, const char *panel, const char *series, double x) {
    for (const datum *d = c->data; d < c->data + c->count; d++)
        if (belongs(c, d, panel, series) && (d->x == x || isnan(d->x)))
            return d->value;
    return exactly(NAN);
}

double chart_ratio(const chart *c, const char *panel, const char *over, const char *under,
                   double x) {
    return chart_at(c, panel, over, x).value / chart_at(c, panel, under, x).value;
}

void chart_widen(const chart *c, const char *panel, const char *series, const char *under,
                 extremes *range) {
    for (const datum *d = c->data; d < c->data + c->count; d++)
        if (belongs(c, d, panel, series))
            extremes_add(range,
                         under ? chart_ratio(c, panel, series, under, d->x) : d->value.value);
}

extremes chart_range(const chart *c, const char *panel, const char *series, const char *under) {
    extremes range = {NAN, NAN};
    chart_widen(c, panel, series, under, &range);
    return range;
}

const char *real_panel(const chart *c) {
    return *c->subject.s ? "given" : "gpt";
}

const char *real_name(const chart *c) {
    return *c->subject.s ? c->subject.s : "distilgpt2";
}

bool is_series_of(const char *series, const char *sampler) {
    size_t length = strlen(sampler);
    return !strncmp(series, sampler, length) &&
           (!series[length] || !strncmp(series + length, ", k = ", 6));
}

bool chart_shows(const chart *c, const char *sampler) {
    for (const trace *t = c->traces; t < c->traces + c->trace_count; t++)
        if (is_series_of(t->series, sampler))
            return true;
    return false;
}

/* A comma before a space is part of a name, as in "deville, k = 4". */
bool next_name(const char **list, text *name) {
    const char *start = *list, *end = start;
    if (!start)
        return false;
    while (*end && (*end != ',' || end[1] == ' '))
        end++;
    *name = say("%.*s", (int)(end - start), start), *list = *end ? end + 1 : NULL;
    return true;
}

bool is_listed(const char *series, const char *list) {
    for (text name; next_name(&list, &name);)
        if (is_series_of(series, name.s))
            return true;
    return false;
}

text chart_sampler(const chart *c, const char *series) {
    for (size_t i = 0; i < c->look.own_count; i++)
        if (is_series_of(series, c->look.own[i].name))
            return say("%s", c->look.own[i].name);
    text first_word = say("%.*s", (int)strcspn(series, ", "), series);
    return ss_variant_find(first_word.s) ? first_word : (text){""};
}

look look_of(const roster *r, bool paper, const char *highlight) {
    look l = {.paper = paper, .highlight = highlight, .own_count = r->plugins};
    for (size_t i = 0; i < r->plugins; i++) {
        snprintf(l.own[i].name, sizeof l.own[i].name, "%s", r->plugin[i]->name);
        l.own[i].in_python = is_in_python(r->plugin[i]);
    }
    return l;
}

/* Equal values keep the order in which they came, and NaN goes last. */
size_t chart_row(const chart *c, const trace *dot) {
    if (dot->stored_row)
        return dot->stored_row - 1;
    double own = fmin(chart_at(c, dot->sorted_by, dot->series, 0).value, INFINITY);
    size_t row = 0;
    bool earlier = true;
    for (const trace *t = c->traces; t < c->traces + c->trace_count; t++)
        if (!strcmp(t->panel, dot->sorted_by)) {
            double other = fmin(chart_at(c, t->panel, t->series, 0).value, INFINITY);
            earlier &= strcmp(t->series, dot->series) != 0;
            row += other < own || (other == own && earlier);
        }
    return row;
}
