/* What a lookup's speed costs. */
#ifndef READ_ERROR_H
#define READ_ERROR_H

#include "measure/workload.h"

/* The root mean square distance of a workload's reads from the joint softmax, over that softmax's
 * length. On a bank of independent rows, it is the output's relative error. */
estimate read_error(const workload *w, const ss_variant *variant, uint64_t seed);

#endif
