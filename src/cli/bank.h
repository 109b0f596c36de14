/* The bank of `lookup`, of which only the rows that are read are loaded. */
#ifndef BANK_H
#define BANK_H

#include "formats/arrays/array.h"
#include "kernels/kernels.h"

/* The whole of it in memory, where it lies if the kernels can read that, or else converted. A
 * device takes no float64. The rows are NULL after a failure. */
ss_bank bank_whole(array *a, bool for_device, problem *p);

/* Whether `reads` rows are better converted one by one than the whole bank at once. */
bool bank_is_read_by_rows(const array *a, size_t reads);
/* The sums that the lookup would give for these reads, converting only their rows. */
void bank_sum_reads(const array *a, const ss_lookup *lookup, const ss_read *reads, size_t rows,
                    float *out);

#endif
