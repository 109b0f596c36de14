/* One way to read a table. table_parse.c tries them: each is a way to split the lines
 * (reading_split.c), from which follow the header (reading_head.c), the columns
 * (reading_columns.c), the values (reading_values.c) and the totals (reading_totals.c). A step that
 * would have to guess whether a row is data calls `doubt`. One that takes the usual reading where
 * another is possible calls `tell`. Neither is called if the flag that settles it was given. */
#ifndef READING_H
#define READING_H

#include "records.h"
#include "table.h"

#include <stdint.h>

#define NO_COLUMN SIZE_MAX

/* How well one way to split them explains the lines. */
typedef struct split {
    cursor text;
    size_t width;     /* the commonest among rows with a number */
    size_t rows;      /* that have it */
    size_t awkward;   /* those of them that look split in the wrong place */
    size_t words;     /* their cells that are not numbers */
    bool headed;      /* a row of as many names stands above them */
    bool last_resort; /* it may rival the best, but is not to be taken */
} split;

enum { MOST_SPLITS = 16 };

/* Surveys the rows that begin before `horizon`. Returns at least one split, the best first. */
size_t rank_splits(cursor text, const char *horizon, const table_options *o,
                   split all[MOST_SPLITS]);
const char *delimiter_name(char delimiter);
/* Of a row that was split once: whether a number stands on both sides of that space, and whether
 * it is long, punctuated or dated. */
bool splits_between_numbers(const record *r);
bool reads_as_a_title(const record *r);

typedef enum column_kind { EMPTY, NUMBERS, TEXT } column_kind;

/* Counts of a column's cells, among the rows that were surveyed. */
typedef struct column {
    uint32_t numbers, dressed, words, missing;
    uint32_t numerals;  /* words that hold one */
    uint32_t fractions; /* numbers with a decimal mark */
    uint32_t addresses; /* numbers such as 10.200.100.101 */
    uint32_t steps;     /* whole numbers that are one more than the one above */
    int32_t last;
} column;

enum { MOST_COUNTED = 1024 };

typedef struct reading {
    const char *name, *horizon;
    const table_options *options;
    problem *p;
    table *t;

    cursor body; /* at the first row of values, once the head is found */
    record row;
    size_t width, surveyed_rows, numeric_columns;
    unsigned char *kinds; /* a column_kind for each */
    column *counts;       /* see counts_of */

    record header;  /* of count 0 if there is none */
    size_t unnamed; /* 1 if the header has no cell above the row names, as from R */
    bool indexed;   /* the first column holds row names or row numbers */
    size_t titles;
    bool head_apart; /* a blank row stands above the values */

    size_t first, count, label; /* the columns that are read */
    size_t comments, comment_line;
    problem doubt;      /* the first, or empty */
    bool mark_in_doubt; /* it failed only for not knowing the decimal mark */
    bool surprised;     /* by something that the rows beyond the horizon may explain */
} reading;

__attribute__((format(printf, 3, 4))) void tell(reading *r, size_t line, const char *format, ...);
/* If this reading is the best, the table is refused. It goes on, since it may be another's rival.
 */
__attribute__((format(printf, 3, 4))) void doubt(reading *r, size_t line, const char *format, ...);

/* Doubts a row of empty cells above r->row, which is how pandas writes missing values. Without
 * labels, leaving it out would give each later row another's number. */
void doubt_empty_row(reading *r);

/* The steps, in their order. */
bool survey_columns(reading *r);
bool find_head(reading *r);
bool choose_columns(reading *r);
bool read_values(reading *r);

/* A table of more than MOST_COUNTED columns has no counts of the later ones, which read as 0. */
static inline const column *counts_of(const reading *r, size_t at) {
    return &r->counts[at < MOST_COUNTED ? at : MOST_COUNTED];
}

bool is_comment(const reading *r, const record *row);
/* Doubts a comment that also reads as a label and its value. */
void doubt_comment(reading *r, const record *row);
cell column_name(const reading *r, size_t at);
/* Whether the columns have no names but those that pandas and R make up: 0, 1, ... or V1, V2, ...
 */
bool has_no_real_names(const reading *r);
/* Whether the column looks like the numbers of its rows, or their ids. */
bool looks_like_ids(const reading *r, size_t at);

/* Running sums, by which a row is known for a total. */
typedef struct totals {
    double all, section;
    size_t rows, section_rows;
    size_t found, found_line; /* rows that are named as totals, and are sums of those above */
    cell found_caption;
    cell first_caption, last_caption;
    size_t first_line, last_line;
} totals;

/* Takes r->row, with its label, which may be NULL. False if --totals leaves it out. */
bool totals_keep(totals *s, const reading *r, const char *label, size_t length, double value);
/* Judges the first and the last of the `count` values kept. Returns the one to drop, or `count`. */
size_t totals_finish(totals *s, reading *r, size_t count);

#endif
