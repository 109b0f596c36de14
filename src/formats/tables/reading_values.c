/* Reads the values and labels of a table whose columns are known. */
#include "number.h"
#include "reading.h"

#include <softsample.h>
#include <string.h>

/* The first of some kind of row, and their number. */
typedef struct sighting {
    size_t count, line, last_line;
    cell text;
} sighting;

typedef struct reader {
    reading *r;
    size_t values, value_room, label_room, label_bytes, label_text_room;
    totals totals;

    char decimal;
    bool decided;     /* some cell reads only with this decimal mark */
    bool wants_comma; /* the reading must start again with decimal commas */
    sighting foreign; /* cells that read with either mark, where this one is not the custom */
    sighting grouped; /* cells such as 1.200 */
    const char *next_point;
    bool has_whole; /* a number has no mark */

    sighting comments, gaps, hashed, spanning, needless, between, spaced, wordy;
    size_t bare_labels;
} reader;

static void sight(sighting *s, const record *row, cell text) {
    if (!s->count++)
        s->line = row->start.line, s->text = text;
    s->last_line = row->start.line;
}

static bool refuse_cell(reader *v, size_t at, cell c) {
    const reading *r = v->r;
    char place[160] = "", hint[120] = "";
    cell name = column_name(r, at);
    if (name.length)
        append(place, sizeof place, "column \"%.*s\"", SHOWN(name));
    else
        append(place, sizeof place, "column %zu", at);
    size_t entry = r->count > 1 ? at - r->first : v->values, line = r->row.start.line;
    if (!c.length)
        return FAIL(r->p, "%s:%zu: %s: the value is missing (entry %zu)", r->name, line, place,
                    entry);
    if (is_numeric(c))
        append(hint, sizeof hint, " with the decimal mark \"%c\" of this file", v->decimal);
    else if (r->count > 1 && (at == r->first || r->kinds[at] == TEXT))
        append(hint, sizeof hint, "; if it is a label, choose the values with --column");
    else if (v->values < 2 * r->count && kind_of(c) != MISSING)
        append(hint, sizeof hint, "; if it is a name, say --skip %zu --header yes", line - 1);
    return FAIL(r->p, "%s:%zu: %s: \"%.*s\" is not a number%s (entry %zu)", r->name, line, place,
                SHOWN(c), hint, entry);
}

/* Each mark is trusted where it is the custom: the point, except among semicolons. */
static void weigh_decimal_mark(reader *v, cell c, double value) {
    const record *row = &v->r->row;
    const char *point = memchr(c.text, '.', c.length);
    double other;
    if (!point && !memchr(c.text, ',', c.length)) {
        v->has_whole = true;
        return;
    }
    v->decided = !cell_value(c, ',', &other) || other == value;
    if (point ? row->start.delimiter == ';' : row->start.delimiter != ',')
        sight(&v->foreign, row, c);
    if (point)
        sight(&v->grouped, row, c), v->grouped.count += c.length && c.text[c.length - 1] == '0';
}

static bool read_value(reader *v, size_t at) {
    cell c = cell_at(&v->r->row, at);
    double other;
    double *value = &v->r->t->values[v->values];
    if (!parse_number(c.text, c.length, v->decimal, value) && !cell_value(c, v->decimal, value)) {
        v->wants_comma = !v->decided && cell_value(c, ',', &other);
        return refuse_cell(v, at, c);
    }
    if (!v->decided)
        weigh_decimal_mark(v, c, *value);
    v->values++;
    return true;
}

/* Notes the signs that the line was split in the wrong place. */
static void watch_label(reader *v, cell c) {
    const record *row = &v->r->row;
    char delimiter = row->start.delimiter;
    v->bare_labels += !c.quoted;
    if (c.quoted && (delimiter == '\t' || delimiter == ' ') && !cell_has(c, "\t\n\",; "))
        sight(&v->needless, row, c);
    if (!splits_once(delimiter) || (delimiter == FIRST_SPACE && is_indented(row)) ||
        !cell_has(c, " "))
        return;
    sight(&v->spaced, row, line_of(row));
    if (reads_as_a_title(row))
        sight(&v->wordy, row, line_of(row));
    if (splits_between_numbers(row))
        sight(&v->between, row, line_of(row));
}

static bool read_label(reader *v) {
    const reading *r = v->r;
    cell c = cell_at(&r->row, r->label);
    table *t = r->t;
    if (!reserve(&t->label_at, &v->label_room, v->values, sizeof *t->label_at) ||
        !reserve(&t->label_text, &v->label_text_room, v->label_bytes + c.length + 1, 1))
        return FAIL(r->p, "%s:%zu: out of memory", r->name, r->row.start.line);
    t->label_at[v->values - 1] = v->label_bytes;
    char *to = t->label_text + v->label_bytes;
    for (size_t i = 0; c.quoted && i < c.length; i += 1 + (c.text[i] == '"'))
        *to++ = c.text[i];
    to = c.quoted ? to : mempcpy(to, c.text, c.length);
    *to++ = 0;
    v->label_bytes = (size_t)(to - t->label_text);
    watch_label(v, c);
    return true;
}

