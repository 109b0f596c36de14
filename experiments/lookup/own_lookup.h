/* The lookup of the figures that take the user's shape and logits. */
#ifndef OWN_LOOKUP_H
#define OWN_LOOKUP_H

#include "report/figure.h"

/* The user's shape, or else the standard one. False, with a note that nothing was measured, if no
 * lookup can take the user's logits. */
bool figure_lookup_shape(figure *f, lookup_shape *s, bool has_one_k);
bool has_own_lookup(const figure *f);
/* On the user's logits, over and over, or else on normal ones of deviation 2. */
workload figure_workload(const figure *f, lookup_shape s, size_t least_rows);

#endif
