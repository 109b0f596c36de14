/* One table of inner loops for each instruction set. All give the same bits. */
#ifndef SS_KERNELS_H
#define SS_KERNELS_H

#include "backends.h"
#include "core/support.h"
#include "entries.h"
#include "output_logits.h"
#include "output_statistics.h"
#include "partial_sums.h"
#include "philox.h"
#include "signs.h"

typedef struct ss_bank {
    const void *rows;
    ss_bank_type type;
    size_t d;
} ss_bank;

typedef struct ss_worker ss_worker;

/* The most hashes in one call of add_signs: their count must fit a byte. */
enum { SS_SIGN_BATCH = 248 };

/* `words` needs room for `blocks` rounded up to a multiple of SS_BUFFER_BLOCKS. */
typedef void ss_philox_fn(uint64_t seed, uint64_t stream, uint64_t first, size_t blocks,
                          uint32_t *words);
/* Returns the largest logit, which is subtracted. It is not finite if the logits are invalid. */
typedef float ss_exponentials_fn(const float *logits, size_t m, float *out);
/* Also divides by the temperature. */
typedef void ss_widen_fn(const void *logits, ss_bank_type type, size_t count, float temperature,
                         float *out);
typedef void ss_gather_fn(const ss_bank *bank, const ss_read *reads, size_t l, float *out);
typedef void ss_add_scaled_fn(float *y, float weight, const float *x, size_t d, const float *ahead);
typedef void ss_add_signs_fn(const uint64_t *hashes, size_t count, size_t words, int32_t *sums);
typedef void ss_add_moments_fn(const float *logits, size_t n, float reference,
                               ss_partial_moments *moments);
/* Of valid logits. */
typedef float ss_largest_fn(const float *logits, size_t n);
/* One thread's work on a range of a job's rows. */
typedef ss_status ss_rows_fn(const ss_lookup *plan, ss_worker *w, const ss_selection *job,
                             size_t begin, size_t end);

typedef struct ss_kernels {
    ss_backend backend;
    const char *name;
    ss_philox_fn *philox;
    ss_exponentials_fn *exponentials;
    ss_widen_fn *widen;
    ss_gather_fn *gather;
    ss_rows_fn *lookup_rows, *logit_grad;
    ss_add_scaled_fn *add_scaled;
    ss_add_moments_fn *add_moments;
    ss_largest_fn *largest;
    void (*scale_to_sum)(float *x, size_t n, float sum);
    double (*sum)(const float *x, size_t n);
    void (*narrow)(const float *x, size_t count, ss_bank_type type, uint16_t *out);
    void (*make_logits)(ss_transform t, const float *products, const float *bias, size_t n,
                        float *logits);
    void (*entries)(ss_entries kind, const uint32_t *words, size_t count, float *out);
    ss_add_signs_fn *add_signs;
    void (*unit_l1)(const int32_t *sums, size_t dims, float *unit);
} ss_kernels;

/* The book's scalar code. */
ss_philox_fn ss_reference_philox;
ss_exponentials_fn ss_reference_exponentials;
ss_widen_fn ss_reference_widen;
ss_gather_fn ss_reference_gather;
ss_rows_fn ss_lookup_rows, ss_logit_grad_rows;
ss_add_scaled_fn ss_reference_add_scaled;
ss_add_signs_fn ss_reference_add_signs;
ss_add_moments_fn ss_reference_add_moments;
ss_largest_fn ss_reference_largest;
float ss_dot(const ss_bank *bank, size_t slot, const float *x);
void ss_bank_grad_part(const ss_lookup *plan, const ss_selection *job, size_t part, size_t parts);

/* Every table begins with these, and then overrides what it has. The last six are loops in
 * headers, which the compiler vectorises for whichever table they are in. */
#define SS_REFERENCE_KERNELS                                                                       \
    .philox = ss_reference_philox, .exponentials = ss_reference_exponentials,                      \
    .widen = ss_reference_widen, .gather = ss_reference_gather, .lookup_rows = ss_lookup_rows,     \
    .logit_grad = ss_logit_grad_rows, .add_scaled = ss_reference_add_scaled,                       \
    .add_moments = ss_reference_add_moments, .largest = ss_reference_largest,                      \
    .add_signs = ss_reference_add_signs, .scale_to_sum = ss_scale_to_sum, .sum = ss_sum,           \
    .narrow = ss_narrow, .make_logits = ss_make_logits, .entries = ss_make_entries,                \
    .unit_l1 = ss_unit_l1

const ss_kernels *ss_fastest_kernels(void);
/* Leaves *out alone unless this processor runs that back end. */
ss_status ss_choose_kernels(ss_backend backend, const ss_kernels **out);

#endif
