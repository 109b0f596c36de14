/* Random tables in every style that the manual names. Each must read back exactly, with the options
 * that its errors name. */
#include "support/support.h"

#include "read_table.h"

enum { TABLES = 40000, MOST_ROWS = 9 };

typedef struct style {
    char delimiter; /* ' ' has no quotes, and ONE_COLUMN no labels */
    bool count_first, comma, header, title, comment, index, total, quote_all, never_quote, sep_line,
        crlf;
    int form; /* of the numbers */
} style;

typedef struct sheet {
    size_t rows;
    const char *labels[MOST_ROWS];
    double values[MOST_ROWS];
    text bytes;
} sheet;

#define PUT(to, ...) append((to)->bytes.s, sizeof(to)->bytes.s, __VA_ARGS__)

static bool chance(ss_rng *rng, size_t one_in) {
    return ss_rng_below(rng, one_in) == 0;
}

static const char *random_label(ss_rng *rng, bool awkward) {
    static const char *const plain[] = {"the",  "of", "Paris",   "cat", "é",
                                        "東京", "x1", "o'clock", "a-b"};
    static const char *const odd[] = {
        "\"",       "\"\"",     "\"a",        "b\"",        "\"c\"",      "5\" disk", "#",    "#go",
        "# no",     "a#",       "1990",       "0",          "2",          "3.5",      "1st",  "007",
        "New York", "Route 66", "12 Main St", "a, b",       ",",          "x;y",      "p|q",  "NA",
        "-",        "null",     "inf",        "Total",      "sum",        "$",        "$5",   "50%",
        "=1+1",     "sep=",     "[",          "2024-01-05", "two\nlines", "x,1\ny",   "name", "id"};
    return awkward && chance(rng, 3) ? odd[ss_rng_below(rng, COUNT(odd))]
                                     : plain[ss_rng_below(rng, COUNT(plain))];
}

static void put_text(sheet *s, const style *how, const char *words, bool force) {
    bool quoted =
        !how->never_quote && (force || strchr(words, how->delimiter) || strpbrk(words, "\"\n"));
    PUT(s, "%s", quoted ? "\"" : "");
    for (; *words; words++)
        PUT(s, quoted && *words == '"' ? "\"%c" : "%c", *words);
    PUT(s, "%s", quoted ? "\"" : "");
}

/* The values are hundredths, which every form writes exactly. */
static void put_number(sheet *s, const style *how, double value) {
    long cents = lround(100 * value);
    text n = how->form == 0   ? say("%g", value)
             : how->form == 1 ? say("%.2f", value)
             : how->form == 2 ? say("%.6e", value)
             : how->form == 3 ? say("%ld%%", cents)
             : how->form == 4 ? say("$%.2f", value)
             : cents < 100000
                 ? say("%.2f", value)
                 : say("%ld,%03ld.%02ld", cents / 100000, cents / 100 % 1000, cents % 100);
    for (char *c = n.s; how->comma && *c; c++)
        *c = (char)(*c == '.' ? ',' : *c == ',' ? '.' : *c);
    put_text(s, how, n.s, false);
}

static void put_row(sheet *s, const style *how, const char *index, const char *label,
                    double value) {
    if (how->index)
        PUT(s, "%s%c", index, how->delimiter);
    if (how->count_first && how->delimiter == ' ' && !isnan(value))
        PUT(s, "   ");
    for (int place = 0; place < 2; place++) {
        bool is_value = place != how->count_first;
        if (is_value)
            isnan(value) ? put_text(s, how, "weight", how->quote_all) : put_number(s, how, value);
        else if (how->delimiter != ONE_COLUMN)
            put_text(s, how, label, how->quote_all);
        if (!place && how->delimiter != ONE_COLUMN)
            PUT(s, "%c", how->delimiter);
    }
    PUT(s, how->crlf ? "\r\n" : "\n");
}

static style random_style(ss_rng *rng, bool plain) {
    style how = {.delimiter = (char[]){',', ';', '\t', '|', ' ', ONE_COLUMN}[ss_rng_below(rng, 6)]};
    bool bare = how.delimiter == ' ' || how.delimiter == ONE_COLUMN;
    how.header = plain || chance(rng, 2), how.crlf = chance(rng, 4),
    how.count_first = chance(rng, 4);
    how.form = (int)ss_rng_below(rng, 6), how.comma = chance(rng, 4);
    how.never_quote = bare || (how.delimiter == '\t' && chance(rng, 2));
    how.quote_all = chance(rng, 5), how.index = !bare && how.header && chance(rng, 5);
    how.sep_line = !bare && chance(rng, 10);
    /* Words above a lone column are its name. */
    how.title = !plain && (how.header || !bare) && chance(rng, 6),
    how.comment = !plain && chance(rng, 8);
    how.total = !plain && how.delimiter != ONE_COLUMN && chance(rng, 8);
    return how;
}

