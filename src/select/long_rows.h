/* The start that deville's rivals share with it on a long row: doc/19-selection.md. */
#ifndef SS_LONG_ROWS_H
#define SS_LONG_ROWS_H

#include "deville.h"
#include "plan.h"

/* Writes them to w->values. False if the logits are invalid. */
bool ss_framed_exponentials(ss_worker *w, const ss_axis *axis);

/* The sum of the exponentials, or NaN if the logits are invalid. It adds their unit to w->log_unit.
 */
typedef double ss_total_fn(ss_worker *w, const ss_axis *axis);
ss_total_fn ss_total_of_logits;

/* For a variant that makes k independent draws in proportion to the entries. */
ss_keep_logits_fn ss_draw_from_logits;
ss_route_fn ss_draws_route;

#ifdef ISA_SYMBOL
ss_total_fn ISA_SYMBOL(total_of_logits);
ss_keep_logits_fn ISA_SYMBOL(draw_from_logits);
#endif

SS_INLINE size_t ss_mass_bytes(size_t m) {
    return ss_round_up(ss_blocks_of(m), 16) * sizeof(double);
}

/* The row scratch that they need. */
SS_INLINE size_t ss_long_row_bytes(size_t m) {
    return ss_mass_bytes(m) + ss_deville_workspace(m, 1);
}

#endif
