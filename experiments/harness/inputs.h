/* The vectors that experiments run on, and samplers ready to draw from them. */
#ifndef INPUTS_H
#define INPUTS_H

#include "common.h"
#include "measure.h"

typedef struct matrix {
    size_t rows, length;
    double *values;
} matrix;

/* Normal numbers. Different streams are independent. */
float *normal_floats(size_t count, double deviation, uint64_t seed, uint64_t stream);
/* Each row is the softmax of normal logits. */
matrix synthetic_softmax(size_t rows, size_t length, double deviation, uint64_t seed);
matrix distilgpt2_softmax(void);
matrix wordnet_counts(void);

/* The joint distribution of n axes of m logits, in double precision. */
double *joint_softmax(const float *logits, size_t n, size_t m);

typedef struct drawer {
    ss_sampler *sampler;
    ss_pick *picks;
    size_t count;
    ss_rng rng;
} drawer;

drawer drawer_make(const ss_variant *variant, const double *v, size_t n, size_t k, ss_rng rng);
void draw(drawer *d);
void drawer_free(drawer *d);

/* Adds one vector to the evidence on each variant, on all cores. Each draws from `rng` on. */
ss_status measure_variants(const double *v, size_t n, size_t k, size_t draws, ss_rng rng,
                           const ss_variant *const *variants, size_t count, evidence *all,
                           ss_message *error);
/* The findings on every row of a matrix, one for each variant. */
void measure_matrix(matrix m, size_t k, size_t draws, uint64_t seed,
                    const ss_variant *const *variants, size_t count, finding *findings);
estimate ratio_estimate(const finding *f);

#endif
