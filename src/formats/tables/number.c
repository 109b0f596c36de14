#include "number.h"

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* More digits than this cannot change a double, except by being nonzero. */
enum { MOST_DIGITS = 780 };

typedef struct scanner {
    const char *at, *end;
    char digits[MOST_DIGITS + 32]; /* without leading zeros */
    size_t count;
    uint64_t leading; /* their value, if there are at most 19 */
    long exponent;
} scanner;

static inline bool take(scanner *s, const char *word) {
    size_t length = strlen(word);
    if ((size_t)(s->end - s->at) < length || memcmp(s->at, word, length) != 0)
        return false;
    s->at += length;
    return true;
}

static inline bool at_digit(const scanner *s) {
    return s->at < s->end && (unsigned)(*s->at - '0') < 10;
}

static bool take_space(scanner *s) {
    return take(s, " ") || take(s, "\u00a0") || take(s, "\u202f") || take(s, "\u2009");
}

static bool take_minus(scanner *s) {
    return !at_digit(s) && !take(s, "+") &&
           (take(s, "-") || take(s, "\u2212") || take(s, "\u2013"));
}

static inline size_t take_digits(scanner *s) {
    const char *first = s->at, *at = first, *end = s->end;
    size_t count = s->count;
    uint64_t leading = s->leading;
    while (!count && at < end && *at == '0')
        at++;
    for (; at < end && (unsigned)(*at - '0') < 10; at++) {
        leading = leading * 10 + (uint64_t)(*at - '0');
        if (count < MOST_DIGITS) {
            s->digits[count++] = *at;
            continue;
        }
        s->exponent++;
        if (*at != '0')
            s->digits[count - 1] = '1';
    }
    s->at = at, s->count = count, s->leading = leading;
    return (size_t)(at - first);
}

/* Groups of three digits; or of two before the last, as in India. */
static bool take_groups(scanner *s, char decimal) {
    size_t last = 3;
    while (s->at < s->end && *s->at != decimal) {
        const char *before = s->at;
        bool mark = take(s, decimal == '.' ? "," : ".") || take_space(s) || take(s, "'") ||
                    take(s, "\u2019") || take(s, "_");
        if (!mark || !at_digit(s)) {
            s->at = before;
            break;
        }
        last = take_digits(s);
        if (last != 3 && !(last == 2 && *before == ','))
            return false;
    }
    return last == 3;
}

static bool take_exponent(scanner *s) {
    if (s->at == s->end || !((*s->at | 32) == 'e' || (*s->at | 32) == 'd'))
        return true;
    s->at++;
    bool negative = take_minus(s), any = at_digit(s);
    long exponent = 0;
    for (; at_digit(s); s->at++)
        exponent = exponent < 1000000000 ? exponent * 10 + (*s->at - '0') : exponent;
    s->exponent += negative ? -exponent : exponent;
    return any;
}

static double value_of(scanner *s) {
    static const long double tens[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,
                                       1e7L,  1e8L,  1e9L,  1e10L, 1e11L, 1e12L, 1e13L,
                                       1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L, 1e20L,
                                       1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    if (!s->count || (s->count <= 15 && !s->exponent))
        return (double)(int64_t)s->leading;
    if (LDBL_MANT_DIG == 64 && s->count <= 19 && labs(s->exponent) <= 27) {
        /* Both factors are exact, so rounding twice is safe unless the first lands halfway. */
        long double x = (long double)s->leading;
        x = s->exponent < 0 ? x / tens[-s->exponent] : x * tens[s->exponent];
        uint64_t significand;
        memcpy(&significand, &x, sizeof significand);
        if ((significand & 0x7ff) != 0x400)
            return (double)x;
    }
    snprintf(s->digits + s->count, sizeof s->digits - s->count, "e%ld", s->exponent);
    return strtod(s->digits, NULL);
}

static bool is_word(const char *text, size_t length, const char *word) {
    return length == strlen(word) && !strncasecmp(text, word, length);
}

bool parse_number(const char *text, size_t length, char decimal, double *value) {
    if (decimal == '.' && length && length <= 16 &&
        parse_plain_number(text, length, value) == length)
        return true;
    scanner s;
    s.at = text, s.end = text + length, s.count = 0, s.leading = 0, s.exponent = 0;
    double sign = take_minus(&s) ? -1 : 1;
    size_t whole = take_digits(&s), fraction = 0, rest = (size_t)(s.end - s.at);
    if (!whole && (is_word(s.at, rest, "inf") || is_word(s.at, rest, "infinity") ||
                   is_word(s.at, rest, "\u221e"))) {
        *value = sign * INFINITY;
        return true;
    }
    if (whole && whole <= 3 && s.count == whole && !take_groups(&s, decimal))
        return false;
    if (s.at < s.end && *s.at == decimal) {
        s.at++;
        fraction = take_digits(&s);
        s.exponent -= (long)fraction;
    }
    if (!(whole + fraction) || !take_exponent(&s))
        return false;
    if (s.at < s.end) {
        take_space(&s);
        if (!take(&s, "%") || s.at < s.end)
            return false;
        s.exponent -= 2;
    }
    *value = sign * value_of(&s);
    return isfinite(*value);
}

/* Such as #DIV/0! or #NAME?, in any language. */
static bool is_spreadsheet_error(const char *text, size_t length) {
    return length > 2 && text[0] == '#' && !memchr(text, ' ', length) &&
           (text[length - 1] == '!' || text[length - 1] == '?');
}

bool is_missing(const char *text, size_t length) {
    static const char *const words[] = {"",     "na",   "n/a",  "n.a.",    "nan",     "-nan",
                                        "null", "none", "<na>", "#n/a",    "#nv",     "#n/d",
                                        "-",    "?",    ".",    "missing", "unknown", "tbd",
                                        "nil",  "--",   "..",   "\u2013",  "\u2014"};
    if (is_spreadsheet_error(text, length))
        return true;
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (is_word(text, length, words[i]))
            return true;
    return false;
}
