/* Writing a chart's data and script, and running gnuplot on them. */
#include "chart.h"

#include "formats/escape.h"
#include "formats/output.h"
#include "measure/process.h"
#include "measure/resource.h"
#include "measure/scratch.h"

enum { TITLE_WIDTH = 80, FOOTNOTE_WIDTH = 112 };

/* The script selects rows by the number in the first column, so it never parses a name. */
static void write_data(const chart *c, FILE *out) {
    fputs(CHART_COLUMNS "\n", out);
    for (size_t t = 0; t < c->trace_count; t++)
        for (const datum *d = c->data; d < c->data + c->count; d++) {
            if (d->trace != t)
                continue;
            double x = *c->traces[t].sorted_by ? (double)chart_row(c, &c->traces[t]) : d->x;
            double numbers[] = {x, d->y, d->value.value, d->value.low, d->value.high};
            fprintf(out, "%zu,", t + 1);
            for (size_t i = 0; i < COUNT(numbers); i++)
                fprintf(out, isnan(numbers[i]) ? "," : "%.6g,", numbers[i]);
            fprintf(out, "%s,", c->traces[t].panel);
            write_csv_text(out, c->traces[t].series);
            fputc('\n', out);
        }
}

/* A series keeps its sampler's style, whatever its k. */
static text stem_of(const trace *t) {
    const char *k = strstr(t->series, ", k = ");
    return say("%.*s", (int)(k ? (size_t)(k - t->series) : strlen(t->series)), t->series);
}

static size_t first_with_series(const chart *c, size_t t) {
    size_t first = 0;
    while (strcmp(c->traces[first].series, c->traces[t].series) != 0 ||
           c->traces[first].kind != c->traces[t].kind)
        first++;
    return first;
}

/* Its place among the user's samplers, or their number. */
static size_t owner_of(const chart *c, size_t t) {
    size_t i = 0;
    while (i < c->look.own_count && !is_series_of(c->traces[t].series, c->look.own[i].name))
        i++;
    return i;
}

static size_t first_with_stem(const chart *c, size_t t) {
    size_t first = 0;
    while (strcmp(stem_of(&c->traces[first]).s, stem_of(&c->traces[t]).s) != 0)
        first++;
    return first;
}

static bool needs_a_style(const chart *c, size_t t) {
    const trace *own = &c->traces[t];
    return first_with_stem(c, t) == t && own->kind == MEASURED && !*own->sorted_by &&
           !ss_variant_find(stem_of(own).s) && owner_of(c, t) == c->look.own_count;
}

/* A built-in variant has the same style in every figure. Other curves take the next free one, and
 * what only has a row, with its name beside it, is plain. */
static size_t style_of(const chart *c, size_t t) {
    enum { PLAIN = 100, OWN = 200 };
    size_t first = first_with_stem(c, t), others = 0;
    if (owner_of(c, t) < c->look.own_count)
        return OWN + 1 + owner_of(c, t);
    for (size_t i = 0; ss_variant_at(i); i++)
        if (!strcmp(ss_variant_at(i)->name, stem_of(&c->traces[t]).s))
            return i + 1;
    for (size_t i = 0; i < first; i++)
        others += needs_a_style(c, i);
    return needs_a_style(c, first) ? PLAIN + 1 + others : PLAIN;
}

static size_t first_line(const char *words, size_t width) {
    size_t length = ss_min(strlen(words), width);
    const char *space = words[length] ? memrchr(words, ' ', length + 1) : NULL;
    length = space && space > words ? (size_t)(space - words) : length;
    while ((words[length] & 0xC0) == 0x80)
        length++;
    return length;
}

/* Where the words go on after so many lines. */
static const char *after_lines(const char *words, size_t width, size_t lines) {
    for (; lines > 0; lines--) {
        words += first_line(words, width);
        words += *words == ' ';
    }
    return words;
}

