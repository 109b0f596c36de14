/* Finds where a table's values begin, and which of the rows above them names the columns. */
#include "reading.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool counts_up(const record *row, size_t from, const char *prefix, size_t first) {
    for (size_t i = from; i < row->count; i++) {
        char expected[32];
        snprintf(expected, sizeof expected, "%s%zu", prefix, first + i - from);
        if (!cell_is(row->cells[i], expected))
            return false;
    }
    return row->count > from;
}

bool has_no_real_names(const reading *r) {
    size_t from = r->indexed && !r->unnamed;
    return !r->header.count || counts_up(&r->header, from, "", 0) ||
           counts_up(&r->header, from, "V", 1) || counts_up(&r->header, from, "X", 1);
}

/* A delimiter may end each of its lines. */
static bool is_lone_column(const reading *r) {
    return r->width == 1 || (r->width == 2 && r->kinds[1] == EMPTY);
}

typedef enum role { TITLE, NAMES, DATA } role;

/* A mistyped or missing number counts as data, so that it is reported and not passed over. */
static role role_of(const reading *r, const record *row) {
    size_t numbers = 0, names = 0, filled = 0;
    cell first = row->cells[0];
    bool spaced = row->start.delimiter == ' ' || splits_once(row->start.delimiter);
    size_t unnamed = row->count + 1 == r->width && (first.quoted || r->width > 2) &&
                     r->kinds[r->width - 1] != EMPTY;
    if (row->count == r->width && !first.length && r->kinds[0] != EMPTY && counts_up(row, 1, "", 0))
        return NAMES;
    for (size_t i = 0; i < row->count; i++) {
        cell_kind kind = kind_of(row->cells[i]);
        filled += kind != BLANK, numbers += kind == NUMBER || kind == DRESSED;
        names += i + unnamed < r->width && r->kinds[i + unnamed] == NUMBERS && kind == WORD;
    }
    if (numbers == filled)
        return filled ? DATA : TITLE;
    if (filled_width(row) > r->width ||
        (row->count + unnamed < r->width && r->kinds[row->count] != EMPTY))
        return is_numeric(row->cells[row->count - 1]) && !spaced && !row->prose ? DATA : TITLE;
    /* A spreadsheet pads a title to the table's width. Labels without a value look the same. */
    if (filled == 1 && !is_lone_column(r) && first.length && !unnamed)
        return names || cell_has(first, " ") ? TITLE : DATA;
    if (!names || (numbers && 2 * names <= r->numeric_columns && !row->prose))
        return DATA;
    return numbers && spaced ? TITLE : NAMES;
}

static bool reads_as_labelled(const reading *r, const record *row) {
    return r->kinds[0] == TEXT && row->count >= r->width && filled_width(row) <= r->width &&
           (has_a_number(row) || role_of(r, row) == DATA);
}

/* A row that begins with # is a comment unless it reads as a label, such as #go, and its value. */
bool is_comment(const reading *r, const record *row) {
    cell first = row->cells[0];
    if (!row->hashed || r->options->comments)
        return row->hashed && r->options->comments == YES;
    return kind_of(first) != MISSING &&
           (!reads_as_labelled(r, row) || (first.length > 1 && first.text[1] == ' '));
}

void doubt_comment(reading *r, const record *row) {
    if (!r->options->comments && reads_as_labelled(r, row) && has_a_number(row))
        doubt(r, row->start.line,
              "\"%.*s\" may be a comment, or a label and its value; say --comments yes or "
              "--comments no",
              SHOWN(line_of(row)));
}

/* Whether a row that could be the header reads as a title, given another header below it. */
static bool yields(const reading *r, const record *upper, const record *lower) {
    return lower->after_blank || (upper->prose && upper->count > 1 && !lower->prose) ||
           upper->count < lower->count || (is_lone_column(r) && cell_has(upper->cells[0], " "));
}

/* Whether a comment, without its #, names the columns, as numpy.savetxt writes them. */
static bool names_columns(const reading *r, cursor line, record *names) {
    line.at += strcspn(line.at, "#") + 1;
    line.end = strchrnul(line.at, '\n');
    cursor rest = line;
    return next_record(&rest, names, SIZE_MAX) && rest.line == line.line + 1 &&
           names->count == r->width && !has_a_number(names) && role_of(r, names) == NAMES;
}

/* Over a block of numbers, a few words may be names or a remark. They are names if the columns
 * differ in kind, or if nothing but a delimiter parts them. */
static bool may_be_a_remark(const reading *r, const record *names) {
    const column *first = r->counts, *last = counts_of(r, r->width - 1);
    return r->numeric_columns > 1 && !r->options->column && !r->options->header &&
           (r->body.delimiter == ' ' || names->prose) && !looks_like_ids(r, 0) &&
           !(r->surveyed_rows > 1 && !first->fractions && last->fractions == last->numbers);
}

