/* Variants that ss_variant_create has made. */
#ifndef SS_CLOSURE_H
#define SS_CLOSURE_H

#include "support.h"

/* Marks their descriptors, and picks nothing. */
ss_sample_fn ss_closure_mark;

SS_INLINE bool ss_is_closure(const ss_variant *variant) {
    return variant->sample == ss_closure_mark;
}

ss_status ss_call_closure(const ss_variant *variant, const double *a, size_t n, size_t k,
                          ss_rng *rng, ss_pick *picks, size_t *count, ss_message *error);

#endif
