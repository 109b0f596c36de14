/* A checked call of the output layer, and the sums of rows that make its gradients. CUDA shares
 * this.
 */
#ifndef SS_OUTPUT_JOB_H
#define SS_OUTPUT_JOB_H

#include "output_logits.h"
#include "output_statistics.h"

typedef struct ss_output_job {
    ss_output_batch batch; /* whose all_classes is filled in */
    ss_transform transform;
    size_t classes, width;
    /* A token's columns are its labels, then these even samples of the classes, then its picks. */
    size_t samples, picks;
    size_t span_classes, spans, span_picks;
} ss_output_job;

/* Some of a token's columns, or what one span has picked. */
typedef struct ss_kept {
    uint32_t *classes;
    float *weights, *logits;
} ss_kept;

SS_INLINE ss_kept ss_kept_of(const ss_output_job *job, size_t token, size_t column) {
    const ss_output_batch *b = &job->batch;
    size_t at = token * b->columns + column;
    ss_kept kept = {b->kept_classes + at, b->kept_weights + at, b->kept_logits + at};
    return kept;
}

SS_INLINE size_t ss_first_pick(const ss_output_job *job) {
    return job->batch.label_count + job->samples;
}

SS_INLINE bool ss_is_ignored(const ss_output_job *job, size_t token) {
    return job->batch.where && !job->batch.where[token];
}

SS_INLINE bool ss_wants_sum(const ss_output_batch *b) {
    return b->mean_log_prob || b->mean_logit;
}

SS_INLINE bool ss_wants_moments(const ss_output_batch *b) {
    return b->entropy || b->log_sum_squares;
}

SS_INLINE bool ss_wants_largest(const ss_output_batch *b) {
    return b->argmax || b->max_logit;
}

SS_INLINE bool ss_wants_statistics(const ss_output_batch *b) {
    return ss_wants_moments(b) || ss_wants_largest(b);
}

/* With a gradient for the mean, each token has one more term, which stands for all the classes. */
SS_INLINE size_t ss_terms_a_token(const ss_output_job *job) {
    return job->batch.columns + (job->batch.mean_log_prob_grad != NULL);
}

/* Terms, each for the sum that its key names. */
typedef struct ss_term_list {
    ss_read *terms, *spare_terms;
    uint32_t *keys, *spare_keys;
    size_t count;
    uint32_t unused_key; /* the largest */
    uint32_t *starts;    /* of the terms of each key, once they are sorted */
} ss_term_list;

/* Weighted sums of the rows of a matrix. A term's slot is the number of a row. */
typedef struct ss_row_sums {
    const void *rows; /* NULL if each row is just the number 1 */
    ss_bank_type type;
    size_t width;
    /* If the list has `starts`, sum i has the terms with the key i. If not, it has the i-th `each`
     * terms, of which the unused ones come last. */
    ss_term_list list;
    size_t each, count, run;
    /* A row that is added to every sum, or NULL. The last of `each` terms then has its weight. */
    const float *shared;
    void *out;
    ss_bank_type out_type;
    bool out_is_zero;
    /* A device first sums each whole run of a sorted list, if its terms all have one key. */
    size_t runs;
    float *run_sums;
} ss_row_sums;

#endif
