/* Works out what each column of a table holds, and which to read. */
#include "reading.h"

#include <stdlib.h>
#include <string.h>

static void count_cell(column *c, cell x) {
    cell_kind kind = kind_of(x);
    bool number = kind == NUMBER || kind == DRESSED, word = kind == GARBLED || kind == WORD;
    long whole = whole_value(x);
    c->steps += c->numbers && whole > 0 && whole == c->last + 1L, c->last = (int32_t)whole;
    c->numbers += number, c->dressed += kind == DRESSED, c->missing += kind == MISSING;
    c->words += word, c->numerals += word && holds_a_numeral(x);
    c->fractions += number && cell_has(x, ".,");
    c->addresses += number && is_address(x);
}

/* A column is what most of its cells are. A list of words may be half numerals. */
static column_kind kind_of_column(const reading *r, size_t at) {
    const column *c = counts_of(r, at);
    if (splits_once(r->body.delimiter))
        return at == (r->body.delimiter == LAST_SPACE) ? NUMBERS : TEXT;
    if (!c->numbers)
        return c->words || c->missing ? TEXT : EMPTY;
    bool word_list = !at && r->width > 1 && c->words > 1 && c->words == c->numbers;
    return c->words > c->numbers || word_list ? TEXT : NUMBERS;
}

/* Some IPv4 addresses are also billions with points between the thousands. Hardly one such number
 * in a thousand is an address, so a column of them is labels, unless no other has numbers. */
static void set_addresses_aside(reading *r) {
    for (size_t i = 0; i < r->width && i < MOST_COUNTED && r->numeric_columns > 1; i++)
        if (r->kinds[i] == NUMBERS && r->counts[i].addresses == r->counts[i].numbers &&
            r->options->decimal != ',' && !splits_once(r->body.delimiter))
            r->kinds[i] = TEXT, r->numeric_columns--;
}

/* From the first row with a number on. */
bool survey_columns(reading *r) {
    r->kinds = calloc(r->width, 1), r->counts = calloc(MOST_COUNTED + 1, sizeof *r->counts);
    if (!r->kinds || !r->counts)
        return FAIL(r->p, "%s: out of memory", r->name);
    const record *row = &r->row;
    for (cursor c = r->body; c.at < r->horizon && next_record(&c, &r->row, SIZE_MAX);) {
        cell first = row->cells[0];
        bool remark = row->hashed && r->options->comments != NO &&
                      (r->options->comments == YES || first.text[1] == ' ');
        if (remark || row->count != r->width || !(r->surveyed_rows || has_a_number(row)))
            continue;
        r->surveyed_rows++;
        for (size_t i = 0; i < r->width; i++)
            if (i < MOST_COUNTED)
                count_cell(&r->counts[i], row->cells[i]);
            else if (r->kinds[i] != NUMBERS && row->cells[i].length)
                r->kinds[i] = is_numeric(row->cells[i]) ? NUMBERS : TEXT;
    }
    for (size_t i = 0; i < r->width; i++) {
        r->kinds[i] = i < MOST_COUNTED ? (unsigned char)kind_of_column(r, i) : r->kinds[i];
        r->numeric_columns += r->kinds[i] == NUMBERS;
    }
    set_addresses_aside(r);
    return !row->exhausted || FAIL(r->p, "%s: out of memory", r->name);
}

static problem title_of(const reading *r, size_t at) {
    problem title;
    cell name = column_name(r, at);
    if (name.length)
        describe(&title, "\"%.*s\"", SHOWN(name));
    else
        describe(&title, "%zu", at);
    return title;
}

static problem numeric_columns(const reading *r) {
    problem list = {""};
    for (size_t i = r->indexed, listed = 0; i < r->width && listed <= 12; i++)
        if (r->kinds[i] == NUMBERS) {
            append(list.text, sizeof list.text, "%s%s", listed ? ", " : "",
                   listed == 12 ? "..." : title_of(r, i).text);
            listed++;
        }
    return list;
}

/* By exact name, then by name in any case, then by number from 0. */
static bool find_column(reading *r, const char *wanted) {
    for (int exact = 1; exact >= 0; exact--) {
        size_t matches = 0;
        for (size_t i = 0; i < r->width; i++) {
            cell name = column_name(r, i);
            bool hashed = !i && *wanted == '#' && name.length && name.text[0] != '#';
            const char *own = wanted + (hashed ? strspn(wanted, "# ") : 0);
            if (cell_is(name, own) && (!exact || !strncmp(name.text, own, name.length)))
                matches++, r->first = i;
        }
        if (matches)
            return matches == 1 ||
                   FAIL(r->p, "%s: %zu columns are named \"%s\"; give --column a number, from 0",
                        r->name, matches, wanted);
    }
    char *end;
    r->first = strtoul(wanted, &end, 10);
    return (end != wanted && !*end && r->first < r->width) ||
           FAIL(r->p, "%s has no column \"%s\"; its numeric columns are %s", r->name, wanted,
                numeric_columns(r).text);
}

/* How good a claim a column has to be the values, from the worst. */
typedef enum claim { NO_CLAIM, ROW_NUMBERS, IDS, DRESSED_NUMBERS, PLAIN_NUMBERS, CLAIMS } claim;

