/* The vectors that experiments run on, and samplers ready to draw from them. */
#ifndef INPUTS_H
#define INPUTS_H

#include "compare/comparison.h"
#include "estimate.h"
#include "fatal.h"

typedef struct matrix {
    size_t rows, length;
    double *values;
} matrix;

/* Normal numbers. Different streams are independent. */
float *normal_floats(size_t count, double deviation, uint64_t seed, uint64_t stream);
/* A copy in that type, rounded toward zero. A finite number stays finite. */
void *narrowed_floats(const float *x, size_t count, ss_bank_type type);
/* Each row is the softmax of normal logits. */
matrix synthetic_softmax(size_t rows, size_t length, double deviation, uint64_t seed);
void softmax_rows(matrix m);

/* The joint distribution of n axes of m logits, in double precision. */
double *joint_softmax(const float *logits, size_t n, size_t m);

/* One row of logits, `count` times over. */
float *repeated(const float *row, size_t length, size_t count);
/* The L reads of each of `draws` lookups with the same logits. */
ss_read *draw_reads(const ss_variant *variant, const float *logits, size_t n, size_t m, size_t k,
                    size_t l, size_t draws, uint64_t seed);
/* The squared distance of a batch's outputs from the dense ones, over the dense ones' mean square.
 */
estimate lookup_error(ss_lookup *lookup, const float *logits, size_t batch, const float *bank,
                      size_t d, uint64_t seed);

typedef struct drawer {
    ss_sampler *sampler;
    ss_pick *picks;
    size_t count;
    ss_rng rng;
} drawer;

drawer drawer_make(const ss_variant *variant, const double *v, size_t n, size_t k, ss_rng rng);
void draw(drawer *d);
void drawer_free(drawer *d);

/* The findings on every row of a matrix, one for each variant. */
void measure_matrix(matrix m, size_t k, size_t draws, uint64_t seed,
                    const ss_variant *const *variants, size_t count, finding *findings);
/* With the output errors for a bank of d columns. */
void measure_with_bank(matrix m, size_t k, size_t draws, uint64_t seed, const float *bank, size_t d,
                       const ss_variant *const *variants, size_t count, finding *findings);
estimate output_estimate(const finding *f);
estimate ratio_estimate(const finding *f);
/* With enough more draws for `uniform` to meet each entry; its draws cost next to nothing. */
finding measure_uniform(const ss_variant *uniform, matrix m, size_t k, size_t draws, uint64_t seed);

#endif
