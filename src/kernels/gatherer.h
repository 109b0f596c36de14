/* Sums the bank rows of finished lookups in small slices, between steps of arithmetic on later
 * ones. Each slice also asks for the lines that the same slice will need in the next bundle.
 * doc/18-fast-cpu.md has the inner step. */
#ifndef SS_GATHERER_H
#define SS_GATHERER_H

#include "bank_sums.h"
#include "select/plan.h"

enum { WHOLE_SLICE = 256, QUICK_READS = 4 };

/* A bundle that fetches the whole of the next one is best kept to this many. */
enum { FEW_READS = 8 };

typedef struct gatherer {
    ss_bank bank;
    ss_read *ring;
    float **outputs; /* of the ring's rows */
    size_t l, bundle_reads;
    size_t lead; /* fetches so many reads on, up to SS_MOST_LEAD; 0 for the next bundle */
    bool streaming;
    size_t share;      /* of a slice, that each step adds */
    ptrdiff_t owed;    /* and that is not done yet */
    size_t row, ready; /* lookups begun, and lookups whose reads are in the ring */

    bundle hand;
    size_t at, left; /* the columns that it has summed; the reads of its lookup that follow it */
    float *carried;  /* room for MOST_CARRIED partial sums */

    bool quick;
    size_t quick_end; /* the columns that gather_step may sum from these: */
    const float *from[QUICK_READS], *soon[QUICK_READS];
    float weight[QUICK_READS];
} gatherer;

SS_INLINE ss_read *reads_of(const gatherer *p, size_t row) {
    return p->ring + row % SS_RING_ROWS * p->l;
}

void ISA_SYMBOL(gather_due)(gatherer *p);

#endif
