#include "number.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

#define CODES "EUR|USD|GBP|CHF"
enum { LONGEST = 1100 }; /* room for every digit of any double */

/* Appends them to *digits, which overflows after 19. Returns their number. */
static inline long take_digits(const char **at, uint64_t *digits) {
    const char *start = *at;
    for (; **at >= '0' && **at <= '9'; ++*at)
        *digits = 10 * *digits + (uint64_t)(**at - '0');
    return *at - start;
}

/* Whatever the locale's decimal mark. */
static double by_strtod(const char *at, long length, long exponent) {
    char digits[LONGEST + 32], *to = digits;
    for (long i = 0; i < length && i < LONGEST; i++)
        *to = at[i], to += at[i] >= '0';
    snprintf(to, 32, "e%ld", exponent);
    return length <= LONGEST ? strtod(digits, NULL) : NAN;
}

/* Both factors are exact, so rounding twice is safe unless the first lands halfway. Else NaN. */
static inline double scaled(uint64_t digits, long exponent) {
    static const long double tens[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,
                                       1e7L,  1e8L,  1e9L,  1e10L, 1e11L, 1e12L, 1e13L,
                                       1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L, 1e20L,
                                       1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    if (digits < 1ULL << 53 && exponent <= 0 && exponent >= -22)
        return exponent ? (double)digits / (double)tens[-exponent] : (double)digits;
    if (LDBL_MANT_DIG != 64 || labs(exponent) > 27)
        return NAN;
    long double x = exponent < 0 ? digits / tens[-exponent] : digits * tens[exponent];
    memcpy(&digits, &x, sizeof digits);
    return (digits & 0x7ff) == 0x400 ? NAN : (double)x;
}

const char *scan_number(const char *at, char decimal, double *value) {
    bool negative = *at == '-';
    const char *start = at += negative || *at == '+';
    uint64_t digits = 0, power = 0;
    long count = take_digits(&at, &digits), exponent = 0;
    if (*at == decimal && (decimal == '.' || isdigit((unsigned char)at[1])))
        at++, exponent = -take_digits(&at, &digits), count -= exponent;
    const char *end = at;
    if ((*at | 32) == 'e' || (*at | 32) == 'd') {
        bool down = *++at == '-';
        at += down || *at == '+';
        count *= take_digits(&at, &power) && at - end < 12;
        exponent += down ? -(long)(uint32_t)power : (uint32_t)power;
    }
    if (at[*at == ' '] == '%')
        at += 1 + (*at == ' '), exponent -= 2;
    bool fits = count <= 19 || count - (long)strspn(start, "0.,") < 19;
    double x = fits ? scaled(digits, exponent) : NAN;
    x = isnan(x) ? by_strtod(start, end - start, exponent) : x;
    *value = negative ? -x : x;
    return count && isfinite(x) ? at : NULL;
}

/* Any script's digits, signs and spaces have a like in ASCII, and every currency has $. */
static int in_ascii(utf8proc_int32_t code) {
    utf8proc_int32_t below = code;
    while (utf8proc_category(below) == UTF8PROC_CATEGORY_ND) /* they come in tens, from zero */
        below--;
    return below != code                                     ? '0' + (code - below - 1) % 10
           : utf8proc_category(code) == UTF8PROC_CATEGORY_SC ? '$'
           : utf8proc_category(code) == UTF8PROC_CATEGORY_ZS || code == 0xfeff ? ' '
           : code > 0xff00 && code < 0xff5f                                    ? code - 0xfee0
           : code == u'−' || code == u'–'                                      ? '-'
           : code == u'’'                                                      ? '\''
           : code == 0x66b                                                     ? '.'
                                                                               : 0;
}

static void respell(const char *text, const char *end, char *to) {
    for (utf8proc_int32_t code; text < end;) {
        long used = *text & 0x80 ? utf8proc_iterate((const uint8_t *)text, end - text, &code) : 1;
        int like = used > 1 ? in_ascii(code) : 0;
        *to++ = (char)(like ? like : *text), text += like ? used : 1;
    }
    *to = 0;
}

/* Takes out the marks between thousands, and those of India's 12,34,567. */
static void ungroup(char *at, char decimal) {
    size_t group = strspn(at, DIGITS);
    if (*at == '0' || !group || group > 3)
        return;
    for (at += group; *at && *at != decimal && strchr(".,'_ ", *at); at += group) {
        group = strspn(at + 1, DIGITS);
        if (group != 3 && !(group == 2 && *at == ',' && at[3] == ','))
            return;
        memmove(at, at + 1, strlen(at));
    }
}

/* Such as -$1,200.50, US$ 3, 12 €, or -inf. */
static bool parse_dressed(char *at, char decimal, double *value) {
    const char *minus = *at == '-' ? at++ : NULL;
    size_t letters = strspn(at, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    if (at[letters] == '$' ? letters <= 2 : at[letters] == ' ' && is_one_of(at, letters, CODES))
        at += letters + 1 + strspn(at + letters + 1, " ");
    ungroup(at + (*at == '-' || *at == '+'), decimal);
    *value = INFINITY;
    bool infinite = is_one_of(at, strlen(at), "inf|+inf|infinity|∞");
    const char *end = infinite ? "" : scan_number(at, decimal, value);
    if (!end || (minus && *at == '-'))
        return false;
    *value = minus ? -*value : *value, end += strspn(end, " ");
    return !*end || is_one_of(end, strlen(end), "$|kr|zł|Kč|" CODES);
}

bool parse_number(const char *text, size_t length, char decimal, double *value) {
    if (scan_number(text, decimal, value) == text + length)
        return true;
    if (length > LONGEST)
        return false;
    char plain[LONGEST + 1];
    respell(text, text + length, plain);
    char *at = plain + strspn(plain, " "), *open = strchr(at, '(');
    if (!open || !is_one_of(at, strcspn(at, ".("), "np|tensor|array|Decimal"))
        return parse_dressed(at, decimal, value);
    open += 1 + (open[1] == '\''); /* tensor(0.5, dtype=torch.float16) or Decimal('0.5') */
    return strchr(open, ')') && parse_number(open, strcspn(open, ",')"), '.', value);
}

bool is_number(const char *text) {
    double x;
    return parse_number(text, strlen(text), '.', &x) || parse_number(text, strlen(text), ',', &x);
}

bool is_missing(const char *text) {
    size_t length = strlen(text);
    return (*text == '#' && length > 2 && !strchr(text, ' ') && strchr("!?", text[length - 1])) ||
           is_one_of(text, length,
                     "na|n/a|n.a.|nan|-nan|null|none|<na>|#n/a|#nv|#n/d|missing|unknown|tbd|nil|"
                     "?|.|..|-|--|–|—");
}

bool holds_numeral(const char *text) {
    const char *at = strpbrk(text, DIGITS);
    return at && (at == text || !(isalpha((unsigned char)at[-1]) || at[-1] == '_'));
}

bool is_one_of(const char *text, size_t length, const char *words) {
    for (size_t own; *words; words += own + (words[own] == '|'))
        if ((own = strcspn(words, "|")) == length && !strncasecmp(text, words, length))
            return true;
    return false;
}
