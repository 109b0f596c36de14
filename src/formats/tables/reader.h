/* A table is read in steps, of which all but the last look only at its first lines. Where two
 * readings are plausible, a step stops and names the option that settles it. */
#ifndef READER_H
#define READER_H

#include "core/support.h"
#include "number.h"
#include "table.h"

#include <csv.h>

#define NO_COLUMN SIZE_MAX

typedef struct cursor {
    const char *at;
    size_t line;
} cursor;

typedef struct row {
    cursor start;
    char *text; /* the cells, each ended by a NUL */
    size_t *cell_at, bytes, text_room, cell_room;
    size_t count, filled;  /* cells, none in a blank line; those up to the last that is not empty */
    bool hashed, remark;   /* it begins with #; it is a comment even if it has a number */
    bool quoted, unclosed; /* libcsv has split all of it; a quote runs to the end of the text */
    bool spaced, exhausted;
} row;

/* Counts of a column's cells in the sample. */
typedef struct column {
    uint16_t filled, numbers, words;
    uint16_t fractions, steps; /* numbers such as 0.5; that are one more than the one above */
    uint16_t measures;         /* words such as 12 kg or ~12 */
    bool numeric;
} column;

enum { MOST_SAMPLED = 1000, SAMPLED_BYTES = 1 << 18 };

typedef struct reader {
    const char *name;
    table_options options;
    table *t;
    problem *p;
    bool exhausted; /* of memory */

    struct csv_parser parser;
    char delimiter;
    bool split_is_sure; /* even where a number holds a comma or a space */
    bool wordy;         /* split at spaces, some row has words that may be one label */
    cursor body;        /* at the start; after find_header, at the values */
    row sample[MOST_SAMPLED], *sample_end, header, current;

    column *columns;
    size_t width, used_width; /* the commonest among rows with a number; less empty columns */
    size_t surveyed_rows, numeric_columns;
    size_t unnamed; /* 1 if the header has no cell above the rows' names, as from R */
    bool indexed;   /* the first column holds the rows' names or numbers */
    bool named;     /* by more than the 0, 1, ... or V1, V2, ... that pandas and R make up */
    size_t first, count, label; /* the columns that are read */
} reader;

bool choose_delimiter(reader *r);
bool survey_columns(reader *r);
bool find_header(reader *r);
bool choose_columns(reader *r);
bool read_values(reader *r);
bool read_json(reader *r);

/* False at the end, or if memory is exhausted. */
bool next_row(reader *r, cursor *c, row *w);
void skip_line(cursor *c);
bool has_number(const row *w);
#define HAS_VALUES(w) (!(w)->remark && has_number(w))
#define LINE_HAS(w, any_of) (!strchr("\n", (w)->start.at[strcspn((w)->start.at, any_of "\n")]))
bool is_comment(const reader *r, const row *w);
bool skips_comment(reader *r, const row *w); /* the same, and tells of it */
problem column_title(const reader *r, size_t at);

static inline const char *cell(const row *w, size_t i) {
    return i < w->count ? w->text + w->cell_at[i] : "";
}

static inline const char *column_name(const reader *r, size_t at) {
    return at < r->unnamed ? "" : cell(&r->header, at - r->unnamed);
}

static inline bool splits_in_two(const reader *r) {
    return r->delimiter == FIRST_SPACE || r->delimiter == LAST_SPACE;
}

/* Quotes a line in an error if `stops`, or else in a notice, once. Returns whether to go on. */
__attribute__((format(printf, 4, 5))) bool report(reader *, bool stops, cursor, const char *, ...);
#define STOP(r, ...) (report(r, true, __VA_ARGS__), false)
#define TELL(r, ...) report(r, false, __VA_ARGS__)
/* The arguments of "%.*s", for the start of a text's first line. */
#define SHOWN(text) shown_length(text), (text)
int shown_length(const char *text);

#endif
