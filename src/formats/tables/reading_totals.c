/* Finds the rows of a vector that are totals of the others. */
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
    if ((is_sum(value, s->section, s->section_rows) || is_sum(value, s->all, s->rows)) &&
        r->options->totals != NO && names_a_total(caption)) {
        s->dropped_line = s->dropped++ ? s->dropped_line : line;
        s->section = 0, s->section_rows = 0;
        return false;
    }
    if (!s->first_line)
        s->first_caption = caption, s->first_line = line;
    s->last_caption.text = label, s->last_caption.length = caption.length, s->last_line = line;
    s->all += value, s->section += value, s->rows++, s->section_rows++;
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

size_t totals_finish(totals *s, reading *r, size_t count) {
    const double *values = r->t->values;
    answer given = r->options->totals;
    double above = 0, first = values[0], last = values[count - 1];
    for (size_t i = 0; i + 1 < count; i++)
        above += values[i];
    bool open = given != NO && !s->dropped && count > 1;
    size_t drop = count;
    if (open && names_a_total(s->first_caption) && is_sum(first, above - first + last, count - 1))
        drop = 0, s->dropped = 1, s->dropped_line = s->first_line;
    else if (open && (given == YES || (s->last_caption.text && !s->last_caption.length &&
                                       is_sum(last, above, count - 1))))
        drop = count - 1, s->dropped = 1, s->dropped_line = s->last_line;
    if (s->dropped && !given)
        tell(r, s->dropped_line, "the row of totals is left out%s; say --totals yes or --totals no",
             s->dropped > 1 ? ", as are later ones" : "");
    else if (open && !given &&
             (names_a_total(s->last_caption) || cell_is(s->last_caption, "mean") ||
              cell_is(s->last_caption, "average") ||
              (fabs(last - above) < 1e-9 * fabs(last) && is_unlikely_by_chance(values, count))))
        tell(r, s->last_line,
             "the last row is read as an entry, but may sum up the others; say --totals yes or "
             "--totals "
             "no");
    return drop;
}
