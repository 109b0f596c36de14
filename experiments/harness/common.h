/* What every experiment needs. An experiment that cannot go on ends the program with status 2. */
#ifndef COMMON_H
#define COMMON_H

#include "core/support.h"
#include "formats/problem.h"

#include <stdio.h>
#include <stdlib.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define FATAL(...) (notice(__VA_ARGS__), exit(2))
void must(ss_status status);
/* Zeroed and aligned, or fatal. */
__attribute__((returns_nonnull)) void *allocate(size_t count, size_t size);

/* A value and its 95% interval. */
typedef struct estimate {
    double value, low, high;
} estimate;

estimate exactly(double value);
estimate scaled(estimate e, double factor);
/* numerator / e */
estimate inverted(estimate e, double numerator);
/* Of independent estimates. */
estimate quotient(estimate a, estimate b);
estimate square_root(estimate e);

typedef struct tally {
    double count, sum, squares;
} tally;

void tally_add(tally *t, double x);
/* Student's interval. */
estimate tally_mean(const tally *t);
/* Wilson's interval. */
estimate proportion(size_t hits, size_t trials);
/* With the interval that order statistics give. Up to 8 values, that is their range. */
estimate median_of(const double *x, size_t n);
/* The least-squares slope of log y on log x, for at least 3 points. */
estimate log_slope(const double *x, const double *y, size_t n);

typedef struct text {
    char s[4096];
} text;

/* Formats into a value, for a name or a path that is needed only in passing. */
__attribute__((format(printf, 1, 2))) text say(const char *format, ...);

/* A file that ships with the program, by its path in the source tree. */
text resource(const char *path);

/* A bar on standard error, drawn only on a terminal. */
void progress(const char *label, double done, double total);
void progress_end(void);

#endif
