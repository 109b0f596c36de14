/* Works out what each column holds, and which to read. */
#include "reader.h"

#include <arpa/inet.h>

/* Hardly one number in a thousand such as 10.200.100.101 is also an IPv4 address. */
static void count_cell(const reader *r, column *c, const char *text, const char *above) {
    struct in_addr unused;
    c->filled += *text != 0;
    if (is_number(text) && (r->options.decimal == ',' || inet_pton(AF_INET, text, &unused) != 1)) {
        c->numbers++, c->fractions += strpbrk(text, ".,") != NULL;
        c->steps += above && strtod(text, NULL) == strtod(above, NULL) + 1;
    } else if (*text && !is_missing(text))
        c->words++, c->measures += holds_numeral(text) && !strpbrk(text, "-/:") &&
                                   strchr(text, '.') == strrchr(text, '.');
}

/* A column is what most of its cells are, though a list of words may be half numerals. */
bool survey_columns(reader *r) {
    if (!(r->columns = calloc(r->width, sizeof *r->columns)))
        return !(r->exhausted = true);
    for (const row *w = r->sample, *above = NULL; w < r->sample_end; w++)
        if (w->count == r->width && HAS_VALUES(w)) {
            for (size_t i = 0; i < r->width; i++)
                count_cell(r, &r->columns[i], cell(w, i), above && !i ? cell(above, 0) : NULL);
            above = w, r->surveyed_rows++;
        }
    for (size_t i = 0; i < r->width; i++) {
        column *c = &r->columns[i];
        bool word_list = !i && r->width > 1 && c->words > 1;
        c->numeric = splits_in_two(r) ? i == (r->delimiter == LAST_SPACE)
                                      : c->numbers && c->numbers >= c->words + word_list;
        r->numeric_columns += c->numeric, r->used_width = c->filled ? i + 1 : r->used_width;
    }
    return r->numeric_columns ||
           FAIL(r->p, "%s has no column of numbers; see --delimiter and --decimal", r->name);
}

static problem list_columns(const reader *r) {
    problem list = {""};
    for (size_t i = r->indexed; i < r->width && strlen(list.text) < 200; i++)
        if (r->columns[i].numeric)
            append(list.text, sizeof list.text, "%s%s", *list.text ? ", " : "",
                   column_title(r, i).text);
    return list;
}

/* By exact name, then by name in any case, then by number from 0. */
static bool find_column(reader *r, const char *wanted) {
    size_t matches = 0;
    for (int exact = 1; exact >= 0 && !matches; exact--)
        for (size_t i = 0; i < r->header.count; i++) {
            const char *name = cell(&r->header, i) + strspn(cell(&r->header, i), "# ");
            if (!(exact ? strcmp : strcasecmp)(name, wanted + strspn(wanted, "# ")))
                matches++, r->first = i + r->unnamed;
        }
    if (!matches && *wanted && !wanted[strspn(wanted, DIGITS)])
        matches++, r->first = strtoul(wanted, NULL, 10);
    return (matches == 1 && r->first < r->width) ||
           FAIL(r->p, "%s has %s column \"%s\"; give --column a number from 0, or one of: %s%s",
                r->name, matches > 1 ? "more than one" : "no", wanted, list_columns(r).text,
                r->header.count ? "" : "; or say --header yes");
}

static bool counts_rows(const column *c) {
    return c->steps && c->steps + 1 == c->numbers && !c->fractions;
}

/* Whether the values may be in this other column, or spaces may have parted it from the label. */
static bool is_rival(const reader *r, size_t at) {
    const column *c = &r->columns[at];
    if (splits_in_two(r))
        return !r->options.delimiter && 2 * c->numbers > c->filled;
    if (at != r->label && r->delimiter == ' ' && !r->header.count)
        return true;
    bool ids =
        (!r->first && counts_rows(r->columns)) || !strcasecmp(column_name(r, r->first), "id");
    return at > r->first && (c->words ? 2 * (c->measures + c->numbers) > c->filled
                                      : c->filled || (ids && *column_name(r, at)));
}

/* Any text in a block is reported where it stands. */
static bool choose_block(reader *r) {
    const column *c = r->columns;
    for (r->first = r->indexed; !c[r->first].filled && !*column_name(r, r->first);)
        r->first++;
    r->count = r->used_width - r->first, r->label = NO_COLUMN;
    bool pairs = r->width == 2 && !c[0].fractions && c[1].fractions == c[1].numbers;
    bool keyed = r->surveyed_rows > 1 && (pairs || (counts_rows(c) && r->surveyed_rows > 2));
    return !keyed || r->options.header || r->header.count ||
           STOP(r, r->body,
                "may be a key and its values; choose with --column, or say --header no");
}

bool choose_columns(reader *r) {
    size_t candidates = 0;
    r->label = NO_COLUMN, r->count = 1;
    for (size_t i = 0; i < r->width; i++)
        if (r->columns[i].numeric && i >= r->indexed)
            r->first = i, candidates++;
        else if (!r->columns[i].numeric && r->columns[i].filled &&
                 (r->label == NO_COLUMN || r->label < r->indexed))
            r->label = i;
    if (r->options.column)
        return find_column(r, r->options.column);
    if (candidates > 1 && !r->named)
        return choose_block(r);
    if (candidates > 1) {
        bool hashed = r->header.start.at > r->sample->start.at && r->header.start.at[-1] == '#';
        return STOP(r, r->header.start, "names several columns; %schoose with --column: %s",
                    hashed ? "say --comments yes, or " : "", list_columns(r).text);
    }
    for (size_t i = r->indexed; i < r->width; i++)
        if (i != r->first && is_rival(r, i))
            return STOP(r, r->body, "may have its value in column %s or %s; choose with --column",
                        column_title(r, r->first).text, column_title(r, i).text);
    return true;
}
