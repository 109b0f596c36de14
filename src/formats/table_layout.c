#include "table_layout.h"

#include "number.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SAMPLE_ROWS = 200, SAMPLE_CELLS = 64, SAMPLE_BYTES = 1 << 22 };

/* How well one delimiter explains the first rows. */
typedef struct trial {
    size_t width; /* the commonest among rows with a number */
    size_t rows;  /* that have it */
    size_t words; /* cells of those rows that are not numbers */
    bool headed;  /* a row of as many words stands above them */
} trial;

static bool next_sample(cursor *c, record *r, const cursor *start, size_t seen, size_t most) {
    return seen < SAMPLE_ROWS && (seen < 3 || c->at - start->at < SAMPLE_BYTES) &&
           next_record(c, r, most);
}

static trial try_delimiter(cursor text, char delimiter, record *r) {
    size_t width[SAMPLE_ROWS], words[SAMPLE_ROWS], numbers[SAMPLE_ROWS], seen = 0;
    text.delimiter = delimiter;
    for (cursor c = text; next_sample(&c, r, &text, seen, SAMPLE_CELLS); seen++) {
        width[seen] = r->count, words[seen] = numbers[seen] = 0;
        for (size_t i = 0; i < r->count && i < SAMPLE_CELLS; i++)
            (is_numeric(r->cells[i]) ? numbers : words)[seen] += r->cells[i].length > 0;
    }
    trial best = {0};
    for (size_t i = 0; i < seen; i++) {
        trial t = {.width = width[i]};
        for (size_t j = 0; j < seen && (t.width > 1 || delimiter == ONE_COLUMN); j++)
            if (width[j] == t.width && numbers[j])
                t.rows++, t.words += words[j];
            else if (width[j] == t.width && !t.rows)
                t.headed = true;
        if (t.rows > best.rows)
            best = t;
    }
    return best;
}

static bool is_better(trial a, trial b) {
    return a.rows != b.rows ? a.rows > b.rows : a.words < b.words;
}

/* Every row reads both as one number and as several, split at `mark`: 1,5 or 1 234. Looks for
 * evidence, and returns the delimiter, or 0 if there is none either way. */
static char split_or_whole(cursor text, char mark, trial split, bool logits, record *r) {
    size_t rows = 0, thousands = 0, fractions = 0, seen = 0;
    bool titled = false, named = false;
    text.delimiter = mark;
    for (cursor c = text; next_sample(&c, r, &text, seen, SAMPLE_CELLS); seen++) {
        cell first = r->cells[0], second = cell_at(r, 1);
        if (!is_numeric(first)) {
            named = r->count == 1 && !memchr(first.text, ' ', first.length);
            titled = !named;
            continue;
        }
        if (!rows++ && r->after_blank)
            named = titled = false;
        if (second.length > 1 && second.text[0] == '0' && second.text[1] >= '0' &&
            second.text[1] <= '9')
            return ONE_COLUMN;
        thousands +=
            r->count == 2 && first.length <= 3 && second.length == 3 && first.text[0] != '0';
        fractions += cell_is(first, "0") || cell_is(first, "-0");
    }
    if (split.headed)
        return mark;
    if (named)
        return ONE_COLUMN;
    bool doubtful = titled || (mark == ',' && ((thousands == rows && !(logits && rows == 1)) ||
                                               (fractions == rows && rows > 1)));
    return (char)(doubtful ? 0 : mark);
}

static bool choose_delimiter(layout *l, const char *name, const table_options *o, record *r,
                             problem *p) {
    char chosen = o->delimiter;
    if (!chosen && o->decimal == ',' && !try_delimiter(l->body, ',', r).headed &&
        try_delimiter(l->body, ONE_COLUMN, r).rows)
        chosen = ONE_COLUMN;
    trial best = chosen ? try_delimiter(l->body, chosen, r) : (trial){0};
    static const char marks[] = {'\t', ';', '|', ',', ' ', ONE_COLUMN};
    for (size_t i = 0, given = chosen != 0; !given && i < sizeof marks; i++) {
        trial t = try_delimiter(l->body, marks[i], r);
        bool tie = t.rows && !is_better(t, best) && !is_better(best, t);
        /* A tab or semicolon in most rows is no accident, even if some rows are broken. */
        bool settled = chosen && strchr("\t;", chosen) && 2 * best.rows > t.rows;
        if (tie && marks[i] == ONE_COLUMN && (chosen == ',' || chosen == ' ')) {
            char mark = chosen;
            if (!(chosen = split_or_whole(l->body, mark, best, o->logits, r)))
                return FAIL(
                    p,
                    "%s:%zu: a row such as 1%c234 may be one number or two; say --delimiter "
                    "%s for two, or --delimiter none for one, with --decimal point or comma",
                    name, r->start.line, mark, mark == ',' ? "comma" : "space");
            best = chosen == mark ? best : t;
        } else if (!settled && (is_better(t, best) || (tie && t.headed && !best.headed)))
            best = t, chosen = marks[i];
    }
    l->body.delimiter = (char)(chosen ? chosen : ',');
    l->width = best.width;
    return true;
}

