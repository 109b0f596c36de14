/* Splits delimited text into records and cells. */
#ifndef RECORDS_H
#define RECORDS_H

#include "problem.h"

typedef struct cell {
    const char *text; /* trimmed, or between its quotes with inner quotes still doubled */
    size_t length;
    bool quoted;
} cell;

/* A delimiter of ' ' is any run of blanks; ONE_COLUMN splits nothing. */
#define ONE_COLUMN '\n'

typedef struct cursor {
    const char *at, *end; /* the text ends with a NUL */
    size_t line;
    char delimiter;
} cursor;

typedef struct record {
    cell *cells;
    size_t count, capacity;
    cursor start;
    bool after_blank; /* a blank row came before it */
    bool prose;       /* a space follows each of its commas, as in a sentence */
    bool unclosed;    /* a quote is never closed */
    bool exhausted;   /* memory ran out */
} record;

/* Reads the next record that is not blank or a "# " comment; false at the end. Keeps at most
 * `most` cells, but counts all. The caller frees r->cells. */
bool next_record(cursor *c, record *r, size_t most);

/* Cell i; empty if the record has no such cell. */
cell cell_at(const record *r, size_t i);
/* The number of cells up to the last that is not empty. */
size_t filled_width(const record *r);
bool cell_is(cell c, const char *word);
/* Whether it is a number with either decimal mark. */
bool is_numeric(cell c);

#endif
