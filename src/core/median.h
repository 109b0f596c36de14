#ifndef SS_MEDIAN_H
#define SS_MEDIAN_H

#include <stddef.h>

/* A value and its 95% interval. */
typedef struct estimate {
    double value, low, high;
} estimate;

/* Sorts the values. The interval is the one that order statistics give; up to 8 values, that is
 * their range. */
estimate ss_median(double *x, size_t n);

#endif
