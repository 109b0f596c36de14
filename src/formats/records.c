#include "records.h"

#include "number.h"

#include <string.h>
#include <strings.h>

/* The length of the blank at `at`: a space, a tab, a no-break space or a stray byte-order mark. */
static inline size_t blank_at(const char *at, char delimiter) {
    if (*at == ' ' || (*at == '\t' && delimiter != '\t'))
        return 1;
    if (*at == '\xc2' && at[1] == '\xa0')
        return 2;
    return *at == '\xef' && at[1] == '\xbb' && at[2] == '\xbf' ? 3 : 0;
}

static inline const char *skip_blanks(const char *at, char delimiter) {
    for (size_t length; (length = blank_at(at, delimiter));)
        at += length;
    return at;
}

static inline bool ends_cell(char c, char delimiter) {
    return c == delimiter || c == '\n' || !c || (delimiter == ' ' && c == '\t');
}

/* False if the quote turns out to be part of the text, as in `"a" or "b"`. */
static bool read_quoted(cursor *c, record *r, cell *out) {
    const char *close = c->at + 1;
    while ((close = strchr(close, '"')) && close[1] == '"')
        close += 2;
    if (!close) {
        r->unclosed = true;
        return false;
    }
    const char *after = c->delimiter == ' ' ? close + 1 : skip_blanks(close + 1, c->delimiter);
    if (!ends_cell(*after, c->delimiter))
        return false;
    *out = (cell){c->at + 1, (size_t)(close - c->at - 1), true};
    for (; c->at < after; c->at++)
        c->line += *c->at == '\n';
    return true;
}

static inline cell read_cell(cursor *c, record *r) {
    cell out;
    c->at = skip_blanks(c->at, c->delimiter);
    if (*c->at == '"' && read_quoted(c, r, &out))
        return out;
    const char *start = c->at, *end = start;
    while (!ends_cell(*end, c->delimiter))
        end++;
    c->at = end;
    for (;;)
        if (end > start && blank_at(end - 1, c->delimiter) == 1)
            end--;
        else if (end - start >= 2 && blank_at(end - 2, c->delimiter) == 2)
            end -= 2;
        else
            return (cell){start, (size_t)(end - start), false};
}

/* Returns whether the line holds anything. */
static bool read_line(cursor *c, record *r, size_t most) {
    bool filled = false;
    r->count = 0, r->prose = c->delimiter == ',', r->unclosed = false;
    for (;; c->at++) {
        cell next = read_cell(c, r);
        filled |= next.length || next.quoted;
        if (r->count < most) {
            if (r->count == r->capacity &&
                !reserve(&r->cells, &r->capacity, r->count + 1, sizeof next))
                return !(r->exhausted = true);
            r->cells[r->count] = next;
        }
        r->count++;
        const char *after = c->delimiter == ' ' ? skip_blanks(c->at, ' ') : c->at;
        if (*after == '\n' || !*after) {
            c->at = after;
            return filled;
        }
        r->prose &= c->at[1] == ' ';
    }
}

bool next_record(cursor *c, record *r, size_t most) {
    r->after_blank = false;
    while (c->at < c->end && !r->exhausted) {
        r->start = *c;
        const char *first = skip_blanks(c->at, c->delimiter);
        bool comment = first[0] == '#' && (first[1] == ' ' || first[1] == '\n'), filled = false;
        if (comment)
            c->at = strchrnul(first, '\n');
        else
            filled = read_line(c, r, most);
        c->at += c->at < c->end;
        c->line++;
        if (filled)
            return true;
        r->after_blank |= !comment;
    }
    return false;
}

cell cell_at(const record *r, size_t i) {
    return i < r->count ? r->cells[i] : (cell){"", 0, false};
}

size_t filled_width(const record *r) {
    size_t width = r->count;
    while (width && !r->cells[width - 1].length)
        width--;
    return width;
}

bool cell_is(cell c, const char *word) {
    return c.length == strlen(word) && !strncasecmp(c.text, word, c.length);
}

bool is_numeric(cell c) {
    double value;
    return parse_number(c.text, c.length, '.', &value) ||
           parse_number(c.text, c.length, ',', &value);
}
