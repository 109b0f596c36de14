/* The ways to show what the command compare has found. The library has the words. */
#ifndef COMPARISON_H
#define COMPARISON_H

#include "compare/words.h"
#include "report/chart.h"

void write_results(FILE *out, const ss_results *r, ss_form form);
void print_records(const ss_results *r, bool as_json);
/* For a paper, it writes a caption and a table beside the figure. */
bool save_figure(const ss_results *r, look how, const char *path, problem *p);

#endif
