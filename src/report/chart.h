/* Numbers to be plotted, and the gnuplot script that plots them. */
#ifndef CHART_H
#define CHART_H

#include "measure/estimate.h"
#include "measure/fatal.h"
#include "measure/roster.h"

#define CHART_COLUMNS "trace,x,y,value,low,high,panel,series"

typedef enum trace_kind { MEASURED, THEORY, CELLS } trace_kind;

typedef struct trace {
    char panel[32], series[160];
    char sorted_by[32]; /* of a dot: the panel whose values order the rows */
    size_t stored_row;  /* of a dot that was read from a file, from 1 */
    trace_kind kind;
} trace;

typedef struct datum {
    size_t trace;
    double x, y;
    estimate value;
} datum;

/* How a chart is drawn, whatever its numbers. */
typedef struct look {
    bool paper;            /* at a column's width, with no title */
    const char *highlight; /* a list of the series that stand out; NULL for the user's own */
    const char *samplers;  /* a list of the only samplers to draw; NULL for the script's choice */
    size_t own_count;
    struct {
        char name[64];
        bool in_python;
    } own[MOST_PLUGINS];
} look;

/* With the roster's plug-ins as the user's own. */
look look_of(const roster *r, bool paper, const char *highlight);

typedef struct chart {
    trace *traces;
    datum *data;
    size_t trace_count, trace_room, count, room;
    text title; /* as many of its sentences are drawn as fit in two lines */
    text spare_title, footnote;
    text subject;  /* the name of the user's logits, if they stand in for distilgpt2's */
    text preamble; /* gnuplot's commands, with none of the user's text */
    look look;
} chart;

/* A panel is named by one word, which the script passes to curves(), dots() or cells(). */
void chart_point(chart *c, const char *panel, const char *series, double x, estimate value);
/* Keeps a number beside the point, for the script to print. */
void chart_numbered_point(chart *c, const char *panel, const char *series, double x, double number,
                          estimate value);
void chart_line(chart *c, const char *panel, const char *series, double x, double value);
/* Each series gets a row, and the rows are sorted by value. */
void chart_dot(chart *c, const char *panel, const char *series, estimate value);
/* In the row that the series has in the panel `leader`. */
void chart_dot_beside(chart *c, const char *panel, const char *leader, const char *series,
                      estimate value);
void chart_cell(chart *c, const char *panel, const char *series, double x, double y,
                estimate value);
void chart_add(chart *c, trace t, datum d);
void chart_free(chart *c);

/* A finding is made from these, so that it follows from the figure's own data. What is missing is
 * NaN. `x` is ignored for a dot. */
estimate chart_at(const chart *c, const char *panel, const char *series, double x);
double chart_ratio(const chart *c, const char *panel, const char *over, const char *under,
                   double x);
/* Widens `range` by the series' values, over those of `under` unless that is NULL. */
void chart_widen(const chart *c, const char *panel, const char *series, const char *under,
                 extremes *range);
extremes chart_range(const chart *c, const char *panel, const char *series, const char *under);
/* The panel and the name of the real logits: distilgpt2's, or the user's. */
const char *real_panel(const chart *c);
const char *real_name(const chart *c);
/* Whether the series is that sampler's: "deville" or "deville, k = 4". */
bool is_series_of(const char *series, const char *sampler);
bool chart_shows(const chart *c, const char *sampler);
/* Takes the next name from a list such as "heap,topk"; false at its end. */
bool next_name(const char **list, text *name);
/* Whether the series is that of a sampler in the list, which may be NULL. */
bool is_listed(const char *series, const char *list);
/* The sampler of which a series is one form, as "deville, AVX2" or "topk with the total" is. It is
 * empty for a floor, a rival or a theory. */
text chart_sampler(const chart *c, const char *series);
/* Counts from the top. */
size_t chart_row(const chart *c, const trace *dot);

/* Writes data.csv and NAME.gp into `folder`. The script is the shared style around the shipped file
 * `body`. Then gnuplot draws NAME.svg and NAME.pdf; returns its exit status. */
int chart_render(const chart *c, const char *folder, const char *name, const char *body);
/* Reads back the numbers that chart_render of any release wrote. */
bool chart_load(chart *c, const char *folder, const char *name, problem *p);
/* False for a name that promises some other kind of picture. */
bool chart_can_save(const char *path, problem *p);
/* Draws it to one .svg or .pdf file. */
bool chart_save(const chart *c, const char *body, const char *path, problem *p);

/* Copies a file to a stream; false if it cannot be read. */
bool copy_file(const char *path, FILE *out);

#endif
