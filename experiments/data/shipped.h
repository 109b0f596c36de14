/* The real vectors for the figures: those in this folder, or the user's logits. */
#ifndef SHIPPED_H
#define SHIPPED_H

#include "measure/selection.h"
#include "report/figure.h"

/* Call this first. False, with a note that nothing was measured, if the user's logits leave nothing
 * to choose when `k` are kept. */
bool figure_has_logits(figure *f, size_t k);
/* Whether they do. */
bool logits_exceed(const figure *f, size_t k);
/* distilgpt2's, or the user's. */
logit_rows real_logits(const figure *f);
matrix real_softmax(const figure *f);
/* One row of that: the middle one, unless another has more entries to choose from. */
double *typical_row(const figure *f, matrix softmax);
/* real_name, for a method. */
text real_markdown(const figure *f);

matrix wordnet_counts(void);

#endif
