/* Reads the values and labels of a table whose layout is known. */
#include "table.h"

#include "number.h"
#include "table_layout.h"

#include <math.h>
#include <softsample.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define NO_COLUMN SIZE_MAX
#define SHOWN(c) (int)((c).length < 60 ? (c).length : 60), (c).text

typedef struct reader {
    table *t;
    const char *name;
    const table_options *options;
    problem *p;
    layout layout;
    record row;
    size_t first, count, label; /* columns */
    size_t values, value_room, label_room, label_bytes, label_text_room;

    char decimal;
    bool decided;     /* some cell reads only with this decimal mark */
    bool wants_comma; /* the reading must start again with decimal commas */
    cell doubtful;    /* the first that reads differently with each mark */
    size_t doubtful_line;
} reader;

static void list_columns(const reader *r, char *list, size_t size) {
    const layout *l = &r->layout;
    list[0] = 0;
    for (size_t i = l->indexed, listed = 0; i < l->width && listed <= 12; i++) {
        cell name = column_name(l, i);
        if (l->kind[i] != NUMBERS)
            continue;
        append(list, size, "%s", listed ? ", " : "");
        if (listed++ == 12)
            append(list, size, "...");
        else if (name.length)
            append(list, size, "\"%.*s\"", SHOWN(name));
        else
            append(list, size, "%zu", i);
    }
}

/* By exact name, then by name in any case, then by number from 0. */
static bool find_column(reader *r, const char *wanted) {
    const layout *l = &r->layout;
    for (int exact = 1; exact >= 0; exact--) {
        size_t matches = 0;
        for (size_t i = 0; i < l->width; i++) {
            cell name = column_name(l, i);
            if (cell_is(name, wanted) && (!exact || !strncmp(name.text, wanted, name.length)))
                matches++, r->first = i;
        }
        if (matches)
            return matches == 1 || FAIL(r->p,
                                        "%s: %zu columns are named \"%s\"; give --column a "
                                        "number, from 0",
                                        r->name, matches, wanted);
    }
    char *end, list[800];
    r->first = strtoul(wanted, &end, 10);
    list_columns(r, list, sizeof list);
    return (end != wanted && !*end && r->first < l->width) ||
           FAIL(r->p, "%s has no column \"%s\"; its numeric columns are %s", r->name, wanted, list);
}

static bool choose_columns(reader *r) {
    const layout *l = &r->layout;
    size_t first = NO_COLUMN, last = 0, numeric = 0, from = NO_COLUMN, to = 0;
    r->label = NO_COLUMN;
    for (size_t i = l->indexed; i < l->width; i++) {
        if (l->kind[i] != EMPTY || column_name(l, i).length)
            from = from == NO_COLUMN ? i : from, to = i;
        if (l->kind[i] == NUMBERS)
            first = numeric++ ? first : i, last = i;
        else if (l->kind[i] == TEXT && r->label == NO_COLUMN)
            r->label = i;
    }
    if (r->label == NO_COLUMN && l->indexed && l->kind[0] == TEXT)
        r->label = 0;
    r->first = first, r->count = 1;
    if (r->options->column)
        return find_column(r, r->options->column);
    if (numeric == 1)
        return true;
    if (numeric && !has_no_real_names(l)) {
        char list[800];
        list_columns(r, list, sizeof list);
        return FAIL(r->p, "%s has several numeric columns; choose one with --column: %s", r->name,
                    list);
    }
    /* A block. Any text in it is reported where it stands. */
    r->first = from == NO_COLUMN ? last : from, r->count = from == NO_COLUMN ? 1 : to - from + 1;
    r->label = NO_COLUMN;
    return true;
}

