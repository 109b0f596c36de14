/* Splits delimited text into records and cells. */
#ifndef RECORDS_H
#define RECORDS_H

#include "cells.h"
#include "formats/problem.h"
#include "table_options.h"

typedef struct cursor {
    const char *at, *end; /* the text ends with a NUL */
    size_t line;
    char delimiter;
    bool quotes; /* may enclose a cell */
} cursor;

typedef struct record {
    cell *cells;
    size_t count, capacity;
    cursor start;
    size_t empty_line; /* of the first of the blank rows before it that has delimiters, or 0 */
    bool after_blank;  /* a blank row came before it */
    bool hashed;       /* it begins with # */
    bool prose;        /* a space follows each of its commas, as in a sentence */
    bool unclosed;     /* a quote is never closed */
    bool exhausted;    /* memory ran out */
} record;

/* Reads the next record that is not blank; false at the end. Keeps at most `most` cells, which is 2
 * or more, but counts all. The caller frees r->cells. */
bool next_record(cursor *c, record *r, size_t most);

/* Cell i; empty if the record has no such cell. */
static inline cell cell_at(const record *r, size_t i) {
    if (i >= r->count)
        return (cell){"", 0, false};
    /* Field by field, as it was just stored: a wider load would stall. */
    return (cell){r->cells[i].text, r->cells[i].length, r->cells[i].quoted};
}

/* The number of cells up to the last that is not empty. */
static inline size_t filled_width(const record *r) {
    size_t width = r->count;
    while (width && !r->cells[width - 1].length)
        width--;
    return width;
}

/* The record's first line. */
cell line_of(const record *r);
bool has_a_number(const record *r);

static inline bool is_indented(const record *r) {
    return *r->start.at == ' ';
}

static inline bool splits_once(char delimiter) {
    return delimiter == FIRST_SPACE || delimiter == LAST_SPACE;
}

#endif