/* A mistyped or missing number, which must not be mistaken for a name and skipped. */
static bool is_meant_as_number(cell c) {
    size_t sign = c.length && strchr("+-.", c.text[0]);
    return is_numeric(c) || is_missing(c.text, c.length) ||
           (c.length > sign && c.text[sign] >= '0' && c.text[sign] <= '9' &&
            !memchr(c.text, ' ', c.length));
}

static bool has_a_number(const record *r) {
    for (size_t i = 0; i < r->count; i++)
        if (is_numeric(r->cells[i]))
            return true;
    return false;
}

/* Each column is what most of its cells are, from the first row with a number on. */
static bool classify_columns(layout *l, record *r) {
    int16_t *lead = calloc(l->width, sizeof *lead);
    l->kind = calloc(l->width, 1);
    size_t seen = 0;
    bool begun = false;
    for (cursor c = l->body; lead && l->kind && next_sample(&c, r, &l->body, seen, SIZE_MAX);
         seen++) {
        begun |= r->count == l->width && has_a_number(r);
        for (size_t i = 0; begun && r->count == l->width && i < l->width; i++) {
            cell x = r->cells[i];
            if (!x.length)
                continue;
            bool number = is_numeric(x);
            lead[i] = (int16_t)(lead[i] + (number ? 1 : is_missing(x.text, x.length) ? 0 : -1));
            l->kind[i] = number || l->kind[i] == NUMBERS ? NUMBERS : TEXT;
        }
    }
    for (size_t i = 0; lead && l->kind && i < l->width; i++) {
        if (lead[i] < 0)
            l->kind[i] = TEXT;
        l->numeric_columns += l->kind[i] == NUMBERS;
    }
    bool allocated = lead && l->kind;
    free(lead);
    return allocated;
}

static bool counts_up(const record *r, size_t from, const char *prefix, size_t first) {
    for (size_t i = from; i < r->count; i++) {
        char expected[32];
        snprintf(expected, sizeof expected, "%s%zu", prefix, first + i - from);
        if (!cell_is(r->cells[i], expected))
            return false;
    }
    return r->count > from;
}

typedef enum role { TITLE, NAMES, DATA } role;

static role role_of(const layout *l, const record *r) {
    size_t numbers = 0, names = 0, filled = 0;
    size_t unnamed = r->count + 1 == l->width && (r->cells[0].quoted || l->width > 2) &&
                     l->kind[l->width - 1] != EMPTY;
    if (r->count == l->width && !r->cells[0].length && l->kind[0] != EMPTY &&
        counts_up(r, 1, "", 0))
        return NAMES;
    for (size_t i = 0; i < r->count; i++) {
        cell c = r->cells[i];
        filled += c.length > 0;
        numbers += is_numeric(c);
        names +=
            i + unnamed < l->width && l->kind[i + unnamed] == NUMBERS && !is_meant_as_number(c);
    }
    bool fits = filled_width(r) <= l->width &&
                (r->count + unnamed >= l->width || l->kind[r->count] == EMPTY);
    if (r->cells[0].length && r->cells[0].text[0] == '#' && l->kind[0] == NUMBERS && numbers &&
        !is_missing(r->cells[0].text, r->cells[0].length))
        return TITLE;
    if (numbers == filled)
        return DATA;
    /* A spreadsheet pads a title to the table's width. Labels without a value look the same. */
    if (fits && filled == 1 && l->width > 1 && r->cells[0].length && !unnamed)
        return names || memchr(r->cells[0].text, ' ', r->cells[0].length) ? TITLE : DATA;
    if (fits)
        return !names || (numbers && 2 * names <= l->numeric_columns && !r->prose) ? DATA
               : numbers && l->body.delimiter == ' '                               ? TITLE
                                                                                   : NAMES;
    bool ends_in_number = is_numeric(r->cells[r->count - 1]);
    return ends_in_number && l->body.delimiter != ' ' && !r->prose ? DATA : TITLE;
}

