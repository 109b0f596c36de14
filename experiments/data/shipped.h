/* The real vectors in this folder, for the figures. */
#ifndef SHIPPED_H
#define SHIPPED_H

#include "measure/inputs.h"

matrix distilgpt2_softmax(void);
matrix wordnet_counts(void);

#endif
