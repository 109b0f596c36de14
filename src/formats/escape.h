/* Writing users' text so that it stays text. */
#ifndef ESCAPE_H
#define ESCAPE_H

#include <stdio.h>

/* A field that a spreadsheet would run as a formula gets a leading apostrophe. */
void write_csv_text(FILE *out, const char *text);
/* A single-quoted string, in which gnuplot runs no command and expands no macro. */
void write_gnuplot_text(FILE *out, const char *text);
/* Inline Markdown that shows as typed, in a table too. */
void write_markdown_text(FILE *out, const char *text);
/* The fewest digits, from 15 on, that read back as the same double. */
void write_exact(FILE *out, double value);

#endif
