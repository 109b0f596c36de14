/* Random output layers with every option. The products are exact in float32, whatever adds them up.
 * Whatever must not be read is NaN. */
#ifndef OUTPUT_CASE_H
#define OUTPUT_CASE_H

#include "support.h"

typedef struct output_shape {
    size_t tokens, classes, width, k;
    size_t span;        /* 0 for the usual */
    bool one_hot_class; /* which every token picks */
} output_shape;

/* The statistics that a case may ask for. The entropy goes with its gradient. */
enum { SQUARES = 1, ARGMAX = 2, MAX_LOGIT = 4, MEAN_LOGIT = 8, ALL_STATISTICS = 15 };

typedef struct output_case {
    output_shape s;
    ss_output_batch given; /* the inputs; `tile` has all the tokens and classes */
    size_t skew;           /* the elements by which the arrays miss their alignment in a run */
    text name;
    unsigned asks;
} output_case;

/* The number chooses the types and the options. 0 has float32, one label, and no option. */
output_case output_case_make(output_shape s, size_t number);
output_shape random_output_shape(size_t number, size_t most_tokens, size_t most_classes);
void output_case_free(output_case *c);

typedef struct output_run {
    const char *variant; /* NULL for deville */
    ss_backend backend;
    size_t threads, tile_rows; /* 0 for one thread, and for one tile */
    bool multiplies, on_device;
    /* Unless it is NULL, a device's backward pass reads this run's entropies and log-sum-exps. */
    const ss_output_batch *rounded_as;
} output_run;

/* Both passes. Returns the batch with its results. */
ss_output_batch output_case_run(const output_case *c, output_run how);
void free_output_results(const output_case *c, ss_output_batch *b);
/* Bit for bit, but for the results that come from logarithms or from a device's exponentials. Frees
 * `got`. */
void require_same_output(const output_case *c, const ss_output_batch *expected, ss_output_batch got,
                         const char *who);
/* For a case with the number 0: the picks, and to rounding the rest, of the book's plain version.
 */
void require_plain_output(const output_case *c, const ss_output_batch *got);

#endif
