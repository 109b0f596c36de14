#include "cells.h"

#include "number.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>
#include <utf8proc.h>

static bool continues_character(char byte) {
    return (byte & 0xc0) == 0x80;
}

int shown_length(cell c) {
    size_t length = c.length < 60 ? c.length : 60;
    while (length && length < c.length && continues_character(c.text[length]))
        length--;
    return (int)length;
}

static bool drop_front(cell *c, const char *word) {
    size_t length = strlen(word);
    bool found = c->length >= length && !memcmp(c->text, word, length);
    c->text += found * length, c->length -= found * length;
    return found;
}

static bool drop_back(cell *c, const char *word) {
    size_t length = strlen(word);
    bool found = c->length >= length && !memcmp(c->text + c->length - length, word, length);
    c->length -= found * length;
    return found;
}

static cell trimmed(cell c) {
    while (drop_front(&c, " ") || drop_front(&c, "\u00a0") || drop_front(&c, "\u202f") ||
           drop_back(&c, " ") || drop_back(&c, "\u00a0") || drop_back(&c, "\u202f"))
        continue;
    return c;
}

/* The length of the currency sign at `at`, or 0. */
static size_t currency_at(const char *at, const char *end) {
    utf8proc_int32_t code;
    utf8proc_ssize_t used = utf8proc_iterate((const uint8_t *)at, end - at, &code);
    return used > 0 && utf8proc_category(code) == UTF8PROC_CATEGORY_SC ? (size_t)used : 0;
}

/* $5, US$ 5, 5 €, 5 kr or CHF 5. */
static bool drop_currency(cell *c) {
    static const char *const codes[][2] = {
        {"EUR ", " EUR"}, {"USD ", " USD"}, {"GBP ", " GBP"}, {"CHF ", " CHF"}};
    for (size_t i = 0; i < sizeof codes / sizeof *codes; i++)
        if (drop_front(c, codes[i][0]) || drop_back(c, codes[i][1]))
            return true;
    const char *at = c->text, *end = at + c->length, *last = end;
    while (at < end && at < c->text + 2 && isupper((unsigned char)*at))
        at++;
    size_t sign = currency_at(at, end);
    if (sign)
        return *c = (cell){at + sign, (size_t)(end - at) - sign, false}, true;
    while (last > c->text && continues_character(*--last))
        continue;
    sign = currency_at(last, end);
    c->length -= sign;
    return sign || drop_back(c, "kr") || drop_back(c, "z\u0142") || drop_back(c, "K\u010d");
}

/* np.float64(0.5), tensor(0.5, dtype=torch.float16) or Decimal('0.5'). */
static bool drop_call(cell *c) {
    cell rest = *c;
    if (!(drop_front(&rest, "np.") || drop_front(&rest, "tensor") || drop_front(&rest, "array") ||
          drop_front(&rest, "Decimal")))
        return false;
    const char *open = memchr(rest.text, '(', rest.length);
    if (!open || !drop_back(&rest, ")"))
        return false;
    size_t length = (size_t)(rest.text + rest.length - open - 1);
    const char *comma = memchr(open + 1, ',', length);
    *c = (cell){open + 1, comma ? (size_t)(comma - open - 1) : length, false};
    return drop_front(c, "'") == drop_back(c, "'");
}

enum { MOST_RESPELLED = 64 };

/* Copies the start of it, with every script's digits and the full-width signs as ASCII. */
static cell in_ascii_digits(cell c, char room[MOST_RESPELLED]) {
    size_t length = 0;
    for (size_t at = 0; at < c.length && length < MOST_RESPELLED;) {
        utf8proc_int32_t code, zero;
        utf8proc_ssize_t used = utf8proc_iterate((const uint8_t *)c.text + at,
                                                 (utf8proc_ssize_t)(c.length - at), &code);
        /* Digits come in runs of ten, from zero. */
        for (zero = code; used > 1 && utf8proc_category(zero) == UTF8PROC_CATEGORY_ND; zero--)
            continue;
        int ascii = zero != code                     ? '0' + (code - zero - 1) % 10
                    : code > 0xff00 && code < 0xff5f ? code - 0xfee0
                    : code == 0x66b                  ? '.'
                                                     : 0;
        room[length++] = (char)(ascii ? ascii : c.text[at]);
        at += ascii ? (size_t)used : 1;
    }
    return (cell){room, length, false};
}