/* Whether a row that could be the header reads as a title, given a better header below it. */
static bool yields(const layout *l, const record *upper, const record *lower) {
    cell first = upper->cells[0];
    return lower->after_blank || (upper->prose && upper->count > 1 && !lower->prose) ||
           (first.length && first.text[0] == '#') || upper->count < lower->count ||
           (l->width == 1 && memchr(first.text, ' ', first.length));
}

/* Leaves l->body at the first row of data. A doubtful row counts as data, and so is reported. */
static void find_header(layout *l, const table_options *o, record *r) {
    for (cursor c = l->body; next_record(&c, r, SIZE_MAX); l->body = c) {
        role found = role_of(l, r);
        if (o->header == HEADER_YES && !l->header.count && found == DATA)
            found = NAMES;
        if (found == DATA || (found == NAMES && o->header == HEADER_NO) ||
            (l->header.count && (found == TITLE ? !yields(l, &l->header, r) && !r->after_blank
                                                : !yields(l, &l->header, r))))
            return;
        if (found == NAMES) {
            record spare = l->header;
            l->header = *r;
            *r = spare;
        } else
            l->header.count = 0;
    }
}

bool layout_detect(layout *l, const char *name, cursor text, const table_options *o, problem *p) {
    *l = (layout){.body = text};
    record r = {0};
    bool ok = choose_delimiter(l, name, o, &r, p);
    if (ok && !l->width) {
        /* No number anywhere. Point at the second row, since the first may be a header. */
        cursor c = l->body;
        bool any = next_record(&c, &r, SIZE_MAX);
        record second = {0};
        const record *shown = any && next_record(&c, &second, SIZE_MAX) ? &second : &r;
        cell last = any ? shown->cells[shown->count - 1] : cell_at(&second, 0);
        ok = any ? FAIL(p, "%s:%zu: \"%.*s\" is not a number, and no row has one", name,
                        shown->start.line, (int)(last.length < 60 ? last.length : 60), last.text)
                 : FAIL(p, "%s holds no numbers", name);
        free(second.cells);
    }
    if (ok && !classify_columns(l, &r))
        r.exhausted = true;
    if (ok && !r.exhausted)
        find_header(l, o, &r);
    if (r.exhausted || l->header.exhausted)
        ok = FAIL(p, "%s: out of memory", name);
    if (ok && l->header.count && l->width > 1) {
        l->unnamed = l->header.count + 1 == l->width && l->kind[l->width - 1] != EMPTY;
        cell first = column_name(l, 0);
        l->indexed = (!first.length || cell_is(first, "Unnamed: 0") || cell_is(first, "#")) &&
                     l->numeric_columns > (l->kind[0] == NUMBERS);
    }
    cursor c = l->body;
    if (ok && !l->header.count && !o->header && l->width > 2 && next_record(&c, &r, SIZE_MAX) &&
        counts_up(&r, 0, "", 0) && next_record(&c, &r, SIZE_MAX) &&
        memchr(r.cells[0].text, '.', r.cells[0].length))
        ok = FAIL(p,
                  "%s:%zu: the row 0, 1, 2, ... may be data or pandas' column numbers; say "
                  "--header yes or --header no",
                  name, l->body.line);
    free(r.cells);
    return ok;
}

cell column_name(const layout *l, size_t column) {
    return cell_at(&l->header, column < l->unnamed ? SIZE_MAX : column - l->unnamed);
}

bool has_no_real_names(const layout *l) {
    size_t from = l->indexed && !l->unnamed;
    return !l->header.count || counts_up(&l->header, from, "", 0) ||
           counts_up(&l->header, from, "V", 1) || counts_up(&l->header, from, "X", 1);
}

void layout_free(layout *l) {
    free(l->kind);
    free(l->header.cells);
}
