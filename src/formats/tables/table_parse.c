/* Takes the best reading of a table, and tells of any other that fits the whole of it. */
#include "reading.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { FIRST_LOOK_LINES = 256, FIRST_LOOK_BYTES = 1 << 18 };

/* Points at the second row, since the first may be a header. */
static bool refuse_words(reading *r) {
    cursor c = r->body;
    if (!next_record(&c, &r->header, SIZE_MAX))
        return FAIL(r->p, "%s holds no numbers", r->name);
    const record *shown = next_record(&c, &r->row, SIZE_MAX) ? &r->row : &r->header;
    return FAIL(r->p, "%s:%zu: \"%.*s\" is not a number, and no row has one", r->name,
                shown->start.line, SHOWN(shown->cells[shown->count - 1]));
}

static bool read_as(reading *r, split s) {
    r->body = s.text, r->width = s.width;
    bool ok = s.rows ? survey_columns(r) && find_head(r) && choose_columns(r) && read_values(r)
                     : refuse_words(r);
    free(r->kinds), free(r->counts), free(r->row.cells), free(r->header.cells);
    r->kinds = NULL, r->counts = NULL, r->row.cells = r->header.cells = NULL;
    return ok;
}

static bool have_equal_values(const table *a, const table *b) {
    return a->rows == b->rows && a->length == b->length &&
           !memcmp(a->values, b->values, a->rows * a->length * sizeof *a->values);
}

/* "item 1,5" and "item 2,7" are not the values 1,5 and 2,7 under one label. */
static bool repeats_one_label(const table *t) {
    size_t same = 0;
    while (t->label_text && same < t->length &&
           !strcmp(t->label_text + t->label_at[0], t->label_text + t->label_at[same]))
        same++;
    return same > 1 && same == t->length;
}

/* Whether each row of two is as 1,234 or as 0,25, which are seldom pairs. */
static bool are_unlikely_pairs(const table *t, cursor body, bool logits) {
    size_t rows = 0, thousands = 0, fractions = 0;
    record row = {0};
    for (; t->length == 2 && body.delimiter == ',' && next_record(&body, &row, 2); rows++) {
        cell first = row.cells[0];
        thousands += first.length <= 3 && cell_at(&row, 1).length == 3 && first.text[0] != '0';
        fractions += cell_is(first, "0") || cell_is(first, "-0");
    }
    free(row.cells);
    return rows && (rows > 1 ? thousands == rows || fractions == rows : thousands && !logits);
}

static const char *in_words(cursor text) {
    switch (text.delimiter) {
    case ONE_COLUMN:
        return "as one number";
    case FIRST_SPACE:
        return "at its first space";
    case LAST_SPACE:
        return "at its last space";
    default:
        return text.delimiter == ','   ? "at its commas"
               : text.delimiter == ' ' ? "at its spaces"
                                       : "otherwise";
    }
}

/* A header, or a delimiter that no number or sentence holds, leaves no doubt. */
static bool is_plausible(const reading *r, split best, split other) {
    if (other.text.delimiter == best.text.delimiter)
        return other.text.quotes && other.rows < best.rows;
    return !strchr("\t;|", best.text.delimiter) && !best.headed &&
           (best.text.delimiter == ONE_COLUMN ? !other.awkward : other.awkward < other.rows) &&
           2 * other.rows > best.rows && !r->options->delimiter;
}

