/* What the files of the systematic variants share. A variant's setting is its order. */
#ifndef SS_NARROW_H
#define SS_NARROW_H

#include "select/plan.h"
#include "systematic.h"

SS_INLINE bool suits_narrow_form(const ss_shape *s) {
    return s->longest <= SS_NARROW_MAX_LENGTH;
}

SS_INLINE ss_order_kind order_of(const ss_lookup *plan) {
    return (ss_order_kind)plan->traits->setting;
}

#endif
