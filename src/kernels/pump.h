/* Sums the bank rows of finished lookups in small strokes, between steps of arithmetic on later ones.
 * Each stroke also asks for the lines that the same stroke will need `lead` lookups on. */
#ifndef SS_PUMP_H
#define SS_PUMP_H

#include "lookup/plan.h"
#include "simd.h"

#ifndef STROKE_FLOATS
#define STROKE_FLOATS 32
#endif
#ifndef LEAD
#define LEAD 2
#endif
enum { WHOLE_STROKE = 256 };

typedef struct pump {
    ss_bank bank;
    ss_read *ring;
    float *outputs;
    size_t l, lead;
    bool streaming;
    size_t share, owed; /* of a stroke: what each step adds, and what is not done yet */
    size_t row, ready;  /* lookups begun, and lookups whose reads are in the ring */

    const ss_read *reads, *ahead; /* of the lookup in hand */
    float *out;
    size_t count, at;
} pump;

SS_INLINE ss_read *reads_of(const pump *p, size_t row) {
    return p->ring + row % SS_RING_ROWS * p->l;
}

void ISA_SYMBOL(pump)(pump *p);
/* Finishes the lookups before `row`. */
void ISA_SYMBOL(pump_until)(pump *p, size_t row);

SS_INLINE void pump_step(pump *p) {
    ISA_SYMBOL(pump)(p);
}

#endif
