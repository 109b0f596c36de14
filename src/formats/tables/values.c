/* Reads the values and labels of a table whose columns are known. Only --totals drops a total. */
#include "reader.h"

#include <math.h>

typedef struct sum {
    double value, terms;
} sum;

/* One pass over all the rows. */
typedef struct pass {
    size_t values, value_room, label_room, label_bytes, text_room, totals;
    cursor first, last, marked; /* rows: the last is the first to have a point or a comma */
    sum all, section;           /* of the entries; of those since the latest total */
    char decimal, mark;
    bool decided, wants_comma; /* some cell reads only with this decimal mark; with the other */
    bool has_whole, quoted;    /* some number has no mark; the first row has quotes */
} pass;

#define MAY_BE_TOTAL "is an entry, or else a total; say --totals no, or --totals yes to drop it"

static bool names_a_total(const char *at) {
    for (size_t length; at && *at && *at != '\n'; at += length + !strchr("\n", at[length]))
        if (is_one_of(at, length = strcspn(at, " :.-_*()[]=\",;|\t\n"),
                      "total|totals|subtotal|sum|all|overall|totale|totaal|totalt|summe|summa|"
                      "gesamt|insgesamt|somme|suma|razem|celkem|Итого|ИТОГО|Всего|合計|合计|總計|"
                      "总计|합계|Σ|∑"))
            return true;
    return false;
}

/* Each term may have been rounded to a whole number, or a share to a whole percent. */
static bool is_sum(double value, sum of) {
    double miss = fabs(value - of.value), size = fabs(of.value);
    return of.terms > 1 && miss < 0.03 * size && miss <= 0.5 * (of.terms + 1) + 1e-6 * size;
}

static bool check_entry(reader *r, pass *v) {
    const char *label = cell(&r->current, r->label);
    double value = r->t->values[v->values - 1];
    v->last = r->current.start, v->first = v->values == 1 ? v->last : v->first;
    if (!(is_sum(value, v->all) || is_sum(value, v->section)) || !names_a_total(v->last.at)) {
        v->all.value += value, v->all.terms++, v->section.value += value, v->section.terms++;
        return true;
    }
    /* In a list of words, "total" has its place like any other, and may fit by chance. */
    bool word = !v->totals && is_one_of(label, strlen(label), "total|sum|all") && *label >= 'a';
    v->section = (sum){0}, v->totals++, v->values -= r->options.totals == YES;
    return r->options.totals || report(r, !word, v->last, MAY_BE_TOTAL);
}

/* Whether the last of the values may sum up the `count` before it. A total may be out of date, or
 * cover rows that are not shown, but no part of it is larger. */
static bool may_be_summary(const char *label, const double *values, size_t count) {
    double last = values[count], all = 0, least = INFINITY, most = -INFINITY;
    for (const double *x = values; x < values + count; x++)
        all += *x, least = *x < least ? *x : least, most = *x > most ? *x : most;
    if (names_a_total(label) || (label && !*label))
        return last >= most || least < 0;
    if (label && is_one_of(label, strlen(label), "mean|average"))
        return last >= least && last <= most;
    /* 1, 2, 3 and 10, 20, 30 end in their sums by chance; 1200, 35, 1235 hardly does. */
    double three_digits = last / pow(10, floor(log10(fabs(last))) - 2);
    return fabs(last - all) < 1e-9 * fabs(last) && all != most &&
           (count > 3 || fabs(three_digits - round(three_digits)) > 1e-6);
}

static bool check_ends(reader *r, const pass *v) {
    table *t = r->t;
    answer said = r->options.totals;
    size_t others = v->values - 1;
    t->rows -= t->rows > 1 && said == YES;
    if (r->count > 1 || said == NO || !others || (said == YES && v->totals))
        return true;
    sum below = {v->all.value - t->values[0], v->all.terms - 1};
    bool on_top = names_a_total(t->label_text) && is_sum(t->values[0], below);
    const char *label = t->label_at ? t->label_text + t->label_at[others] : NULL;
    if (said == DETECT)
        return !(on_top || may_be_summary(label, t->values, others)) ||
               STOP(r, on_top ? v->first : v->last, MAY_BE_TOTAL);
    t->length--;
    if (on_top) {
        memmove(t->values, t->values + 1, others * sizeof *t->values);
        memmove(t->label_at, t->label_at + 1, others * sizeof *t->label_at);
    }
    return true;
}

static bool read_value(reader *r, pass *v, size_t at) {
    const char *text = cell(&r->current, at), *mark = v->decided ? NULL : strpbrk(text, ".,");
    double *value = &r->t->values[v->values], other;
    if (parse_number(text, strlen(text), v->decimal, value)) {
        if (mark)
            v->decided = !parse_number(text, strlen(text), ',', &other) || other == *value;
        if (mark && !v->mark)
            v->mark = *mark, v->marked = r->current.start;
        v->has_whole |= !mark, v->values++;
        return true;
    }
    v->wants_comma = !v->decided && is_number(text);
    problem cause = {"the value is missing"};
    if (*text)
        describe(&cause, "\"%.*s\" is not a number%s", SHOWN(text),
                 is_number(text) ? " with this decimal mark" : "");
    const char *hint = *text && r->count > 1 ? "; if it is a label, choose the values with --column"
                                             : "; if the table begins below, see --skip";
    hint = is_missing(text) || v->values > r->count ? "" : hint;
    return FAIL(r->p, "%s:%zu: column %s: %s%s (entry %zu)", r->name, r->current.start.line,
                column_title(r, at).text, cause.text, hint,
                r->count > 1 ? at - r->first : v->values);
}

