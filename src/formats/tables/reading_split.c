/* Ranks the ways to split a table's lines, by how many rows each explains. */
#include "reading.h"

#include <stdlib.h>
#include <string.h>

enum { JUDGED_CELLS = 64, MOST_WIDTHS = 64 };

/* Where two explain as much, the earlier wins. A later one's cells seldom hold an earlier one. */
static const char delimiters[] = {'\t', ';', '|', ',', ' ', ONE_COLUMN, FIRST_SPACE, LAST_SPACE, 0};

const char *delimiter_name(char delimiter) {
    static const char *const names[] = {"tab",   "semicolon", "bar",         "comma",
                                        "space", "none",      "first-space", "last-space"};
    const char *found = strchr(delimiters, delimiter);
    return found && *found ? names[found - delimiters] : "auto";
}

static bool holds_stronger_delimiter(cell c, char delimiter) {
    const char *stronger = delimiter == '\t'  ? ""
                           : delimiter == ';' ? "\t"
                           : delimiter == '|' ? "\t;"
                           : delimiter == ',' ? "\t;|"
                                              : "\t;|,";
    return !c.quoted && cell_has(c, stronger);
}

static cell label_of(const record *r) {
    return cell_at(r, r->start.delimiter == FIRST_SPACE);
}

static cell first_token(cell c) {
    const char *space = memchr(c.text, ' ', c.length);
    return (cell){c.text, space ? (size_t)(space - c.text) : c.length, false};
}

bool splits_between_numbers(const record *r) {
    cell label = label_of(r);
    const char *space = memrchr(label.text, ' ', label.length);
    if (!space || r->start.delimiter == FIRST_SPACE)
        return space && is_numeric(first_token(label));
    return is_numeric((cell){space + 1, (size_t)(label.text + label.length - space - 1), false});
}

bool reads_as_a_title(const record *r) {
    cell label = label_of(r);
    size_t spaces = 0;
    for (size_t i = 0; i < label.length; i++)
        spaces += label.text[i] == ' ';
    return !is_indented(r) && (spaces > 2 || cell_has(label, ",:") ||
                               is_year(cell_at(r, r->start.delimiter == LAST_SPACE)));
}

/* What one row says for a split. */
typedef struct evidence {
    bool fits, awkward;
    bool spaced; /* its label is several words */
    bool mixed;  /* its label may be a word and a stray value, or one quoted cell */
    bool odd;    /* its label is more like a cell of another split, which tells only if most are */
    size_t words;
} evidence;

static evidence weigh_cells(const record *r) {
    evidence e = {0};
    char delimiter = r->start.delimiter;
    for (size_t i = 0; i < r->count && i < JUDGED_CELLS; i++) {
        cell c = r->cells[i], before = r->cells[i - (i > 0)];
        bool number = is_numeric(c);
        e.fits |= number, e.words += !number && c.length;
        if (!number || c.text[c.length - 1] == ',')
            e.awkward |= holds_stronger_delimiter(c, delimiter);
        /* The 05 of 1,05 or the 000 of 1 000. */
        e.awkward |= i && number && (delimiter == ',' || delimiter == ' ') && c.text[0] == '0' &&
                     begins_with_digit((cell){c.text + 1, c.length - 1, false}) &&
                     ends_with_digit(before) && !c.quoted;
        /* In CSV, a quote at one end of a cell is half of a pair. */
        e.awkward |= (delimiter == ',' || delimiter == ';') && !r->start.quotes && c.length > 1 &&
                     (c.text[0] == '"' || c.text[c.length - 1] == '"');
    }
    /* In EUR 12 the currency may as well be a label. */
    e.awkward |= delimiter == ONE_COLUMN && cell_has(r->cells[0], "UGC");
    e.awkward |= delimiter == ' ' && cell_has(line_of(r), "\t");
    /* An indented count, and the start of its label. */
    e.awkward |= is_indented(r) && delimiter != ' ' && whole_value(first_token(r->cells[0])) >= 0 &&
                 !is_numeric(r->cells[0]);
    return e;
}

static evidence weigh_halves(const record *r, const table_options *o) {
    cell label = label_of(r);
    size_t tokens = 0, numbers = 0;
    for (cell rest = label; rest.length && tokens < JUDGED_CELLS;) {
        cell token = first_token(rest);
        size_t used = token.length + (token.length < rest.length);
        tokens += token.length > 0, numbers += is_numeric(token);
        rest.text += used, rest.length -= used;
    }
    /* As `uniq -c` and `wc` print their counts, before any text at all. */
    bool counted = r->start.delimiter == FIRST_SPACE && is_indented(r);
    bool quoted = label.length > 1 && label.text[0] == '"' && label.text[label.length - 1] == '"';
    bool mixed = tokens > 1 && !counted && (numbers || quoted);
    return (evidence){
        .fits = r->count == 2 && is_numeric(r->cells[r->start.delimiter == LAST_SPACE]) &&
                (tokens < 2 || numbers < tokens) && (counted || !cell_has(label, "\t")),
        .awkward = !counted && (splits_between_numbers(r) || holds_stronger_delimiter(label, ' ')),
        .odd = numbers == tokens || strchr("\";|,", label.text[0]),
        .spaced = tokens != 1 && !mixed,
        .mixed = mixed,
        /* Where each row has as many cells, those may be columns that the user wants. */
        .words = numbers || o->column ? JUDGED_CELLS : 1};
}

