/* One-line messages for the person at the command line. */
#ifndef PROBLEM_H
#define PROBLEM_H

#include <stdbool.h>
#include <stddef.h>

typedef struct problem {
    char text[1024];
} problem;

__attribute__((format(printf, 2, 3))) void describe(problem *p, const char *format, ...);

/* Records the cause, and is false: `return FAIL(p, ...)`. */
#define FAIL(p, ...) (describe(p, __VA_ARGS__), false)

/* Prints "softsample: ..." on standard error, with control characters made harmless. */
__attribute__((format(printf, 1, 2))) void notice(const char *format, ...);

/* Appends to a string in a fixed buffer, cutting what does not fit. */
__attribute__((format(printf, 3, 4))) void append(char *text, size_t size, const char *format, ...);

/* Makes room for `needed` items in the growing array that `items` points to. */
bool reserve(void *items, size_t *capacity, size_t needed, size_t size);

#endif