static bool dressed_value(cell c, char decimal, double *value) {
    char room[MOST_RESPELLED];
    cell respelled = in_ascii_digits(c, room);
    if (respelled.length < c.length && respelled.length < MOST_RESPELLED) {
        c = respelled;
        if (parse_number(c.text, c.length, decimal, value))
            return true;
    }
    if (drop_call(&c))
        return parse_number(c.text, c.length, '.', value);
    bool negative = drop_front(&c, "-") || drop_front(&c, "\u2212");
    if (!drop_currency(&c))
        return false;
    c = trimmed(c);
    if (!parse_number(c.text, c.length, decimal, value) || (negative && *value < 0))
        return false;
    *value = negative ? -*value : *value;
    return true;
}

bool cell_value(cell c, char decimal, double *value) {
    if (c.quoted)
        c = trimmed(c);
    return parse_number(c.text, c.length, decimal, value) || dressed_value(c, decimal, value);
}

cell_kind kind_of(cell c) {
    double x;
    if (c.quoted)
        c = trimmed(c);
    if (!c.length)
        return BLANK;
    if (parse_number(c.text, c.length, '.', &x) || parse_number(c.text, c.length, ',', &x))
        return NUMBER;
    if (is_missing(c.text, c.length))
        return MISSING;
    if (dressed_value(c, '.', &x) || dressed_value(c, ',', &x))
        return DRESSED;
    size_t sign = strchr("+-.", c.text[0]) != NULL;
    return c.length > sign && isdigit((unsigned char)c.text[sign]) && !cell_has(c, " ") ? GARBLED
                                                                                        : WORD;
}

bool is_numeric(cell c) {
    double x;
    return cell_value(c, '.', &x) || cell_value(c, ',', &x);
}

bool cell_is(cell c, const char *word) {
    return c.length == strlen(word) && !strncasecmp(c.text, word, c.length);
}

bool cell_has(cell c, const char *any_of) {
    for (; *any_of; any_of++)
        if (memchr(c.text, *any_of, c.length))
            return true;
    return false;
}

bool begins_with_letter(cell c) {
    utf8proc_int32_t code;
    return utf8proc_iterate((const uint8_t *)c.text, (utf8proc_ssize_t)c.length, &code) > 0 &&
           utf8proc_category(code) >= UTF8PROC_CATEGORY_LU &&
           utf8proc_category(code) <= UTF8PROC_CATEGORY_LO;
}

bool begins_with_digit(cell c) {
    return c.length && isdigit((unsigned char)c.text[0]);
}

bool ends_with_digit(cell c) {
    return c.length && isdigit((unsigned char)c.text[c.length - 1]);
}

bool holds_a_numeral(cell c) {
    char room[MOST_RESPELLED];
    c = in_ascii_digits(c, room);
    for (size_t i = 0; i < c.length; i++)
        if (isdigit((unsigned char)c.text[i]) &&
            !(i && (isalnum((unsigned char)c.text[i - 1]) || c.text[i - 1] == '_')))
            return true;
    return false;
}

long whole_value(cell c) {
    long value = c.length && c.length <= 9 ? 0 : -1;
    for (size_t i = 0; value >= 0 && i < c.length; i++)
        value = isdigit((unsigned char)c.text[i]) ? 10 * value + (c.text[i] - '0') : -1;
    return value;
}

bool is_address(cell c) {
    char plain[INET_ADDRSTRLEN] = "";
    struct in_addr unused;
    return c.length < sizeof plain &&
           inet_pton(AF_INET, memcpy(plain, c.text, c.length), &unused) == 1;
}

bool is_year(cell c) {
    drop_back(&c, ".0");
    long year = whole_value(c), day = c.length == 8 ? year % 100 : 1;
    year /= c.length == 8 ? 100 : 1;
    long month = c.length > 5 ? year % 100 : 1;
    year /= c.length > 5 ? 100 : 1;
    return year >= 1800 && year <= 2100 && month >= 1 && month <= 12 && day >= 1 && day <= 31;
}
