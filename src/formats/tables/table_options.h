/* What the user has said about how to read a table. */
#ifndef TABLE_OPTIONS_H
#define TABLE_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>

typedef enum answer { DETECT, YES, NO } answer;

/* A delimiter of ' ' is any run of blanks. These split nothing, or a line in two at one space. */
enum { ONE_COLUMN = '\n', FIRST_SPACE = 1, LAST_SPACE = 2 };

/* The choices of --delimiter, and their characters. */
#define DELIMITER_NAMES "auto|comma|semicolon|tab|space|none|bar|first-space|last-space"
#define DELIMITERS "\0,;\t \n|\1\2"

/* Whatever is zero is detected. */
typedef struct table_options {
    const char *column;
    const char *encoding; /* never detected; see text_open */
    size_t first_line;    /* of the header or the values, from 1 */
    answer header, quotes, comments, totals;
    char delimiter, decimal;
    bool logits;
} table_options;

#endif