/* Returns false if the other is as likely as the best, so that nothing can be chosen. */
static bool weigh_rival(reading *r, const reading *start, split best, split other, bool *told) {
    table t = {0};
    problem ignored;
    reading rival = *start;
    rival.t = &t, rival.p = &ignored;
    bool fits = read_as(&rival, other), whole = other.text.delimiter == ONE_COLUMN;
    bool rivals =
        fits && rival.titles <= r->titles && !have_equal_values(&t, r->t) && !repeats_one_label(&t);
    size_t entries = t.rows * t.length, line = r->body.line;
    table_free(&t);
    const char *name = delimiter_name(best.text.delimiter);
    if (other.text.delimiter == best.text.delimiter) {
        if (rivals)
            tell(r, line,
                 "quotes are read as text, but may enclose cells; say --quotes no or --quotes yes");
        return true;
    }
    /* The rival's own doubt about 1,234 is no reason to rule it out. */
    bool undecided = rival.mark_in_doubt;
    if (whole && (rivals || undecided) &&
        ((rival.titles < r->titles && !r->head_apart) ||
         are_unlikely_pairs(r->t, r->body, r->options->logits)))
        return FAIL(r->p,
                    "%s:%zu: a row such as 1%c234 may be one number or two; say --delimiter %s for "
                    "two, or --delimiter none for one, with --decimal point or comma",
                    r->name, line, best.text.delimiter, name);
    /* Rows that are one number each may also be short rows, of which some lack a cell. */
    if ((rivals && entries > whole) || (undecided && r->t->rows > 1) ||
        (best.text.delimiter == ONE_COLUMN && !other.words && other.rows < best.rows))
        *told = true,
        tell(r, line,
             "each line is read %s, but may be read %s%s; say --delimiter %s or --delimiter %s",
             in_words(best.text), in_words(other.text),
             whole && best.text.delimiter == ',' ? " with a decimal comma (--decimal comma)" : "",
             name, delimiter_name(other.text.delimiter));
    return true;
}

static bool read_best(reading *r, cursor text) {
    split all[MOST_SPLITS];
    size_t count = rank_splits(text, r->horizon, r->options, all);
    const reading start = *r;
    bool ok = read_as(r, all[0]), told = false;
    for (size_t i = 1; ok && !told && i < count; i++)
        if (is_plausible(r, all[0], all[i]))
            ok = weigh_rival(r, &start, all[0], all[i], &told);
    r->surprised |= told;
    return r->doubt.text[0] ? FAIL(r->p, "%s", r->doubt.text) : ok;
}

static void skip_line(cursor *c) {
    c->at = strchrnul(c->at, '\n');
    c->at += c->at < c->end, c->line++;
}

static const char *end_of_first_look(cursor c) {
    const char *start = c.at;
    for (size_t i = 0; i < FIRST_LOOK_LINES && (i < 3 || c.at - start < FIRST_LOOK_BYTES); i++)
        skip_line(&c);
    return c.at;
}

/* Excel's line sep=; names the delimiter. A spreadsheet may quote it or pad it. */
static void take_sep_line(cursor *c, table_options *o) {
    const char *at = c->at + (*c->at == '"');
    if (strncasecmp(at, "sep=", 4) != 0 || !at[4] || at[4] == '"' || at[4] == '\n' ||
        at[5 + strspn(at + 5, (const char[]){at[4], '"', 0})] != '\n')
        return;
    o->delimiter = (char)(o->delimiter ? o->delimiter : at[4]);
    skip_line(c);
}

/* The first look only saves time: unless its reading fits the rest, every line is surveyed. */
static bool read_lines(table *t, const char *name, cursor start, const table_options *o,
                       problem *p) {
    reading first = {
        .name = name, .horizon = end_of_first_look(start), .options = o, .p = p, .t = t};
    reading again = first;
    bool ok = read_best(&first, start);
    if ((ok && !first.surprised) || first.horizon == start.end)
        return ok;
    table_free(t);
    again.horizon = start.end;
    return read_best(&again, start);
}

bool table_parse(table *t, const char *name, const char *text, size_t length,
                 const table_options *options, problem *p) {
    *t = (table){0};
    table_options o = *options;
    cursor start = {text, text + length, 1, 0, true};
    take_sep_line(&start, &o);
    while (start.line < o.first_line && start.at < start.end)
        skip_line(&start);
    if (!looks_like_json(start.at))
        return read_lines(t, name, start, &o, p);
    if (o.column ? FAIL(p, "%s is a JSON array, which has no columns", name)
                 : json_array_parse(t, name, start.at, p))
        return true;
    /* A list of tokens may begin with the bracket. */
    problem ignored;
    table_free(t);
    return start.at[1] != '\n' && read_lines(t, name, start, &o, &ignored) && t->length > 1 &&
           t->label_text && !strcmp(t->label_text + t->label_at[0], "[");
}

void table_free(table *t) {
    free(t->values);
    free(t->label_text);
    free(t->label_at);
    *t = (table){0};
}
