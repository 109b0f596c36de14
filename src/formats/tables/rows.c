/* Splits text into rows of cells, and words what is said of them. */
#include "reader.h"

#include <stdarg.h>

static inline void add_cell(void *text, size_t length, void *to) {
    row *w = to;
    size_t bytes = w->bytes + length + 1;
    if (bytes > w->text_room || w->count == w->cell_room)
        w->exhausted |= !reserve(&w->text, &w->text_room, bytes, 1) ||
                        !reserve(&w->cell_at, &w->cell_room, w->count + 1, sizeof *w->cell_at);
    if (w->exhausted || (!text && w->spaced))
        return;
    *(char *)mempcpy(w->text + w->bytes, text ? text : "", length) = 0;
    w->cell_at[w->count++] = w->bytes, w->bytes = bytes, w->filled = length ? w->count : w->filled;
}

static void end_row(int by, void *to) {
    ((row *)to)->quoted = by;
}

/* False if the quotes break the rules of CSV. A comment's quotes end with its line. */
static bool parse_quoted(reader *r, cursor *c, row *w) {
    struct csv_parser *csv = &r->parser;
    csv_set_delim(csv, (unsigned char)r->delimiter);
    bool valid;
    do {
        const char *at = c->at;
        skip_line(c);
        valid = at + csv_parse(csv, at, (size_t)(c->at - at), add_cell, end_row, w) == c->at &&
                (c->at[-1] == '\n' || csv_parse(csv, "\n", 1, add_cell, end_row, w));
    } while (valid && !w->quoted && !w->hashed && *c->at);
    if (w->quoted)
        return true;
    w->unclosed = valid && !w->hashed, w->exhausted |= csv_error(csv) > CSV_EPARSE;
    return csv_fini(csv, NULL, NULL, NULL), false;
}

static inline bool is_padding(char c, char delimiter) {
    return c == ' ' || (c == '\t' && delimiter != '\t');
}

/* Where quotes play no part, a line needs only cutting, which is twice as quick. */
static void cut(const char *at, const char *end, char delimiter, row *w) {
    w->count = w->filled = w->bytes = 0;
    while (end > at && is_padding(end[-1], delimiter))
        end--;
    for (const char *stop = at, *last; stop < end; at = stop + 1) {
        while (at < end && is_padding(*at, delimiter))
            at++;
        stop = !w->spaced                     ? memchr(at, delimiter, (size_t)(end - at))
               : w->count && delimiter != ' ' ? end
               : delimiter == LAST_SPACE      ? memrchr(at, ' ', (size_t)(end - at))
                                              : at + strcspn(at, " \t\n");
        for (last = stop = stop ? stop : end; last > at && is_padding(last[-1], delimiter);)
            last--;
        add_cell((char *)at, (size_t)(last - at), w);
    }
    if (w->count == 1 && delimiter == FIRST_SPACE)
        add_cell("", 0, w); /* `uniq -c` has counted empty lines */
}

bool next_row(reader *r, cursor *c, row *w) {
    const char *at = c->at, *end = strchrnul(at, '\n'), *first = at;
    while (is_padding(*first, r->delimiter))
        first++;
    w->start = *c, w->count = w->filled = w->bytes = 0, w->quoted = w->unclosed = false;
    w->hashed = *first == '#', w->spaced = r->delimiter == ' ' || splits_in_two(r);
    w->remark = w->hashed && (r->options.comments ? r->options.comments == YES : first[1] == ' ');
    bool quotes = r->options.quotes != NO && !splits_in_two(r);
    if (!(quotes && memchr(at, '"', (size_t)(end - at)) && parse_quoted(r, c, w)))
        cut(at, end, r->delimiter, w), *c = (cursor){end + (*end != 0), w->start.line + 1};
    r->exhausted |= w->exhausted;
    return *at && !r->exhausted;
}

void skip_line(cursor *c) {
    c->at = strchrnul(c->at, '\n');
    c->at += *c->at == '\n', c->line++;
}

bool has_number(const row *w) {
    for (size_t i = 0; i < w->filled; i++)
        if (is_number(cell(w, i)))
            return true;
    return false;
}

/* #go,1 is a label and its value, #name,count a header, and #N/A a missing value. */
bool is_comment(const reader *r, const row *w) {
    if (!w->hashed || r->options.comments)
        return w->remark;
    bool fits = r->width > 1 && w->count >= r->used_width && w->filled <= r->width;
    return !is_missing(cell(w, 0)) &&
           (!fits || (has_number(w) ? r->columns[0].numeric : w->remark));
}

bool skips_comment(reader *r, const row *w) {
    return is_comment(r, w) &&
           (r->options.comments || TELL(r, w->start, "is left out; --comments yes confirms it"));
}

problem column_title(const reader *r, size_t at) {
    problem title;
    const char *name = column_name(r, at);
    *name ? describe(&title, "\"%.*s\"", SHOWN(name)) : describe(&title, "%zu", at);
    return title;
}

bool report(reader *r, bool stops, cursor line, const char *format, ...) {
    char what[sizeof r->p->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    for (size_t i = 0; !stops && i < r->t->notice_count; i++)
        if (strstr(r->t->notices[i].text, what) || i + 1 == MOST_NOTICES)
            return true;
    describe(stops ? r->p : &r->t->notices[r->t->notice_count++], "%s:%zu: \"%.*s\" %s", r->name,
             line.line, SHOWN(line.at), what);
    return !stops;
}

int shown_length(const char *text) {
    int length = 0;
    while (text[length] && text[length] != '\n' && (length < 60 || (text[length] & 0xc0) == 0x80))
        length++;
    return length;
}
