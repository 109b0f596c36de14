/* Finds where the values begin, and which of the rows above them names the columns. */
#include "reader.h"

/* Whether the row's cells, from `from` on, are such as 0, 1, ... or V1, V2, ... */
static bool counts_up(const row *w, size_t from, const char *prefix, size_t first) {
    for (size_t i = from; i < w->filled; i++) {
        char expected[32];
        snprintf(expected, sizeof expected, "%s%zu", prefix, first + i - from);
        if (strcmp(cell(w, i), expected) != 0)
            return false;
    }
    return w->filled > from;
}

/* Or a month or a day, as 202001 or 20200131. */
static bool is_year(const char *text) {
    size_t digits = strspn(text, DIGITS);
    bool dated = digits == 4 || ((digits == 6 || digits == 8) && strncmp(text + 4, "13", 2) < 0);
    return dated && !text[digits + strspn(text + digits, ".0")] && is_one_of(text, 2, "18|19|20");
}

static bool lacks_first_name(const reader *r, const row *w) {
    bool plain = r->width > 2 && (!w->spaced || r->columns[0].numeric);
    return w->count + 1 == r->width && r->used_width == r->width && (plain || *w->start.at == '"');
}

typedef enum role { TITLE, NAMES, DATA } role;

/* A missing number counts as data, so that it is reported and not passed over. */
static role role_of(const reader *r, const row *w) {
    size_t shift = lacks_first_name(r, w), values = 0, names = 0;
    if (w->count + shift < r->used_width || w->filled > r->width)
        return TITLE;
    if (!*cell(w, 0) && r->columns[0].filled && counts_up(w, 1, "", 0))
        return NAMES;
    for (size_t i = 0; i < w->filled; i++)
        if (*cell(w, i) && r->columns[i + shift].numeric)
            is_number(cell(w, i)) || is_missing(cell(w, i)) ? values++ : names++;
    if (names > values) /* a spreadsheet pads a title to the table's width */
        return w->filled + shift > 1 || r->used_width == 1 ? NAMES : TITLE;
    return values && !shift ? DATA : TITLE;
}

/* Whether a title may be the header; or data with a cell too many or too few, or no value. */
static bool may_be_in_table(const reader *r, const row *w, bool headed) {
    if (headed)
        return role_of(r, w) == NAMES &&
               (w->spaced || !LINE_HAS(w, " ") || (r->used_width > 1 && LINE_HAS(w + 1, " ")));
    return r->options.header == YES ||
           (r->numeric_columns == 1 && (w->count == r->width || HAS_VALUES(w))) ||
           (LINE_HAS(w, DIGITS) && (!LINE_HAS(w, " ") || strspn(cell(w, 0), "-." DIGITS)));
}

/* Leaves out the rows above `end`. Those above an empty row are no part of the table. */
static bool skip_titles(reader *r, const row *end, bool headed) {
    const row *adjoining = end;
    while (adjoining > r->sample && adjoining[-1].filled)
        adjoining--;
    for (const row *w = r->sample; w < end; w++) {
        if (!w->filled || skips_comment(r, w))
            continue;
        if (w >= adjoining && may_be_in_table(r, w, headed))
            return STOP(r, w->start,
                        "may be a title or %s; say --skip %zu, or --skip %zu to read it",
                        headed ? "the header of a damaged row" : "data", w[1].start.line - 1,
                        w->start.line - 1);
        TELL(r, w->start, "is left out as a title; --skip %zu confirms it", end->start.line - 1);
        r->body = end->start;
    }
    return true;
}

/* A first row of numbers may be names all the same: years, or the 0, 1, ... of pandas. */
static bool may_be_names(const reader *r, const row *w) {
    size_t from = !is_number(cell(w, 0)), years = 0;
    for (size_t i = 0; i < w->filled && i < r->width; i++)
        years += r->columns[i].numeric && is_year(cell(w, i));
    const column *last = &r->columns[r->used_width - 1];
    bool unlike = last->fractions + 1 == last->numbers;
    bool counts = (counts_up(w, from, "", 0) && (unlike || w->filled > 1)) ||
                  (counts_up(w, from, "", 1) && unlike && w->filled > from + 2);
    return r->surveyed_rows > 1 && (counts || years == r->numeric_columns);
}

/* "12 kg" and "about 12" may be values, while "Sales 2024" is a name. */
static bool may_be_values(const reader *r) {
    for (size_t i = r->indexed; i < r->width; i++) {
        const char *name = column_name(r, i), *space = strrchr(name, ' ');
        if (r->columns[i].numeric && holds_numeral(name) && !(space && is_year(space + 1)))
            return r->named && r->numeric_columns == 1;
    }
    return false;
}

static void take_header(reader *r, cursor line) {
    const row *names = &r->header;
    r->body = line, next_row(r, &r->body, &r->header);
    r->unnamed = lacks_first_name(r, names);
    r->used_width = ss_max(r->used_width, names->filled + r->unnamed);
    const char *first = column_name(r, 0);
    r->indexed = r->numeric_columns > r->columns[0].numeric &&
                 (!*first || is_one_of(first, strlen(first), "Unnamed: 0|#"));
    size_t from = r->indexed && !r->unnamed;
    r->named = !counts_up(names, from, "", 0) && !counts_up(names, from, "V", 1) &&
               !counts_up(names, from, "X", 1);
}

/* numpy.savetxt writes the names behind a #. Returns where they begin above `w`, if they do. */
static cursor names_in_comment(reader *r, const row *w) {
    if (r->options.header || r->options.comments || w == r->sample || !w[-1].hashed)
        return (cursor){0};
    cursor names = {strchr(w[-1].start.at, '#') + 1, w[-1].start.line}, after = names;
    const row *bare = &r->current;
    bool fits = next_row(r, &after, &r->current) && after.at == w->start.at && !has_number(bare);
    return fits && bare->count == r->width && role_of(r, bare) == NAMES ? names : (cursor){0};
}

bool find_header(reader *r) {
    const table_options *o = &r->options;
    const row *w = r->sample, *header = NULL;
    /* Goes down to the first row of data. After --skip, nothing is a title. */
    for (; w + 1 < r->sample_end; w++) {
        if (!w->filled || is_comment(r, w))
            continue;
        role found = role_of(r, w);
        if (found == DATA || (found == NAMES && o->header == NO) ||
            (o->first_line && (header || found == TITLE)))
            break;
        header = found == NAMES ? w : header;
    }
    cursor names = header ? header->start : o->header == YES ? w->start : names_in_comment(r, w);
    const row *top = header ? header : w - (names.at && names.at < w->start.at);
    if (!skip_titles(r, top, header))
        return false;
    if (names.at)
        take_header(r, names);
    return o->header || !(names.at ? may_be_values(r) : may_be_names(r, w)) ||
           STOP(r, top->start,
                "may be data, or the columns' names; say --header no or --header yes");
}