static sheet random_sheet(ss_rng *rng, const style *how, bool plain) {
    sheet s = {.rows = between(rng, 3, MOST_ROWS)};
    if (how->sep_line)
        PUT(&s, "sep=%c\n", how->delimiter);
    if (how->title)
        PUT(&s, "%s\n",
            (const char *[]){"Word counts of the year", "Sales in 2024\n",
                             "Table 3: towns"}[ss_rng_below(rng, 3)]);
    if (how->header)
        put_row(&s, how, "", "name", NAN);
    double sum = 0;
    bool whole = chance(rng, 2);
    for (size_t i = 0; i < s.rows; i++) {
        do
            s.labels[i] = random_label(rng, !plain);
        while ((how->never_quote && strchr(s.labels[i], '\n')) ||
               (i == 1 && s.labels[1] == s.labels[0]));
        size_t most = (size_t[]){9, 99, 3000}[ss_rng_below(rng, 3)];
        s.values[i] = whole ? (double)between(rng, plain, most)
                            : (double)between(rng, plain, 100 * most) / 100;
        sum += s.values[i];
        put_row(&s, how, say("%zu", i).s, s.labels[i], s.values[i]);
        if (how->comment && i == 1)
            PUT(&s, "# checked, \"twice\n");
    }
    if (how->total)
        put_row(&s, how, "", "Total", sum);
    return s;
}

/* A column in which most labels are numbers is taken for no labels, once --column is given. */
static bool reads_back(const table *t, const sheet *s, const style *how, const char *column) {
    bool equal = t->rows == 1 && t->length == s->rows &&
                 (column || !t->label_text == (how->delimiter == ONE_COLUMN));
    for (size_t i = 0; equal && i < s->rows; i++)
        equal = t->values[i] == s->values[i] &&
                (!t->label_text || !strcmp(t->label_text + t->label_at[i], s->labels[i]));
    return equal;
}

/* Answers truly each question in the message. False if there is no new one. */
static bool answer_message(const char *message, const style *how, table_options *o) {
    table_options before = *o;
    if (strstr(message, "--delimiter"))
        o->delimiter = (char)(how->delimiter != ' ' ? how->delimiter
                              : how->count_first    ? FIRST_SPACE
                                                    : LAST_SPACE);
    if (strstr(message, "--decimal"))
        o->decimal = how->comma ? ',' : '.';
    if (strstr(message, "--skip"))
        o->first_line = 1U + how->sep_line + how->title;
    if (strstr(message, "--column"))
        o->column = (const char *[]){
            "0", "1", "2"}[how->index + (how->delimiter != ONE_COLUMN && !how->count_first)];
    o->header = strstr(message, "--header") ? how->header ? YES : NO : o->header;
    o->quotes = strstr(message, "--quotes") ? how->never_quote ? NO : YES : o->quotes;
    o->comments = strstr(message, "--comments") ? how->comment ? YES : NO : o->comments;
    o->totals = strstr(message, "--totals") ? how->total ? YES : NO : o->totals;
    return o->delimiter != before.delimiter || o->decimal != before.decimal ||
           o->first_line != before.first_line || o->column != before.column ||
           o->header != before.header || o->quotes != before.quotes ||
           o->comments != before.comments || o->totals != before.totals;
}

Test(random_tables, each_reads_back_exactly_or_is_told_of) {
    ss_rng rng = ss_rng_make(16, 0);
    size_t exact = 0, unasked = 0;
    for (size_t i = 0; i < TABLES; i++) {
        style how = random_style(&rng, false);
        sheet s = random_sheet(&rng, &how, false);
        table t;
        problem p;
        table_options o = {0};
        bool ok = read_table(&t, s.bytes.s, strlen(s.bytes.s), o, &p);
        REQUIRE(!ok || !how.total || !reads_back(&t, &s, &how, NULL), "a row was left out of\n%s",
                s.bytes.s);
        unasked += ok && reads_back(&t, &s, &how, NULL);
        bool hashed_label = false;
        for (size_t j = 0; j < s.rows; j++)
            hashed_label |= s.labels[j][0] == '#';
        /* No option tells such labels from comments in the same file. */
        while (!ok && !(hashed_label && how.comment) && answer_message(p.text, &how, &o)) {
            table_free(&t);
            ok = read_table(&t, s.bytes.s, strlen(s.bytes.s), o, &p);
        }
        bool right = ok && reads_back(&t, &s, &how, o.column);
        bool left_out = (how.title && !o.first_line) || (how.comment && !o.comments);
        REQUIRE(!ok || t.notice_count || (right && !left_out), "silent on\n%s", s.bytes.s);
        bool same_values = ok && t.length == s.rows;
        for (size_t j = 0; same_values && j < s.rows; j++)
            same_values = t.values[j] == s.values[j];
        REQUIRE(!ok || same_values || hashed_label, "other values from\n%s", s.bytes.s);
        exact += right;
        table_free(&t);
    }
    /* A reader that gave up on everything would pass the checks above. */
    REQUIRE(exact > TABLES * 0.95 && unasked > TABLES * 0.75, "%zu are exact, %zu at once", exact,
            unasked);
}

Test(random_tables, a_plain_one_gets_no_notice) {
    ss_rng rng = ss_rng_make(16, 1);
    for (size_t i = 0; i < TABLES / 4; i++) {
        style how = random_style(&rng, true);
        sheet s = random_sheet(&rng, &how, true);
        table t;
        problem p = {""};
        /* The last value can be the sum of the others by chance, which is rightly told. */
        bool ok = read_table(&t, s.bytes.s, strlen(s.bytes.s), (table_options){.totals = NO}, &p);
        REQUIRE(ok && reads_back(&t, &s, &how, NULL) && !t.notice_count, "%s%s\n%s", p.text,
                t.notices[0].text, s.bytes.s);
        table_free(&t);
    }
}
