#ifndef SS_STANDARD_H
#define SS_STANDARD_H

#include "kernels/block.h"
#include "narrow.h"

SS_INLINE bool is_standard(const ss_shape *s) {
    return s->n > 1 && s->m == 128 && s->k == 4 && s->l == 4;
}

/* All the stages of LANES rows of that shape. Declines rows that are invalid or nearly empty. */
bool ISA_SYMBOL(standard_block)(const row_block *b, ss_read *reads);

#endif
