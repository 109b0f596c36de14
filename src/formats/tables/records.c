#include "records.h"

#include <string.h>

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
    /* A comment's quotes mean nothing beyond its own line. */
    while (*(close += strcspn(close, r->hashed ? "\"\n" : "\"")) == '"' && close[1] == '"')
        close += 2;
    if (*close != '"') {
        /* Only CSV gives quotes a rule to break, and a lone one is a word. */
        r->unclosed |= (c->delimiter == ',' || c->delimiter == ';') && !r->hashed &&
                       !ends_cell(c->at[1], c->delimiter);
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

/* `start` is past any blanks. */
static inline cell trimmed(const char *start, const char *end, char delimiter) {
    for (;;)
        if (end > start && blank_at(end - 1, delimiter) == 1)
            end--;
        else if (end - start >= 2 && blank_at(end - 2, delimiter) == 2)
            end -= 2;
        else
            return (cell){start, (size_t)(end - start), false};
}

static inline cell read_cell(cursor *c, record *r) {
    cell out;
    c->at = skip_blanks(c->at, c->delimiter);
    if (*c->at == '"' && c->quotes && read_quoted(c, r, &out))
        return out;
    const char *start = c->at, *end = start;
    while (!ends_cell(*end, c->delimiter))
        end++;
    c->at = end;
    return trimmed(start, end, c->delimiter);
}

/* Returns whether the line holds anything. An indented count may have an empty label. */
static bool read_halves(cursor *c, record *r) {
    const char *start = skip_blanks(c->at, ' ');
    cell line = trimmed(start, c->at = strchrnul(start, '\n'), ' ');
    if (!reserve(&r->cells, &r->capacity, 2, sizeof line))
        return !(r->exhausted = true);
    const char *end = start + line.length;
    const char *space = c->delimiter == FIRST_SPACE ? memchr(start, ' ', line.length)
                                                    : memrchr(start, ' ', line.length);
    r->count = space || (c->delimiter == FIRST_SPACE && is_indented(r)) ? 2 : 1;
    r->cells[0] = trimmed(start, space ? space : end, ' ');
    r->cells[1] = trimmed(space ? skip_blanks(space, ' ') : end, end, ' ');
    return line.length;
}

/* Returns whether the line holds anything. */
static bool read_line(cursor *c, record *r, size_t most) {
    bool filled = false;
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
    r->after_blank = false, r->empty_line = 0;
    while (c->at < c->end && !r->exhausted) {
        r->start = *c;
        r->count = 0, r->prose = c->delimiter == ',', r->unclosed = false;
        r->hashed = *skip_blanks(c->at, c->delimiter) == '#';
        bool filled = splits_once(c->delimiter) ? read_halves(c, r) : read_line(c, r, most);
        c->at += c->at < c->end;
        c->line++;
        if (filled)
            return true;
        r->after_blank = true;
        if (!r->empty_line && r->count > 1 && !splits_once(c->delimiter))
            r->empty_line = r->start.line;
    }
    return false;
}

cell line_of(const record *r) {
    const char *start = skip_blanks(r->start.at, '\t');
    return trimmed(start, strchrnul(start, '\n'), '\t');
}

bool has_a_number(const record *r) {
    for (size_t i = 0; i < r->count; i++)
        if (is_numeric(r->cells[i]))
            return true;
    return false;
}
