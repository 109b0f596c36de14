/* Vectors from text: tables and JSON arrays. doc/manual/formats.md states the rules. */
#ifndef TABLE_H
#define TABLE_H

#include "formats/problem.h"
#include "table_options.h"

enum { MOST_NOTICES = 8 };

typedef struct table {
    size_t rows, length; /* vectors, and entries in each */
    double *values;
    char *label_text; /* NULL without labels */
    size_t *label_at;
    /* What was left out, and what could have been read otherwise. The caller shows them. */
    problem notices[MOST_NOTICES];
    size_t notice_count;
} table;

/* `text` is UTF-8 with \n line ends, ended by a NUL. Free the table even after a failure. */
bool table_parse(table *t, const char *name, const char *text, size_t length,
                 const table_options *options, problem *p);
void table_free(table *t);

bool looks_like_json(const char *text);
bool json_array_parse(table *t, const char *name, const char *text, problem *p);

#endif