/* Defines NAME as the text in lines that fit the page, and NAME_LINES as their number. */
static void write_wrapped(FILE *out, const char *name, const char *words, size_t width) {
    size_t lines = 0;
    fprintf(out, "%s = ''", name);
    for (; *words; words = after_lines(words, width, 1)) {
        fputs(lines++ ? " . \"\\n\" . " : " . ", out);
        write_gnuplot_text(out, say("%.*s", (int)first_line(words, width), words).s);
    }
    fprintf(out, "\n%s_LINES = %zu\n", name, lines);
}

static text two_line_title(const chart *c) {
    text title = c->title;
    size_t room = (size_t)(after_lines(title.s, TITLE_WIDTH, 2) - title.s), end = room;
    while (title.s[room] && end > 0 && strncmp(title.s + end - 1, ". ", 2) != 0 &&
           strncmp(title.s + end, ". ", 2) != 0)
        end--;
    if (!end && *c->spare_title.s)
        return c->spare_title;
    title.s[end ? end - (title.s[room] && title.s[end] == ' ') : room] = 0;
    return title;
}

/* 1 to draw it, -1 to leave it out, and 0 to leave that to the script. */
static int choice_of(const chart *c, const char *series) {
    text sampler = chart_sampler(c, series);
    if (!c->look.samplers || !*sampler.s)
        return 0;
    return is_listed(sampler.s, c->look.samplers) ? !strcmp(series, sampler.s) : -1;
}

static void write_trace(const chart *c, size_t t, FILE *out) {
    static const char *const kinds[] = {"measured", "theory", "cells"};
    const trace *own = &c->traces[t];
    size_t owner = owner_of(c, t);
    bool is_own = owner < c->look.own_count;
    bool bold = c->look.highlight ? is_listed(own->series, c->look.highlight) : is_own;
    fprintf(out, "t = %zu; PANEL[t] = '%s'; KIND[t] = '%s'; STYLE[t] = %zu; BOLD[t] = %d; ", t + 1,
            own->panel, kinds[own->kind], style_of(c, t), bold);
    fprintf(out, "CHOSEN[t] = %d; FIRST[t] = %zu; REMARK[t] = '%s'; NAME[t] = ",
            choice_of(c, own->series), first_with_series(c, t) + 1,
            is_own && c->look.own[owner].in_python ? " (Python)" : "");
    write_gnuplot_text(out, own->series);
    fprintf(out, "; ROW[t] = %d\n", *own->sorted_by ? (int)chart_row(c, own) : -1);
}

static void write_traces(const chart *c, FILE *out) {
    write_wrapped(out, "TITLE", two_line_title(c).s, TITLE_WIDTH);
    write_wrapped(out, "FOOTNOTE", c->footnote.s, FOOTNOTE_WIDTH);
    fprintf(out, "PAPER = %d\nREAL = '%s'; SUBJECT = ", c->look.paper, real_panel(c));
    write_gnuplot_text(out, real_name(c));
    fprintf(out, "\n%s\nTRACES = %zu\n", c->preamble.s, c->trace_count);
    fputs("do for [A in 'PANEL NAME REMARK KIND STYLE BOLD CHOSEN FIRST ROW'] "
          "{ eval 'array ' . A . '[TRACES + 1]' }\n",
          out);
    for (size_t t = 0; t < c->trace_count; t++)
        write_trace(c, t, out);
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
    fputs("set encoding utf8\n", script.file);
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

bool chart_can_save(const char *path, problem *p) {
    const char *others[] = {".png", ".jpg", ".jpeg", ".gif", ".eps", ".ps", ".tex", ".pgf"};
    const char *dot = strrchr(path, '.');
    for (size_t i = 0; dot && i < COUNT(others); i++)
        if (!strcasecmp(dot, others[i]))
            return FAIL(p, "%s: a figure can be .svg or .pdf, but not %s", path, dot);
    return true;
}

bool chart_save(const chart *c, const char *body, const char *path, problem *p) {
    if (!chart_can_save(path, p))
        return false;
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
