#include "chart.h"

#include "formats/escape.h"
#include "formats/output.h"
#include "measure/process.h"
#include "measure/resource.h"
#include "measure/scratch.h"

static void add(chart *c, const char *panel, const char *series, trace_kind kind, datum d) {
    trace t = {.kind = kind};
    snprintf(t.panel, sizeof t.panel, "%s", panel);
    snprintf(t.series, sizeof t.series, "%s", series);
    if (!reserve(&c->traces, &c->trace_room, c->trace_count + 1, sizeof t) ||
        !reserve(&c->data, &c->room, c->count + 1, sizeof d))
        FATAL("out of memory");
    while (d.trace < c->trace_count && memcmp(&c->traces[d.trace], &t, sizeof t) != 0)
        d.trace++;
    if (d.trace == c->trace_count)
        c->traces[c->trace_count++] = t;
    c->data[c->count++] = d;
}

void chart_point(chart *c, const char *panel, const char *series, double x, estimate value) {
    add(c, panel, series, MEASURED, (datum){0, x, NAN, value});
}

void chart_line(chart *c, const char *panel, const char *series, double x, double value) {
    add(c, panel, series, THEORY, (datum){0, x, NAN, exactly(value)});
}

void chart_dot(chart *c, const char *panel, const char *series, estimate value) {
    size_t place = 0;
    for (size_t i = 0; i < c->trace_count; i++)
        place += !strcmp(c->traces[i].panel, panel);
    chart_point(c, panel, series, (double)place, value);
}

void chart_cell(chart *c, const char *panel, double x, double y, estimate value) {
    add(c, panel, "", CELLS, (datum){0, x, y, value});
}

void chart_free(chart *c) {
    free(c->traces), free(c->data);
}

/* The script selects rows by the number in the first column, so it never parses a name. */
static void write_data(const chart *c, FILE *out) {
    fputs("trace,x,y,value,low,high,panel,series\n", out);
    for (size_t t = 0; t < c->trace_count; t++)
        for (const datum *d = c->data; d < c->data + c->count; d++) {
            if (d->trace != t)
                continue;
            double numbers[] = {d->x, d->y, d->value.value, d->value.low, d->value.high};
            fprintf(out, "%zu,", t + 1);
            for (size_t i = 0; i < COUNT(numbers); i++)
                fprintf(out, isnan(numbers[i]) ? "," : "%.6g,", numbers[i]);
            fprintf(out, "%s,", c->traces[t].panel);
            write_csv_text(out, c->traces[t].series);
            fputc('\n', out);
        }
}

static size_t first_with_series(const chart *c, size_t t) {
    size_t first = 0;
    while (strcmp(c->traces[first].series, c->traces[t].series) != 0 ||
           c->traces[first].kind != c->traces[t].kind)
        first++;
    return first;
}

/* A built-in variant has the same style in every figure. Other series take the next free one. */
static size_t style_of(const chart *c, size_t t) {
    size_t variants = 0, others = 0;
    for (; ss_variant_at(variants); variants++)
        if (!strcmp(ss_variant_at(variants)->name, c->traces[t].series))
            return variants + 1;
    for (size_t i = 0; i < first_with_series(c, t); i++)
        others += first_with_series(c, i) == i && c->traces[i].kind == c->traces[t].kind &&
                  !ss_variant_find(c->traces[i].series);
    return 101 + others;
}

/* Defines NAME as the text in lines that fit the page, and NAME_LINES as their number. */
static void write_wrapped(FILE *out, const char *name, const char *words, size_t width) {
    size_t lines = 0;
    fprintf(out, "%s = ''", name);
    while (*words) {
        size_t length = ss_min(strlen(words), width);
        const char *space = words[length] ? memrchr(words, ' ', length) : NULL;
        length = space && space > words ? (size_t)(space - words) : length;
        while ((words[length] & 0xC0) == 0x80)
            length++;
        fputs(lines++ ? " . \"\\n\" . " : " . ", out);
        write_gnuplot_text(out, say("%.*s", (int)length, words).s);
        words += length + (words[length] == ' ');
    }
    fprintf(out, "\n%s_LINES = %zu\n", name, lines);
}

static void write_traces(const chart *c, FILE *out) {
    size_t n = c->trace_count;
    write_wrapped(out, "TITLE", c->title.s, 84);
    write_wrapped(out, "FOOTNOTE", c->footnote.s, 125);
    fprintf(out, "TRACES = %zu\n", n);
    fputs("array PANEL[TRACES + 1]; array NAME[TRACES + 1]; array KIND[TRACES + 1]\n"
          "array STYLE[TRACES + 1]; array IN_KEY[TRACES + 1]\n",
          out);
    for (size_t t = 0; t < n; t++) {
        static const char *const kinds[] = {"measured", "theory", "cells"};
        fprintf(
            out,
            "t = %zu; PANEL[t] = '%s'; KIND[t] = '%s'; STYLE[t] = %zu; IN_KEY[t] = %d; NAME[t] = ",
            t + 1, c->traces[t].panel, kinds[c->traces[t].kind], style_of(c, t),
            first_with_series(c, t) == t && c->traces[t].kind != CELLS);
        write_gnuplot_text(out, c->traces[t].series);
        fputc('\n', out);
    }
}

bool copy_file(const char *path, FILE *out) {
    FILE *in = fopen(path, "rb");
    char buffer[4096];
    for (size_t length; in && (length = fread(buffer, 1, sizeof buffer, in));)
        fwrite(buffer, 1, length, out);
    bool whole = in && !ferror(in);
    if (in)
        fclose(in);
    return whole;
}

int chart_render(const chart *c, const char *folder, const char *name, const char *body) {
    output data, script;
    problem p = {"cannot read a gnuplot script"};
    text data_path = say("%s/data.csv", folder), script_path = say("%s/%s.gp", folder, name);
    if (!output_open(&data, data_path.s, &p) || !output_open(&script, script_path.s, &p))
        FATAL("%s", p.text);
    write_data(c, data.file);
    fprintf(script.file, "# `gnuplot %s.gp` redraws this figure from data.csv.\nFIGURE = '%s'\n",
            name, name);
    write_traces(c, script.file);
    bool whole = copy_file(resource("src/report/style.gp").s, script.file);
    fputs("\ndo for [FORMAT in 'svg pdf'] {\n", script.file);
    whole &= copy_file(resource(body).s, script.file);
    fputs("eval finish\n}\n", script.file);
    if (!output_close(&data, true, &p) || !output_close(&script, whole, &p))
        FATAL("%s", p.text);
    /* In the plain C locale, gnuplot warns about every script that is in UTF-8. */
    return run_program(folder, (const char *[]){"env", "LC_ALL=C.UTF-8", "gnuplot",
                                                "--default-settings", say("%s.gp", name).s, NULL});
}

bool chart_save(const chart *c, const char *body, const char *path, problem *p) {
    const char *folder = scratch_open(NULL), *dot = strrchr(path, '.');
    int status = chart_render(c, folder, "chart", body);
    text drawn = say("%s/chart.%s", folder, dot && !strcasecmp(dot, ".pdf") ? "pdf" : "svg");
    output out = {0};
    bool ok = (!status || FAIL(p, "%s is not drawn: gnuplot %s", path,
                               status == NOT_INSTALLED ? "is not installed" : "failed")) &&
              output_open(&out, path, p) &&
              (copy_file(drawn.s, out.file) || FAIL(p, "gnuplot drew nothing"));
    scratch_close();
    return output_close(&out, ok, p);
}
