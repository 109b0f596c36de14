/* The real vectors in this folder, for the figures. */
#ifndef SHIPPED_H
#define SHIPPED_H

#include "measure/inputs.h"
#include "measure/selection.h"

logit_rows distilgpt2_logits(void);
matrix distilgpt2_softmax(void);
matrix wordnet_counts(void);

#endif
