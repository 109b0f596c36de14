/* Finds the rows of a vector that may be totals of the others. Only --totals leaves one out. */
#include "reading.h"

#include <math.h>
#include <string.h>

static bool names_a_total(cell caption) {
    static const char *const words[] = {
        "total",  "totals", "subtotal", "sum",   "all",    "overall",   "totale",
        "totaal", "totalt", "summe",    "summa", "gesamt", "insgesamt", "somme",
        "suma",   "razem",  "celkem",   "Итого", "ИТОГО",  "Всего",     "合計",
        "合计",   "總計",   "总计",     "합계",  "Σ",      "∑"};
    if (!caption.text)
        return false;
    for (const char *at = caption.text, *end = at + caption.length; at < end; at++) {
        cell word = {at, 0, false};
        for (; at < end && !strchr(" :.-_*()[]=\"", *at); at++)
            word.length++;
        for (size_t i = 0; i < sizeof words / sizeof *words; i++)
            if (cell_is(word, words[i]))
                return true;
    }
    return false;
}

/* Each term may have been rounded to a whole number, or a share to a whole percent. */
static bool is_sum(double value, double sum, size_t terms) {
    double miss = fabs(value - sum);
    return miss < 0.03 * fabs(sum) && miss <= 0.5 * (double)(terms + 1) + 1e-6 * fabs(sum) &&
           terms > 1;
}

bool totals_keep(totals *s, const reading *r, const char *label, size_t length, double value) {
    cell caption = {label, label ? length : 0, false};
    size_t line = r->row.start.line;
    bool found = (is_sum(value, s->section, s->section_rows) || is_sum(value, s->all, s->rows)) &&
                 names_a_total(caption);
    if (found) {
        if (!s->found++)
            s->found_line = line, s->found_caption = caption;
        s->section = 0, s->section_rows = 0;
    } else
        s->all += value, s->section += value, s->rows++, s->section_rows++;
    if (found && r->options->totals == YES)
        return false;
    if (!s->first_line)
        s->first_caption = caption, s->first_line = line;
    s->last_caption.text = label, s->last_caption.length = caption.length, s->last_line = line;
    return true;
}

/* 1, 2, 3 and 10, 20, 30 end in their sums by chance; 1200, 35, 1235 hardly does. */
static bool is_unlikely_by_chance(const double *values, size_t count) {
    size_t nonzero = 0;
    for (size_t i = 0; i < count; i++)
        nonzero += values[i] != 0;
    double last = fabs(values[count - 1]), three_digits = last / pow(10, floor(log10(last)) - 2);
    return nonzero > 4 || (nonzero > 2 && fabs(three_digits - round(three_digits)) > 1e-6);
}

/* A total may be out of date, or cover rows that are not shown, but no part of it is larger. */
static bool may_end_in_a_summary(cell caption, const double *values, size_t count, double above) {
    double last = values[count - 1], least = INFINITY, most = -INFINITY;
    for (size_t i = 0; i + 1 < count; i++)
        least = values[i] < least ? values[i] : least, most = values[i] > most ? values[i] : most;
    if (names_a_total(caption))
        return last >= most || least < 0;
    if (cell_is(caption, "mean") || cell_is(caption, "average"))
        return last >= least && last <= most;
    if (caption.text && !caption.length)
        return is_sum(last, above, count - 1);
    return fabs(last - above) < 1e-9 * fabs(last) && is_unlikely_by_chance(values, count);
}

/* In a list of words, "total" or "all" has its place like any other, and may fit by chance. */
static bool is_a_word_among_others(const totals *s) {
    return s->found == 1 && s->found_line != s->last_line && !cell_has(s->found_caption, " :-") &&
           !cell_is(s->found_caption, "subtotal");
}

size_t totals_finish(totals *s, reading *r, size_t count) {
    if (r->options->totals == NO || count < 2)
        return count;
    const double *values = r->t->values;
    double above = 0, first = values[0], last = values[count - 1];
    for (size_t i = 0; i + 1 < count; i++)
        above += values[i];
    bool on_top = names_a_total(s->first_caption) && is_sum(first, above - first + last, count - 1);
    if (r->options->totals == YES)
        return s->found ? count : on_top ? 0 : count - 1;
    size_t line = on_top                                                        ? s->first_line
                  : s->found && !is_a_word_among_others(s)                      ? s->found_line
                  : may_end_in_a_summary(s->last_caption, values, count, above) ? s->last_line
                                                                                : 0;
    if (line)
        doubt(r, line,
              "this row may be an entry, or sum up others; say --totals yes to leave it out, or "
              "--totals no to keep it");
    else if (s->found)
        tell(r, s->found_line, "\"%.*s\" is an entry like those around it; --totals no confirms it",
             SHOWN(s->found_caption));
    return count;
}