static bool refuse_cell(reader *r, size_t column, cell c) {
    char place[160] = "", line_hint[80] = "";
    cell name = column_name(&r->layout, column);
    if (name.length)
        append(place, sizeof place, "column \"%.*s\"", SHOWN(name));
    else
        append(place, sizeof place, "column %zu", column);
    size_t entry = r->count > 1 ? column - r->first : r->values;
    if (r->count > 1 && r->layout.kind[column] == TEXT && column == r->first)
        append(line_hint, sizeof line_hint, "; if it is a label, choose the values with --column");
    else if (is_numeric(c))
        append(line_hint, sizeof line_hint, " with the decimal mark \"%c\" of this file",
               r->decimal);
    if (!c.length)
        return FAIL(r->p, "%s:%zu: %s: the value is missing (entry %zu)", r->name,
                    r->row.start.line, place, entry);
    return FAIL(r->p, "%s:%zu: %s: \"%.*s\" is not a number%s (entry %zu)", r->name,
                r->row.start.line, place, SHOWN(c), line_hint, entry);
}

static bool read_value(reader *r, size_t column) {
    cell c = cell_at(&r->row, column);
    while (c.quoted && c.length && (c.text[0] == ' ' || c.text[c.length - 1] == ' '))
        c.text += c.text[0] == ' ', c.length--;
    double *value = &r->t->values[r->values], other;
    if (!parse_number(c.text, c.length, r->decimal, value)) {
        r->wants_comma = !r->decided && parse_number(c.text, c.length, ',', &other);
        return refuse_cell(r, column, c);
    }
    if (!r->decided && (memchr(c.text, '.', c.length) || memchr(c.text, ',', c.length))) {
        r->decided = !parse_number(c.text, c.length, ',', &other);
        /* Each mark is trusted where it is the custom: the point, except among semicolons. */
        bool customary = memchr(c.text, '.', c.length) ? r->layout.body.delimiter != ';'
                                                       : r->layout.body.delimiter == ',';
        if (!customary && !r->doubtful_line)
            r->doubtful = c, r->doubtful_line = r->row.start.line;
    }
    r->values++;
    return true;
}

static bool read_label(reader *r) {
    cell c = cell_at(&r->row, r->label);
    table *t = r->t;
    if (!reserve(&t->label_at, &r->label_room, r->values, sizeof *t->label_at) ||
        !reserve(&t->label_text, &r->label_text_room, r->label_bytes + c.length + 1, 1))
        return FAIL(r->p, "%s:%zu: out of memory", r->name, r->row.start.line);
    t->label_at[r->values - 1] = r->label_bytes;
    for (size_t i = 0; i < c.length; i += 1 + (c.quoted && c.text[i] == '"'))
        t->label_text[r->label_bytes++] = c.text[i];
    t->label_text[r->label_bytes++] = 0;
    return true;
}

/* A row that starts with # is a comment unless it reads as a label and its value. */
static bool is_comment(const reader *r) {
    cell first = r->row.cells[0];
    return first.length && first.text[0] == '#' && !first.quoted &&
           !is_missing(first.text, first.length) &&
           (r->layout.kind[0] != TEXT || r->row.count < r->layout.width);
}

static bool read_row(reader *r) {
    size_t line = r->row.start.line, width = filled_width(&r->row);
    if (r->row.unclosed)
        return FAIL(r->p, "%s:%zu: a quote is never closed", r->name, line);
    /* An unnamed column that began empty must stay so, or values would be passed over. */
    bool stray = width > r->layout.width;
    for (size_t i = 0; r->count > 1 && i < width; i = i + 1 == r->first ? i + 1 + r->count : i + 1)
        stray |= i >= r->layout.indexed && (i < r->first || i >= r->first + r->count) &&
                 r->row.cells[i].length;
    if (stray)
        return FAIL(r->p, "%s:%zu: %zu values, more than in the other rows", r->name, line, width);
    if (r->count > SS_MAX_LENGTH || (r->count == 1 && r->values == SS_MAX_LENGTH))
        return FAIL(r->p, "%s:%zu: over the limit of %zu entries", r->name, line, SS_MAX_LENGTH);
    if (!reserve(&r->t->values, &r->value_room, r->values + r->count, sizeof(double)))
        return FAIL(r->p, "%s:%zu: out of memory", r->name, line);
    for (size_t i = 0; i < r->count; i++)
        if (!read_value(r, r->first + i))
            return false;
    return r->label == NO_COLUMN || read_label(r);
}

