/* A figure's folder: its record, its data, its pictures and its caption. */
#ifndef FIGURE_FILES_H
#define FIGURE_FILES_H

#include "figure.h"

/* NULL unless folder/NAME has this figure's record, in a format that we know. */
json_t *figure_record(const listed_figure *listed, const char *folder, problem *p);

/* Puts its files into folder/NAME together. The record gives the chart its words, and stays as it
 * is on disk unless `is_new`. Returns gnuplot's exit status. */
int figure_store(const listed_figure *listed, const figure_options *options, const json_t *record,
                 bool is_new, chart *c, taken_options *taken);

/* Whether folder/NAME has data of that series. */
bool figure_has_stored(const listed_figure *listed, const char *folder, const char *series);

/* Draws a stored figure again, and measures nothing. */
int figure_redraw(const listed_figure *listed, const figure_options *options, taken_options *taken);

#endif
