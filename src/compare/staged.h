/* Measuring the lookup itself, with all its stages, on one row of logits at a time. */
#ifndef SS_STAGED_H
#define SS_STAGED_H

#include "measure.h"

typedef struct staged_row {
    size_t axes, m, slots, k, l;
    const float *bank; /* (slots, d), or NULL */
    size_t d;

    float *logits;           /* (axes, m) */
    double *softmax, *joint; /* (axes, m) and (slots) */
    double *exact;           /* (d), the dense output */
    double *jacobian;        /* (axes, m, d), of that output by the logits */
    double *mean_jacobian;   /* (d), its rows weighted by the softmaxes, and summed */
    double *run_sum;         /* (d), scratch */
    double exact_squares, jacobian_squares, softmax_squares;
} staged_row;

/* The sum of the rows' means, and the variance of that sum. */
typedef struct summed {
    double mean, noise;
} summed;

typedef struct lookup_errors {
    summed output, bias, gradient;
} lookup_errors;

/* A handle of the row's shape. */
ss_status ss_staged_lookup(const staged_row *r, const ss_variant *variant, ss_lookup **out);
/* Takes the next row's logits, and finds all that is exact about them. */
ss_status ss_staged_load(staged_row *r, const double *logits, size_t threads, ss_message *error);
void ss_staged_free(staged_row *r);

/* Adds s->draws lookups to the evidence and the errors. The subject is the joint softmax, and the
 * draws take the streams from `first_stream` on. */
ss_status ss_staged_measure(const staged_row *r, const subject *s, const ss_variant *variant,
                            uint64_t seed, uint64_t first_stream, evidence *e,
                            lookup_errors *errors, ss_message *error);

/* A failure of a call on rows of our own making, without their number. */
ss_status ss_lookup_failure(const ss_lookup *lookup, ss_status status, ss_message *error);

#endif
