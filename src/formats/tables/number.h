/* Numbers as people write them, whatever the locale. The text ends with a NUL, sooner or later. */
#ifndef NUMBER_H
#define NUMBER_H

#include <stdbool.h>
#include <stddef.h>

#define DIGITS "0123456789"

/* Reads a start such as -12.5e3 or 7%, correctly rounded. Returns its end, or else NULL. */
const char *scan_number(const char *at, char decimal, double *value);
/* Reads all of text[0..length), in any form that the manual names. `decimal` is '.' or ','. */
bool parse_number(const char *text, size_t length, char decimal, double *value);
/* With either decimal mark. */
bool is_number(const char *text);
/* Whether it is a usual way to say "no value", such as NA or #DIV/0!. */
bool is_missing(const char *text);
/* Whether a number stands in it apart from any word, as in "about 12" but not in "top5". */
bool holds_numeral(const char *text);
/* Whether text[0..length) is, in any letter case, one of the words that bars part. */
bool is_one_of(const char *text, size_t length, const char *words);

#endif
