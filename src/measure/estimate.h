/* Measured values with their intervals. */
#ifndef ESTIMATE_H
#define ESTIMATE_H

#include "core/median.h"

estimate exactly(double value);
estimate scaled(estimate e, double factor);
/* numerator / e */
estimate inverted(estimate e, double numerator);
/* Of independent estimates. */
estimate quotient(estimate a, estimate b);
estimate square_root(estimate e);

/* The extremes of some numbers. It starts as two NaNs, and ignores any that it is given. */
typedef struct extremes {
    double least, most;
} extremes;

void extremes_add(extremes *s, double x);

typedef struct tally {
    double count, sum, squares;
} tally;

void tally_add(tally *t, double x);
/* Student's interval. */
estimate tally_mean(const tally *t);
/* Wilson's interval. */
estimate proportion(size_t hits, size_t trials);
/* As ss_median, but it leaves the values in their order. */
estimate median_of(const double *x, size_t n);
/* The least-squares slope of log y on log x, for at least 3 points. */
estimate log_slope(const double *x, const double *y, size_t n);

#endif