/* A column that began empty must stay so, or values would be passed over. */
static bool check_row(reader *v) {
    reading *r = v->r;
    const record *row = &r->row;
    size_t line = row->start.line, width = filled_width(row);
    if (row->unclosed)
        return FAIL(r->p,
                    "%s:%zu: a quote is never closed; if quotes are only text, say --quotes no",
                    r->name, line);
    bool stray = false;
    for (size_t i = r->indexed; i < width && i < r->width; i += i == r->first ? r->count : 1)
        stray |= i != r->first && row->cells[i].length && r->kinds[i] == EMPTY;
    r->surprised |= stray;
    if (width > r->width || (stray && r->count > 1))
        return FAIL(r->p, "%s:%zu: %zu values, more than in the other rows%s", r->name, line, width,
                    row->start.delimiter != ' ' || r->label == NO_COLUMN ? ""
                    : r->label ? "; if a label has spaces, say --delimiter first-space"
                               : "; if a label has spaces, say --delimiter last-space");
    if (r->count > SS_MAX_LENGTH || (r->count == 1 && v->values == SS_MAX_LENGTH))
        return FAIL(r->p, "%s:%zu: over the limit of %zu entries", r->name, line, SS_MAX_LENGTH);
    return v->values + r->count <= v->value_room ||
           reserve(&r->t->values, &v->value_room, v->values + r->count, sizeof(double)) ||
           FAIL(r->p, "%s:%zu: out of memory", r->name, line);
}

static bool read_row(reader *v) {
    const reading *r = v->r;
    if (!check_row(v))
        return false;
    for (size_t i = 0; i < r->count; i++)
        if (!read_value(v, r->first + i))
            return false;
    size_t named_by = r->label != NO_COLUMN ? r->label : r->first ? 0 : NO_COLUMN;
    bool captioned = named_by != NO_COLUMN && r->kinds[named_by] != EMPTY;
    cell caption = cell_at(&r->row, named_by);
    if (r->count == 1 && !totals_keep(&v->totals, r, captioned ? caption.text : NULL,
                                      caption.length, r->t->values[v->values - 1])) {
        v->values--;
        return true;
    }
    return r->label == NO_COLUMN || read_label(v);
}

/* Long files are mostly one plain number a line, and such lines need no splitting into cells. */
static void read_plain_lines(reader *v, cursor *c) {
    const reading *r = v->r;
    if (r->width != 1 || v->decimal != '.' || r->label != NO_COLUMN || c->delimiter != ONE_COLUMN)
        return;
    /* The first point needs weighing as a decimal mark. */
    if (!v->decided && v->next_point < c->at)
        v->next_point = strchrnul(c->at, '.');
    const char *at = c->at, *end = v->decided ? c->end : v->next_point;
    size_t values = v->values, room = v->value_room < SS_MAX_LENGTH ? v->value_room : SS_MAX_LENGTH;
    for (double *to = r->t->values; values < room; values++) {
        size_t length = parse_plain_number(at, (size_t)(end - at), &to[values]);
        if (length && at[length] != '\n' && v->decided) {
            length = (size_t)(strchrnul(at + length, '\n') - at);
            length = parse_number(at, length, '.', &to[values]) ? length : 0;
        }
        if (!length || at[length] != '\n')
            break;
        at += length + 1;
    }
    if (values == v->values)
        return;
    c->at = at, c->line += values - v->values;
    v->values = values, v->has_whole = true, v->totals.last_line = c->line - 1;
}

static bool pass_blank_rows(reader *v) {
    reading *r = v->r;
    const record *row = &r->row;
    bool ends_titles = !v->values && r->titles && !r->header.count;
    if (r->label == NO_COLUMN && !ends_titles)
        doubt_empty_row(r);
    if (!(r->width > 1 ? row->empty_line : row->after_blank) ||
        (!v->values && (r->titles || r->comments || r->options->first_line)))
        return true;
    sight(&v->gaps, row, line_of(row));
    return r->options->comments != NO || FAIL(r->p, "%s:%zu: the line above is blank (entry %zu)",
                                              r->name, row->start.line, v->values);
}