static claim claim_of(const reading *r, size_t at, bool labelled) {
    const column *c = counts_of(r, at);
    if (r->kinds[at] != NUMBERS || at < r->indexed)
        return NO_CLAIM;
    if (labelled && !r->header.count && !at && c->steps + 1 == c->numbers && c->last >= 0 &&
        c->last <= (int32_t)c->numbers)
        return ROW_NUMBERS;
    return 2 * c->dressed > c->numbers ? DRESSED_NUMBERS
           : looks_like_ids(r, at)     ? IDS
                                       : PLAIN_NUMBERS;
}

/* The one column with the best claim, or NO_COLUMN. Ids may be what the user wants to sample, so
 * they do not make way for plain numbers. */
static size_t best_claim(const reading *r, bool labelled) {
    size_t counts[CLAIMS] = {0}, last[CLAIMS] = {0};
    for (size_t i = 0; i < r->width && counts[PLAIN_NUMBERS] < 2; i++) {
        claim own = claim_of(r, i, labelled);
        counts[own]++, last[own] = i;
    }
    claim best = PLAIN_NUMBERS;
    while (best > ROW_NUMBERS && !counts[best])
        best--;
    return counts[best] == 1 && !(best == PLAIN_NUMBERS && counts[IDS]) ? last[best] : NO_COLUMN;
}

/* Whether the values may really be in this other column. */
static bool is_rival(const reading *r, size_t at) {
    const column *c = counts_of(r, at);
    if (at == r->first || at < r->indexed || splits_once(r->body.delimiter))
        return false;
    if (r->kinds[at] == NUMBERS || (!c->words && !c->numbers))
        return r->kinds[at] != EMPTY || column_name(r, at).length;
    return (at > r->first || at != r->label) && (r->header.count || r->body.delimiter != ' ') &&
           2 * (c->numerals + c->numbers) >= c->words + c->numbers;
}

/* Row numbers, notes and dates make way for the values. Prices do not, and nothing does for ids. */
static void doubt_column(reading *r) {
    size_t rival = NO_COLUMN;
    for (size_t i = 0; i < r->width; i++) {
        if (!is_rival(r, i))
            continue;
        rival = rival == NO_COLUMN ? i : rival;
        if (looks_like_ids(r, r->first) || claim_of(r, i, false) == DRESSED_NUMBERS)
            doubt(r, r->body.line,
                  "the values may be in column %s or in column %s; choose with --column",
                  title_of(r, r->first).text, title_of(r, i).text);
    }
    if (rival != NO_COLUMN)
        tell(r, r->body.line,
             "the values are taken from column %s, and not from column %s; --column confirms it",
             title_of(r, r->first).text, title_of(r, rival).text);
    else if (r->width > 1 && looks_like_ids(r, r->first) && !splits_once(r->options->delimiter))
        tell(r, r->body.line,
             "the values are taken from column %s, which may only number the rows; --column "
             "confirms it",
             title_of(r, r->first).text);
}

/* Short rows may be keys and their values: row numbers, years, or what `uniq -c` counted. */
static void doubt_block(reading *r) {
    const column *c = r->counts;
    cursor body = r->body;
    if (r->first || r->surveyed_rows < 2 || !next_record(&body, &r->row, 2))
        return;
    /* Of rows such as 1,5 the first question is whether they are one number. */
    if (r->body.delimiter == ',' && !r->options->decimal && r->width == 2 && !c[1].fractions)
        return;
    cell key = r->row.cells[0];
    bool counted = is_indented(&r->row) && key.text + key.length == r->row.start.at + 7;
    bool pairs = r->width == 2 && (counted || (!c[0].fractions && c[1].fractions == c[1].numbers));
    if (pairs || (looks_like_ids(r, 0) && (r->surveyed_rows > 2 || r->width == 2)))
        tell(r, r->row.start.line,
             "each row is read as a vector, but may be a key and its values; choose one column "
             "with --column, or confirm with --header no");
}

bool choose_columns(reading *r) {
    size_t from = NO_COLUMN, to = 0;
    r->label = NO_COLUMN, r->count = 1;
    for (size_t i = r->indexed; i < r->width; i++) {
        if (r->kinds[i] != EMPTY || column_name(r, i).length)
            from = from == NO_COLUMN ? i : from, to = i;
        if (r->kinds[i] == TEXT && r->label == NO_COLUMN)
            r->label = i;
    }
    if (r->label == NO_COLUMN && r->indexed && r->kinds[0] == TEXT)
        r->label = 0;
    if (r->options->column)
        return find_column(r, r->options->column);
    bool labelled = r->label != NO_COLUMN, named = !has_no_real_names(r);
    if ((r->first = best_claim(r, labelled)) != NO_COLUMN &&
        (named || labelled || r->width == 2 || r->numeric_columns - r->indexed <= 1)) {
        doubt_column(r);
        return true;
    }
    if (r->numeric_columns > r->indexed && named)
        return FAIL(r->p, "%s has several numeric columns; choose one with --column: %s", r->name,
                    numeric_columns(r).text);
    /* A block. Any text in it is reported where it stands. */
    r->first = from == NO_COLUMN ? 0 : from, r->count = from == NO_COLUMN ? 1 : to - from + 1;
    r->label = NO_COLUMN;
    if (!r->options->header && !r->header.count)
        doubt_block(r);
    return true;
}
