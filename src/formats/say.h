/* Short strings as values. */
#ifndef SAY_H
#define SAY_H

#include "problem.h"

typedef struct text {
    char s[4096];
} text;

/* Formats into a value, for a name or a path that is needed only in passing. */
__attribute__((format(printf, 1, 2))) text say(const char *format, ...);
/* Adds to one. */
#define GO_ON(words, ...) append((words).s, sizeof(words).s, __VA_ARGS__)

#endif
