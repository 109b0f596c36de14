/* Selection against its floor, PyTorch and NumPy. */
#ifndef SELECT_RACE_H
#define SELECT_RACE_H

#include "measure/selection.h"
#include "report/field.h"

#define TOPK_WITH_TOTAL "topk with the total"

void add_selections(figure *f, logit_rows rows, size_t k);

#endif