static void take_comment_as_header(reading *r, cursor line) {
    if (r->options->header == NO || r->options->comments == YES ||
        !names_columns(r, line, &r->header)) {
        r->header.count = 0;
        return;
    }
    r->comments--;
    if (may_be_a_remark(r, &r->header)) {
        tell(r, line.line,
             "\"%.*s\" is left out as a comment, but may name the columns; say --comments yes, or "
             "choose one with --column",
             SHOWN(line_of(&r->header)));
        r->header.count = 0;
    }
}

typedef enum suspicion { UNLIKELY, REMOTE, PLAUSIBLE, CERTAIN } suspicion;

/* A first row of numbers may be names all the same: years, or the 0, 1, ... that pandas makes up.
 */
static suspicion numbers_as_names(const reading *r, const record *row) {
    size_t numbers = 0, years = 0, from_zero = 0, from_one = 0, unlike = 0;
    for (size_t i = 0; i < row->count && i < r->width && i < MOST_COUNTED; i++) {
        cell c = row->cells[i];
        const column *below = counts_of(r, i);
        if (r->options->column && cell_is(c, r->options->column) &&
            (whole_value(c) < 0 || (size_t)whole_value(c) >= r->width))
            return CERTAIN;
        if (!is_numeric(c))
            continue;
        years += is_year(c);
        from_zero += whole_value(c) == (long)numbers,
            from_one += whole_value(c) == (long)numbers + 1;
        unlike += below->fractions + 1 == below->numbers;
        numbers++;
    }
    if (!numbers || r->surveyed_rows < 2)
        return UNLIKELY;
    if (years == numbers || (from_zero == numbers && (numbers > 1 || unlike)) ||
        (from_one == numbers && numbers > 2 && unlike == numbers))
        return PLAUSIBLE;
    return from_zero == numbers && r->width > 1 ? REMOTE : UNLIKELY;
}

static void take_header(reading *r) {
    record spare = r->header;
    r->header = r->row, r->row = spare;
}

static void doubt_names(reading *r, const record *row) {
    doubt(r, row->start.line,
          "\"%.*s\" may be data, or the columns' names; say --header no or --header yes",
          SHOWN(line_of(row)));
}

/* `after` is past the first row of data, which is in r->row. */
static void doubt_first_row(reading *r, cursor after) {
    suspicion found = r->options->header ? UNLIKELY : numbers_as_names(r, &r->row);
    if (found == PLAUSIBLE)
        doubt_names(r, &r->row);
    if (found == REMOTE)
        tell(r, r->row.start.line,
             "\"%.*s\" is read as data; if it names the columns, say --header yes",
             SHOWN(line_of(&r->row)));
    if (r->options->header == YES || found == CERTAIN)
        take_header(r), r->body = after;
}

static bool is_dated_name(cell name) {
    return begins_with_letter(name) && name.length > 5 && name.text[name.length - 5] == ' ' &&
           is_year((cell){name.text + name.length - 4, 4, false});
}

/* "12 kg" and "about 12" may be values, while "Sales 2024" is a name. */
static void doubt_header(reading *r) {
    if (r->options->header || has_no_real_names(r))
        return;
    for (size_t i = r->indexed; i < r->width; i++) {
        cell name = column_name(r, i);
        if (r->kinds[i] != NUMBERS || !holds_a_numeral(name) ||
            (r->options->column ? cell_is(name, r->options->column) : r->numeric_columns > 1))
            continue;
        if (is_dated_name(name) || r->head_apart)
            tell(r, r->header.start.line,
                 "\"%.*s\" is read as the header, though it holds a number; --header yes confirms "
                 "it",
                 SHOWN(line_of(&r->header)));
        else
            doubt_names(r, &r->header);
        return;
    }
}

static void note_index(reading *r) {
    if (!r->header.count || r->width == 1)
        return;
    r->unnamed = r->header.count + 1 == r->width && r->kinds[r->width - 1] != EMPTY;
    cell first = column_name(r, 0);
    r->indexed = (!first.length || cell_is(first, "Unnamed: 0") || cell_is(first, "#")) &&
                 r->numeric_columns > (r->kinds[0] == NUMBERS);
}

/* A padded title of one word is no label that lacks its value, if no data follow it. */
static bool stands_above_no_data(const reading *r, cursor after) {
    record next = {0};
    bool title = !r->header.count && !is_lone_column(r) && filled_width(&r->row) == 1 &&
                 kind_of(r->row.cells[0]) == WORD && next_record(&after, &next, SIZE_MAX) &&
                 role_of(r, &next) != DATA;
    free(next.cells);
    return title;
}

