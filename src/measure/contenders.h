/* Contenders other than the lookup's. Each owns its state, but borrows its input. */
#ifndef CONTENDERS_H
#define CONTENDERS_H

#include "formats/wordnet.h"
#include "inputs.h"
#include "timing.h"

#include <gsl/gsl_rng.h>

/* Loads and samples each row of a matrix. */
contender sampler_contender(const ss_variant *variant, matrix m, size_t k);
/* 256 dimensions and widths 1 to 3, on one thread. */
contender embed_contender(const glosses *g, ss_backend backend);

/* Weights that change, and the structures that draw from them. */
typedef enum spread { UNIFORM_WEIGHTS, LOG_NORMAL_WEIGHTS } spread;
typedef enum structure { FLEXLE, ALIAS, ALIAS_ON_HUGE_PAGES, SUM_TREE, LINEAR_SCAN } structure;
typedef enum operation { DRAW, BULK_DRAW, DRAW_AND_UPDATE } operation;

double *random_weights(size_t n, spread s, uint64_t seed);
/* The fastest of GSL's generators of simulation quality. */
gsl_rng *fast_gsl_rng(void);
/* An update gives the drawn entry another of the original weights. An alias table has none. */
contender weights_contender(structure s, operation op, const double *weights, size_t n);

#endif