/* A last row that is labelled as the total, and is the total, is no entry. */
static bool ends_in_total(const reader *r) {
    if (r->label == NO_COLUMN || r->values < 3)
        return false;
    const char *label = r->t->label_text + r->t->label_at[r->values - 1];
    double sum = 0, last = r->t->values[r->values - 1];
    if (strcasecmp(label, "total") != 0 && strcasecmp(label, "grand total") != 0 &&
        strcasecmp(label, "sum") != 0)
        return false;
    for (size_t i = 0; i + 1 < r->values; i++)
        sum += r->t->values[i];
    return fabs(sum - last) <= 1e-6 * fabs(last);
}

/* Long files are mostly one plain number a line, and such lines need no splitting into cells. */
static void read_plain_lines(reader *r, cursor *c) {
    if (r->layout.width != 1 || r->decimal != '.' || r->label != NO_COLUMN || c->delimiter == '.')
        return;
    while (r->values < r->value_room && r->values < SS_MAX_LENGTH) {
        size_t length =
            parse_plain_number(c->at, (size_t)(c->end - c->at), &r->t->values[r->values]);
        if (!length || c->at[length] != '\n' || (!r->decided && memchr(c->at, '.', length)))
            return;
        c->at += length + 1, c->line++, r->values++;
    }
}

static bool read_body(reader *r) {
    r->values = r->label_bytes = 0;
    size_t last_line = 0;
    for (cursor c = r->layout.body; next_record(&c, &r->row, SIZE_MAX); read_plain_lines(r, &c))
        if (!is_comment(r)) {
            if (!read_row(r))
                return false;
            last_line = r->row.start.line;
        }
    if (r->row.exhausted || !r->values)
        return FAIL(r->p, r->row.exhausted ? "%s: out of memory" : "%s holds no numbers", r->name);
    if (!r->decided && r->doubtful_line)
        return FAIL(r->p,
                    "%s:%zu: \"%.*s\" may be a decimal or a number of thousands; name the "
                    "decimal mark with --decimal point or --decimal comma",
                    r->name, r->doubtful_line, SHOWN(r->doubtful));
    if (ends_in_total(r))
        r->values--, r->t->total_line = last_line;
    r->t->length = r->count > 1 ? r->count : r->values;
    r->t->rows = r->values / r->t->length;
    return true;
}

bool table_parse(table *t, const char *name, const char *text, size_t length,
                 const table_options *options, problem *p) {
    *t = (table){0};
    if (looks_like_json(text))
        return options->column ? FAIL(p, "%s is a JSON array, which has no columns", name)
                               : json_array_parse(t, name, text, p);
    table_options o = *options;
    cursor start = {text, text + length, 1, 0};
    if (!strncasecmp(text, "sep=", 4) && text[4] && text[4] != '"' && text[5] == '\n') {
        o.delimiter = (char)(o.delimiter ? o.delimiter : text[4]);
        start.at += 6, start.line++;
    }
    reader r = {.t = t, .name = name, .options = &o, .p = p, .decided = o.decimal != 0};
    r.decimal = (char)(o.decimal ? o.decimal : '.');
    bool ok = layout_detect(&r.layout, name, start, &o, p) && choose_columns(&r) && read_body(&r);
    if (r.wants_comma) {
        r.decimal = ',', r.decided = true;
        ok = read_body(&r);
    }
    layout_free(&r.layout);
    free(r.row.cells);
    return ok;
}

void table_free(table *t) {
    free(t->values);
    free(t->label_text);
    free(t->label_at);
}