static bool read_row(reader *r, pass *v) {
    table *t = r->t;
    const char *label = cell(&r->current, r->label);
    size_t bytes = r->label == NO_COLUMN ? 0 : strlen(label) + 1;
    if (!reserve(&t->values, &v->value_room, v->values + r->count, sizeof *t->values) ||
        !reserve(&t->label_at, &v->label_room, bytes ? v->values + 1 : 0, sizeof *t->label_at) ||
        !reserve(&t->label_text, &v->text_room, v->label_bytes + bytes, 1))
        return !(r->exhausted = true);
    if (bytes)
        memcpy(t->label_text + (t->label_at[v->values] = v->label_bytes), label, bytes);
    v->label_bytes += bytes, v->quoted = v->values ? v->quoted : r->current.quoted;
    if (v->quoted != r->current.quoted && strchr(" \t", r->delimiter) && !r->options.quotes)
        TELL(r, r->current.start, "differs from the first row in its quotes; see --quotes");
    for (size_t i = 0; i < r->count; i++)
        if (!read_value(r, v, r->first + i))
            return false;
    return r->count > 1 || check_entry(r, v);
}

/* Long files are mostly lines of plain numbers, which need no splitting into cells. */
static void read_plain_rows(reader *r, pass *v, cursor *c) {
    char mark = (char)(v->decided && v->decimal != r->delimiter ? v->decimal : ONE_COLUMN);
    while (r->count == r->width && v->values + r->count <= v->value_room) {
        const char *at = c->at;
        for (size_t i = 0; i < r->count; i++) {
            while (*at == ' ')
                at++;
            at = scan_number(at, mark, &r->t->values[v->values + i]);
            if (!at || *at++ != (i + 1 < r->count ? r->delimiter : '\n'))
                return;
        }
        v->values += r->count, v->has_whole = true, v->last = *c;
        *c = (cursor){at, c->line + 1};
    }
}

/* Looks for signs that the row, which ends before `next`, was split in the wrong places. */
static bool check_split(reader *r, const row *w, cursor next) {
    for (size_t i = 0; next.line > w->start.line + 1 && i < w->count && !r->options.quotes; i++)
        if (strchr(cell(w, i), '\n') && strchr(cell(w, i), r->delimiter) &&
            strpbrk(cell(w, i), DIGITS))
            return STOP(r, w->start, "has quotes that join lines; say --quotes yes or --quotes no");
    if (w->unclosed && (r->delimiter == ',' || r->delimiter == ';'))
        return STOP(r, w->start, "never closes a quote; if quotes are only text, say --quotes no");
    /* A column that began empty must stay so, or values would be passed over. */
    for (size_t i = r->used_width; i < w->filled; i++)
        if (i >= r->width || (!r->options.column && (r->count > 1 || is_number(cell(w, i)))))
            return STOP(r, w->start, "has too many cells; see --delimiter and --column");
    double x;
    bool unsure = r->delimiter == ONE_COLUMN && !r->split_is_sure && !r->header.count;
    const char *gap = unsure ? scan_number(w->start.at + strspn(w->start.at, " "), '.', &x) : NULL;
    if (gap && (*gap == ',' || *gap == ' ') && strspn(gap + 1, DIGITS))
        return STOP(r, w->start, "may be one number or two; for one, say --delimiter none");
    return !w->hashed || r->options.comments ||
           report(r, cell(w, 0)[1] == ' ', w->start,
                  "is data, or else a comment; say --comments no or --comments yes");
}

/* pandas writes missing values as a row of empty cells. Unless rows have labels, leaving it out
 * would give each later row another's number. */
static bool skip_empty_row(reader *r, const row *w) {
    if (!w->count && r->width > 1)
        return true;
    if ((w->count && r->label == NO_COLUMN) || r->options.comments == NO)
        return STOP(r, w->start, "is a row of missing values; fill them in, or delete the line");
    return r->options.comments || TELL(r, w->start, "is left out as empty; see --comments");
}

static bool read_rows(reader *r, pass *v) {
    const row *w = &r->current;
    cursor c = r->body;
    const char *end = c.at + strlen(c.at);
    while (end > c.at && strchr(r->width > 1 ? "\n \t,;|\"" : "\n \t", end[-1]))
        end--;
    while (c.at < end && next_row(r, &c, &r->current)) {
        bool empty = !w->filled && w->count != 1;
        if (empty ? !skip_empty_row(r, w)
                  : !skips_comment(r, w) && !(check_split(r, w, c) && read_row(r, v)))
            return false;
        read_plain_rows(r, v, &c);
    }
    if (r->label == NO_COLUMN && r->delimiter != ' ' && strchr(c.at, r->delimiter))
        TELL(r, c, "is empty, and ends the table");
    /* Each mark is trusted where it is the custom, but not the point in 1.200 beside 35. */
    bool trusted = v->mark == '.' ? r->delimiter != ';' && !v->has_whole : r->delimiter == ',';
    return v->decided || !v->mark || trusted ||
           STOP(r, v->marked, "may have decimals or thousands; say --decimal point or comma");
}

bool read_values(reader *r) {
    pass v = {.decimal = r->options.decimal == ',' ? ',' : '.', .decided = r->options.decimal};
    bool ok = read_rows(r, &v);
    if (v.wants_comma)
        v = (pass){.decimal = ',', .decided = true}, ok = read_rows(r, &v);
    r->t->length = r->count > 1 ? r->count : v.values;
    r->t->rows = v.values / ss_max(r->t->length, 1);
    if (ok && (!v.values || r->t->length > SS_MAX_LENGTH))
        return FAIL(r->p, "%s holds %s numbers", r->name,
                    v.values ? "over the limit of 2^31" : "no");
    return ok && check_ends(r, &v);
}
