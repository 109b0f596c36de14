/* Random selections that use every option: a temperature, a mask, row numbers and strides. Whatever
 * must not be read is NaN. */
#ifndef OPTIONS_CASE_H
#define OPTIONS_CASE_H

#include "lookup_case.h"

typedef struct options_case {
    size_t n, m, k, d, slots; /* D is 0 for a selection */
    ss_selection given;       /* the inputs, and no results */
    size_t logit_bytes;
    double *divided; /* the same logits side by side, over the temperature; 0 in a skipped row */
    text name;
} options_case;

options_case options_case_make(size_t number, size_t most_rows, bool with_float64);
void options_case_free(options_case *c);
ss_lookup *options_case_lookup(const options_case *c, const ss_variant *variant);

/* The arrays of a selection. Those from FIRST_RESULT on are results. */
typedef struct array_field {
    void **pointer;
    size_t bytes;
} array_field;

enum { FIRST_RESULT = 7, ARRAY_FIELDS = 13 };
void list_arrays(const options_case *c, ss_selection *s, array_field fields[ARRAY_FIELDS]);

/* The case with room for results, which is filled with rubbish. */
ss_selection with_results(const options_case *c);
void free_results(const options_case *c, ss_selection *s);
/* Both passes on the CPU. */
ss_selection options_case_run(const options_case *c, const ss_variant *variant, ss_backend backend,
                              size_t threads);
/* Bit for bit, but for the log-sum-exp, whose logarithm is the system's. Frees `got`. */
void require_same_results(const options_case *c, const ss_selection *expected, ss_selection got,
                          const char *who);

#endif
