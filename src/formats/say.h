/* Short strings as values. */
#ifndef SAY_H
#define SAY_H

typedef struct text {
    char s[4096];
} text;

/* Formats into a value, for a name or a path that is needed only in passing. */
__attribute__((format(printf, 1, 2))) text say(const char *format, ...);

#endif
