/* A comparison's state, and what the program's drivers need of it beyond the public header. */
#ifndef SS_COMPARISON_H
#define SS_COMPARISON_H

#include "core/median.h"
#include "staged.h"

typedef struct entrant {
    const ss_variant *variant;
    evidence evidence;
    lookup_errors errors;
    estimate ns, gpu_ns; /* for one row; NaN until they are measured */
    ss_message gpu;      /* the device's name, or why it has no time */
    ss_status status;
    ss_message error;
} entrant;

struct ss_comparison {
    entrant *all;
    size_t count, rows, added, draws;
    size_t length, k; /* a row's entries, on all its axes; the k that was asked for */
    bool draws_chosen;
    atomic_bool cancelled;
    uint64_t seed;
    scored_bank bank;
    double output_squares; /* of the exact outputs, summed over the rows */

    /* The row in hand. Only a comparison of vectors has a loader, and only one of lookups has axes.
     */
    subject subject;
    ss_sampler *loader;
    staged_row staged;

    /* Rows from all over the input, as they were given. */
    double *timed_rows;
    size_t timed_count, timed_stride;
    ss_input input;
    const char *timed; /* the call */
    ss_message error;
};

finding ss_comparison_finding(const ss_comparison *c, size_t variant);

#endif