/* A lone name has no delimiter in it, and one of two has no space. */
static bool could_be_names(const record *r) {
    if (r->start.delimiter == ONE_COLUMN)
        return !cell_has(r->cells[0], " \t;|,");
    return !splits_once(r->start.delimiter) || !cell_has(label_of(r), " ");
}

typedef struct survey {
    split widths[MOST_WIDTHS];
    size_t count, spaced, mixed, odd, titles;
} survey;

static split *split_of_width(survey *s, cursor text, size_t width) {
    for (size_t i = 0; i < s->count; i++)
        if (s->widths[i].width == width)
            return &s->widths[i];
    size_t place = s->count;
    /* When there is no room, the width with the fewest rows makes way. */
    for (size_t i = 0; s->count == MOST_WIDTHS && i < MOST_WIDTHS; i++)
        place = !i || s->widths[i].rows < s->widths[place].rows ? i : place;
    s->count += s->count < MOST_WIDTHS;
    s->widths[place] = (split){.text = text, .width = width};
    return &s->widths[place];
}

/* "Sales in 2024" splits as "New York 12" does. It is a title if it stands apart from the rest, or
 * if it reads as one and has the only label of several words. */
static void forget_titles(survey *s, split *two, const record *r, const evidence *e) {
    if (two->rows && two->rows == s->spaced && two->rows <= 3 && !is_indented(r) &&
        (r->after_blank || !e->fits))
        two->rows = two->awkward = two->words = s->spaced = s->odd = s->titles = 0;
    s->titles += !two->rows && e->fits && e->spaced && reads_as_a_title(r);
}

static split survey_split(cursor text, const char *horizon, const table_options *o, record *r) {
    survey s = {.count = 0};
    bool once = splits_once(text.delimiter);
    for (cursor c = text; c.at < horizon && next_record(&c, r, JUDGED_CELLS);) {
        cell line = line_of(r);
        if (r->hashed && o->comments != NO &&
            (o->comments == YES || line.length == 1 || line.text[1] == ' '))
            continue;
        evidence e = once ? weigh_halves(r, o) : weigh_cells(r);
        split *same = split_of_width(&s, text, once ? 2 : r->count);
        if (once)
            forget_titles(&s, same, r, &e);
        if (!same->rows && e.fits && r->after_blank && text.delimiter == ONE_COLUMN)
            same->headed = false;
        if (e.fits)
            same->rows++, same->awkward += e.awkward, same->words += e.words, s.spaced += e.spaced,
                s.odd += e.odd, s.mixed += e.mixed;
        else if (!same->rows && r->count == same->width)
            same->headed = could_be_names(r);
    }
    split best = {.text = text};
    for (const split *t = s.widths; t < s.widths + s.count; t++)
        if (t->rows && 2 * t->rows + t->headed > 2 * best.rows + best.headed &&
            (t->width > 1 || o->delimiter || text.delimiter == ONE_COLUMN))
            best = *t;
    if (2 * s.odd > best.rows || (text.delimiter == ',' && o->decimal == ',' && !best.headed))
        best.awkward = best.rows;
    /* Without a label of several words, it is the split at every space over again. */
    best.last_resort = once && s.spaced == s.titles && !o->delimiter;
    return best.last_resort && !s.mixed ? (split){.text = text} : best;
}

/* An awkward row counts for half. */
static bool is_better(split a, split b) {
    if (a.last_resort != b.last_resort)
        return b.last_resort;
    size_t of_a = 2 * a.rows - a.awkward, of_b = 2 * b.rows - b.awkward;
    return of_a != of_b ? of_a > of_b : a.headed != b.headed ? a.headed : a.words < b.words;
}

size_t rank_splits(cursor text, const char *horizon, const table_options *o,
                   split all[MOST_SPLITS]) {
    const char given[] = {o->delimiter, 0};
    cell seen = {text.at, (size_t)(horizon - text.at), false};
    record r = {0};
    size_t count = 0;
    for (const char *d = o->delimiter ? given : delimiters; *d; d++) {
        const char *needed = splits_once(*d) ? " " : *d == ' ' ? " \t" : (const char[]){*d, 0};
        if (!o->delimiter && *d != ONE_COLUMN && !cell_has(seen, needed))
            continue;
        for (int quotes = 1; quotes >= 0; quotes--) {
            text.delimiter = *d, text.quotes = quotes;
            if (splits_once(*d) ? quotes
                : o->quotes     ? quotes != (o->quotes == YES)
                                : !quotes && !cell_has(seen, "\""))
                continue;
            split s = survey_split(text, horizon, o, &r);
            size_t at = count;
            for (; s.rows && at && is_better(s, all[at - 1]); at--)
                all[at] = all[at - 1];
            all[at] = s, count += s.rows > 0;
        }
    }
    free(r.cells);
    text.delimiter = (char)(o->delimiter ? o->delimiter : ','), text.quotes = o->quotes != NO;
    if (!count)
        all[count++] = (split){.text = text};
    return count;
}
