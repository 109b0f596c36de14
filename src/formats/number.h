/* Numbers as people write them, whatever the locale. */
#ifndef NUMBER_H
#define NUMBER_H

#include <stdbool.h>
#include <stddef.h>

/* Reads all of text[0..length), correctly rounded. `decimal` is '.' or ','; the other one, a space
 * or an apostrophe may separate thousands. Takes exponents, %, inf, and a typographic minus. NaN
 * and values beyond a double's range are refused. */
bool parse_number(const char *text, size_t length, char decimal, double *value);

/* Reads a start such as -12.5, of up to 15 characters after the sign. Returns its length, or 0. */
size_t parse_plain_number(const char *text, size_t length, double *value);

/* Whether the text is empty, or a usual way to say "no value", such as NA or #DIV/0!. */
bool is_missing(const char *text, size_t length);

#endif
