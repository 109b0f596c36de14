#include "median.h"

#include <math.h>
#include <stdlib.h>

/* NaN goes last. */
static int by_rising_value(const void *left, const void *right) {
    double a = fmin(*(const double *)left, INFINITY), b = fmin(*(const double *)right, INFINITY);
    return (a > b) - (a < b);
}

estimate ss_median(double *x, size_t n) {
    qsort(x, n, sizeof *x, by_rising_value);
    /* The number of values under the true median is binomial. */
    double log_chance = -(double)n * log(2), tail = exp(log_chance);
    size_t outside = 0;
    for (;; outside++) {
        log_chance += log((double)(n - outside) / (double)(outside + 1));
        if ((tail += exp(log_chance)) > 0.025)
            break;
    }
    return (estimate){(x[(n - 1) / 2] + x[n / 2]) / 2, x[outside], x[n - 1 - outside]};
}
