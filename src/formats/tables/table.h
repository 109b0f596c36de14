/* Vectors from text: tables and JSON arrays. doc/manual/formats.md states the rules. */
#ifndef TABLE_H
#define TABLE_H

#include "formats/problem.h"

typedef enum answer { DETECT, YES, NO } answer;

/* A delimiter of ' ' is any run of blanks. These split a line in two at one space, or nowhere. */
enum { FIRST_SPACE = 1, LAST_SPACE, ONE_COLUMN };

/* The choices of --delimiter, and their characters. */
#define DELIMITER_NAMES "auto|comma|semicolon|tab|space|none|bar|first-space|last-space"
#define DELIMITERS "\0,;\t \3|\1\2"

/* What the user has said about a table. Whatever is zero is detected. */
typedef struct table_options {
    const char *column;
    const char *encoding; /* never detected; see text_open */
    size_t first_line;    /* of the header or the values, from 1 */
    answer header, quotes, comments, totals;
    char delimiter, decimal;
    bool logits;
} table_options;

enum { MOST_NOTICES = 8 };

typedef struct table {
    size_t rows, length; /* vectors, and entries in each */
    double *values;
    char *label_text; /* NULL without labels */
    size_t *label_at;
    problem notices[MOST_NOTICES]; /* of what was left out; the caller shows them */
    size_t notice_count;
} table;

/* `text` is UTF-8 with \n line ends, ended by a NUL. Free the table even after a failure. */
bool table_parse(table *t, const char *name, const char *text, const table_options *options,
                 problem *p);
void table_free(table *t);

#endif
