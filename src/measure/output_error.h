/* The error that a model feels: E|sum of (y_i - v_i) bank_i|^2, for a sample y of v. */
#ifndef OUTPUT_ERROR_H
#define OUTPUT_ERROR_H

#include "estimate.h"

#include <softsample.h>

/* It starts out zeroed. */
typedef struct output_error {
    double sum, noise, vectors;
} output_error;

/* Adds one vector to each variant's error, on all cores. The bank has n rows of d. */
void output_errors_add(output_error *errors, const ss_variant *const *variants, size_t count,
                       const double *v, size_t n, size_t k, const float *bank, size_t d,
                       size_t draws, ss_rng rng);
/* The mean over the vectors. */
estimate output_error_mean(const output_error *e);

#endif
