/* Numbers as people write them, whatever the locale. */
#ifndef NUMBER_H
#define NUMBER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads all of text[0..length), correctly rounded. `decimal` is '.' or ','; the other one, a space
 * or an apostrophe may separate thousands. Takes exponents, %, inf, and a typographic minus. NaN
 * and values beyond a double's range are refused. */
bool parse_number(const char *text, size_t length, char decimal, double *value);

/* Reads a start such as -12.5, of up to 15 characters after the sign. Returns its length, or 0. */
static inline size_t parse_plain_number(const char *start, size_t length, double *value) {
    static const double tens[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    size_t sign = length && start[0] == '-', at = sign,
           most = length < sign + 15 ? length : sign + 15, point = 0;
    int64_t digits = 0;
    for (; at < most; at++) {
        unsigned digit = (unsigned)(start[at] - '0');
        if (digit <= 9)
            digits = 10 * digits + digit;
        else if (start[at] == '.' && !point && at > sign)
            point = at + 1;
        else
            break;
    }
    /* Both numbers are exact, so their quotient is correctly rounded. */
    *value = (sign ? -1 : 1) * (double)digits / tens[point ? at - point : 0];
    return at > sign ? at : 0;
}

/* Whether the text is empty, or a usual way to say "no value", such as NA or #DIV/0!. */
bool is_missing(const char *text, size_t length);

#endif
