#include "estimate.h"

#include "fatal.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_fit.h>

estimate exactly(double value) {
    return (estimate){value, value, value};
}

estimate scaled(estimate e, double factor) {
    return (estimate){e.value * factor, e.low * factor, e.high * factor};
}

estimate inverted(estimate e, double numerator) {
    return (estimate){numerator / e.value, numerator / e.high, numerator / e.low};
}

estimate quotient(estimate a, estimate b) {
    double q = a.value / b.value,
           margin = hypot(a.high - a.value, q * (b.high - b.value)) / b.value;
    return (estimate){q, q - margin, q + margin};
}

estimate square_root(estimate e) {
    return (estimate){sqrt(e.value), sqrt(fmax(e.low, e.value / 100)), sqrt(e.high)};
}

void extremes_add(extremes *s, double x) {
    *s = (extremes){fmin(s->least, x), fmax(s->most, x)};
}

void tally_add(tally *t, double x) {
    t->count++, t->sum += x, t->squares += x * x;
}

estimate tally_mean(const tally *t) {
    double mean = t->sum / t->count;
    if (t->count < 2)
        return exactly(mean);
    double variance = fmax(0, t->squares - t->sum * mean) / (t->count - 1);
    double margin = gsl_cdf_tdist_Pinv(0.975, t->count - 1) * sqrt(variance / t->count);
    return (estimate){mean, mean - margin, mean + margin};
}

estimate proportion(size_t hits, size_t trials) {
    double n = (double)trials, p = (double)hits / n, z = 1.96, z2 = z * z / n;
    double middle = (p + z2 / 2) / (1 + z2),
           margin = z * sqrt((p * (1 - p) + z2 / 4) / n) / (1 + z2);
    return (estimate){p, hits ? middle - margin : 0, hits < trials ? middle + margin : 1};
}

estimate median_of(const double *x, size_t n) {
    double *sorted = memcpy(allocate(n, sizeof *x), x, n * sizeof *x);
    estimate e = ss_median(sorted, n);
    free(sorted);
    return e;
}

estimate log_slope(const double *x, const double *y, size_t n) {
    double *logs = allocate(2 * n, sizeof *logs), intercept, slope, unused, variance;
    for (size_t i = 0; i < n; i++)
        logs[i] = log(x[i]), logs[n + i] = log(y[i]);
    gsl_fit_linear(logs, 1, logs + n, 1, n, &intercept, &slope, &unused, &unused, &variance,
                   &unused);
    free(logs);
    double margin = gsl_cdf_tdist_Pinv(0.975, (double)n - 2) * sqrt(variance);
    return (estimate){slope, slope - margin, slope + margin};
}