static bool read_rows(reader *v) {
    reading *r = v->r;
    record *row = &r->row;
    for (cursor c = r->body; next_record(&c, row, SIZE_MAX); read_plain_lines(v, &c)) {
        if (!pass_blank_rows(v))
            return false;
        if (row->hashed && is_comment(r, row)) {
            doubt_comment(r, row);
            sight(&v->comments, row, line_of(row));
            continue;
        }
        if (row->hashed)
            sight(&v->hashed, row, line_of(row));
        /* Quotes that run on past a line which ends as a row does may have swallowed it. */
        if (c.line > row->start.line + 1 && (r->first < r->label || ends_with_digit(line_of(row))))
            sight(&v->spanning, row, line_of(row)), r->surprised = true;
        if (!read_row(v))
            return false;
    }
    if (row->exhausted || !v->values)
        return FAIL(r->p, row->exhausted ? "%s: out of memory" : "%s holds no numbers", r->name);
    if (row->empty_line && r->label == NO_COLUMN)
        tell(r, row->empty_line, "the table ends above this row of empty cells");
    r->mark_in_doubt = !v->decided && v->foreign.count;
    return !r->mark_in_doubt ||
           FAIL(r->p,
                "%s:%zu: \"%.*s\" may be a decimal or a number of thousands; name the "
                "decimal mark with --decimal point or --decimal comma",
                r->name, v->foreign.line, SHOWN(v->foreign.text));
}

static void tell_of_lines(const reader *v) {
    reading *r = v->r;
    size_t comments = r->comments + v->comments.count;
    if (r->options->comments)
        return;
    if (comments)
        tell(r, r->comments ? r->comment_line : v->comments.line,
             "this line%s left out as a comment; say --comments yes or --comments no",
             comments > 1 ? ", like others that begin with #, is" : " is");
    if (v->hashed.count && v->hashed.count < v->values / r->count)
        tell(r, v->hashed.line,
             "\"%.*s\" is read as data, but may be a comment; say --comments yes or --comments no",
             SHOWN(v->hashed.text));
    if (v->gaps.count)
        tell(r, v->gaps.line - 1,
             "an empty row is left out; --comments yes confirms it, and --comments no takes it for "
             "a missing value");
}

/* What is odd in the first or the last row alone may be a title or a footnote. */
static bool is_only_at_ends(const reader *v, const sighting *s) {
    size_t ends = (s->line == v->totals.first_line && !v->r->header.count) +
                  (s->last_line == v->totals.last_line);
    return s->count && s->count <= ends && s->count < v->values;
}

static void tell_of_cells(const reader *v) {
    reading *r = v->r;
    if (!v->decided && v->has_whole && v->grouped.count > 1)
        tell(r, v->grouped.line,
             "\"%.*s\" is read as a decimal, but may be thousands; say --decimal point or "
             "--decimal comma",
             SHOWN(v->grouped.text));
    if (!r->options->quotes && v->spanning.count)
        tell(r, v->spanning.line,
             "quotes join this line to the next; say --quotes yes or --quotes no");
    else if (!r->options->quotes && v->needless.count && v->bare_labels)
        tell(r, v->needless.line,
             "the quotes around \"%.*s\" are taken off, but may be part of it; say --quotes yes or "
             "--quotes no",
             SHOWN(v->needless.text));
    const sighting *odd = v->between.count                 ? &v->between
                          : is_only_at_ends(v, &v->spaced) ? &v->spaced
                          : is_only_at_ends(v, &v->wordy)  ? &v->wordy
                                                           : NULL;
    if (odd && !r->options->delimiter)
        tell(r, odd->line,
             "\"%.*s\" is read as a value and a label with spaces; --delimiter %s confirms it",
             SHOWN(odd->text), delimiter_name(r->body.delimiter));
}

static void drop_total(reader *v) {
    table *t = v->r->t;
    size_t drop = totals_finish(&v->totals, v->r, v->values);
    if (drop == v->values)
        return;
    size_t later = --v->values - drop;
    memmove(t->values + drop, t->values + drop + 1, later * sizeof *t->values);
    if (t->label_at)
        memmove(t->label_at + drop, t->label_at + drop + 1, later * sizeof *t->label_at);
}

bool read_values(reading *r) {
    char given = r->options->decimal;
    reader v = {
        .r = r, .next_point = r->body.at, .decimal = (char)(given ? given : '.'), .decided = given};
    bool ok = read_rows(&v);
    if (v.wants_comma) {
        v = (reader){.r = r, .decimal = ',', .decided = true};
        ok = read_rows(&v);
    }
    if (!ok)
        return false;
    tell_of_lines(&v), tell_of_cells(&v);
    if (r->count == 1)
        drop_total(&v);
    else if (r->options->totals == YES && v.values > r->count)
        v.values -= r->count;
    r->t->length = r->count > 1 ? r->count : v.values;
    r->t->rows = v.values / r->t->length;
    return true;
}