static bool ends_head(const reading *r, role found) {
    const record *row = &r->row;
    if (found == DATA || (found == NAMES && r->options->header == NO) ||
        (r->options->first_line && (found == TITLE || r->header.count)))
        return true;
    return r->header.count && filled_width(row) && !yields(r, &r->header, row);
}

/* A lone "#" over row numbers is a name. */
static bool is_hashed_header(const reading *r) {
    cell first = r->row.cells[0];
    return !r->header.count && !r->options->comments && r->options->header != NO &&
           cell_is(first, "#") && r->width > 1 && r->body.delimiter != ' ' &&
           !splits_once(r->body.delimiter) && role_of(r, &r->row) == NAMES;
}

/* Whether a title may be a row of data with a cell too many or too few, or without its value. */
static bool may_be_data(const reading *r, const record *row) {
    bool labelled = r->kinds[0] == TEXT, spaced = row->start.delimiter == ' ';
    if (r->header.count || (row->count == r->width && (labelled || is_lone_column(r))) ||
        (labelled && is_numeric(row->cells[row->count - 1])))
        return true;
    for (size_t i = 0; i < row->count && i < r->width && !(spaced && i); i++)
        if (r->kinds[i] == NUMBERS && holds_a_numeral(row->cells[i]) &&
            !begins_with_letter(row->cells[i]))
            return true;
    return false;
}

/* The rows that were left out above the values. A header below them shows that they are no data.
 * So does an empty row, unless they stand where data belongs. */
typedef struct head {
    size_t rows;
    bool in_place_of_data;
} head;

static void doubt_title(reading *r, head *h) {
    const record *row = &r->row;
    size_t line = row->start.line;
    if (filled_width(row) && may_be_data(r, row))
        doubt(r, line,
              "\"%.*s\" may be a title, or a row of data; say --skip %zu to leave it out, or "
              "--skip 0 to read it",
              SHOWN(line_of(row)), line);
    if (!filled_width(row) && (r->header.count || !h->rows)) {
        doubt(r, line, "the value is missing; fill it in, or say --skip %zu if a title ends here",
              line);
        h->in_place_of_data = true;
    }
}

bool find_head(reading *r) {
    cursor c = r->body, comment = {0};
    record title = {0};
    head h = {0};
    size_t last_title = 0;
    for (; next_record(&c, &r->row, SIZE_MAX); r->body = c) {
        h.in_place_of_data |= r->header.count > 0;
        if (!h.in_place_of_data && (r->row.after_blank || !filled_width(&r->row)))
            r->doubt.text[0] = 0;
        if (is_comment(r, &r->row) && !is_hashed_header(r)) {
            if (r->header.count && r->kinds[0] != TEXT)
                doubt_empty_row(r);
            doubt_comment(r, &r->row);
            comment = r->row.start;
            r->comment_line = r->comments++ ? r->comment_line : comment.line;
            continue;
        }
        role found = stands_above_no_data(r, c) ? TITLE : role_of(r, &r->row);
        if (found == TITLE && r->options->first_line && r->options->header == YES && !h.rows)
            found = NAMES;
        if (ends_head(r, found))
            break;
        /* A quoted empty row is a title of its own, and leaves the header above it standing. */
        bool replaces = r->header.count && filled_width(&r->row);
        if (replaces ? !title.start.at || r->header.start.at < title.start.at
                     : !title.start.at && found == TITLE)
            title.start = replaces ? r->header.start : r->row.start;
        if (replaces || found == TITLE)
            last_title = found == TITLE ? c.line - 1 : r->row.start.line - 1;
        if (found == TITLE)
            doubt_title(r, &h);
        h.rows++, comment.at = NULL;
        if (found == NAMES)
            take_header(r), r->doubt.text[0] = 0;
        else if (replaces)
            r->header.count = 0;
    }
    if (r->row.exhausted)
        return FAIL(r->p, "%s: out of memory", r->name);
    r->titles = h.rows - (r->header.count > 0), r->head_apart = r->row.after_blank;
    if (!r->header.count && r->row.empty_line)
        last_title = r->row.start.line - 1;
    if (r->titles)
        tell(r, title.start.line,
             "\"%.*s\" is left out as a title%s; --skip %zu confirms it, and --skip 0 reads every "
             "line",
             SHOWN(line_of(&title)), r->titles > 1 ? ", with more rows below it" : "", last_title);
    bool has_body = r->body.at < c.at && r->row.start.at >= r->body.at;
    bool forced =
        r->options->header == YES && has_body && (r->width == 1 || numbers_as_names(r, &r->row));
    if (!r->header.count && comment.at && !forced)
        take_comment_as_header(r, comment);
    note_index(r);
    if (r->header.count)
        doubt_header(r);
    else if (has_body)
        doubt_first_row(r, c), note_index(r);
    return !r->header.exhausted || FAIL(r->p, "%s: out of memory", r->name);
}
