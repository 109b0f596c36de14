/* What one cell of a table holds. */
#ifndef CELLS_H
#define CELLS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct cell {
    const char *text; /* trimmed, or between its quotes with inner quotes still doubled */
    size_t length;
    bool quoted;
} cell;

/* The arguments of "%.*s", for a message. */
#define SHOWN(c) shown_length(c), (c).text
int shown_length(cell c);

typedef enum cell_kind {
    BLANK,
    MISSING, /* such as NA */
    NUMBER,
    DRESSED, /* a number in other digits, with a currency sign, or as Python prints it:
                np.float64(0.5) */
    GARBLED, /* it begins as a number does, and has no space */
    WORD
} cell_kind;

/* With either decimal mark. */
cell_kind kind_of(cell c);
bool is_numeric(cell c);
bool cell_value(cell c, char decimal, double *value);

/* In any letter case. */
bool cell_is(cell c, const char *word);
bool cell_has(cell c, const char *any_of);
bool begins_with_letter(cell c);
bool begins_with_digit(cell c);
bool ends_with_digit(cell c);
/* Whether a number stands in it apart from any word, as in "about 12" but not in "top5". */
bool holds_a_numeral(cell c);
/* Or a month or a day, as 202001 or 20200131. */
bool is_year(cell c);
/* Its value if it is nothing but a few digits, or else -1. */
long whole_value(cell c);

/* Of IPv4. */
bool is_address(cell c);

#endif
