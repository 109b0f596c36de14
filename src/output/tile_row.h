/* What is noted of one row of a tile, once its picks are chosen. The CPU and CUDA share this. On a
 * device several threads share a row, and each function does the part of number `me` of `workers`.
 */
#ifndef SS_OUTPUT_TILE_ROW_H
#define SS_OUTPUT_TILE_ROW_H

#include "job.h"
#include "philox.h"
#include "select/shape.h"

#include <float.h>

/* Of a token's logits, or of a span of them. */
typedef struct ss_totals {
    double log_sum_exp; /* -inf if they are all masked, and NaN if one is invalid */
    double sum;
    ss_statistics statistics; /* they mean nothing unless the log-sum-exp is finite */
} ss_totals;

SS_INLINE ss_totals ss_no_totals(void) {
    ss_totals none = {0, 0, {0, 0, 0, 0}};
    return none;
}

typedef enum ss_purpose { SS_FOR_PICKS, SS_FOR_SAMPLES, SS_FOR_JOINING, SS_PURPOSES } ss_purpose;

SS_INLINE size_t ss_token_of(const ss_output_job *job, size_t row) {
    const ss_output_batch *b = &job->batch;
    return b->tile_tokens ? (size_t)b->tile_tokens[row] : b->first_token + row;
}

SS_INLINE size_t ss_span_start(const ss_output_job *job) {
    return job->batch.span * job->span_classes;
}

SS_INLINE size_t ss_span_length(const ss_output_job *job) {
    return ss_min(job->span_classes, job->classes - ss_span_start(job));
}

SS_INLINE const void *ss_tile_row(const ss_output_job *job, size_t row) {
    const ss_output_batch *b = &job->batch;
    return ss_logits_at(b->tile, b->tile_type, (ptrdiff_t)(row * b->tile_pitch));
}

SS_INLINE bool ss_products_are_logits(const ss_output_job *job) {
    return !job->batch.bias && job->transform.scale == 1 && job->transform.softcap == 0;
}

/* Every span of every shard has its own. The first span's picks are those of a plain selection. */
SS_INLINE uint64_t ss_seed_for(const ss_output_job *job, ss_purpose purpose) {
    const ss_output_batch *b = &job->batch;
    uint64_t first = b->first_class + (purpose == SS_FOR_PICKS ? ss_span_start(job) : 0);
    uint64_t seed = b->seed_at ? *b->seed_at : b->seed;
    return seed + (first * SS_PURPOSES + purpose) * UINT64_C(0x9E3779B97F4A7C15);
}

SS_INLINE uint64_t ss_stream_of_token(const ss_output_job *job, size_t token) {
    const ss_output_batch *b = &job->batch;
    return b->first_row + (b->row_numbers ? (uint64_t)b->row_numbers[token] : token);
}

/* `place` is counted from the start of the span. */
SS_INLINE float ss_logit_in_tile(const ss_output_job *job, size_t row, size_t place) {
    const ss_output_batch *b = &job->batch;
    float z = ss_bank_value(ss_tile_row(job, row), b->tile_type, place);
    if (b->bias)
        z += ss_bank_value(b->bias, b->bias_type, ss_span_start(job) + place);
    return ss_logit_of(job->transform, z);
}

/* The class of a column that comes before the picks. Each sample is of its own share of the
 * classes.
 */
SS_INLINE uint32_t ss_class_of_column(const ss_output_job *job, size_t token, size_t column) {
    const ss_output_batch *b = &job->batch;
    if (ss_is_ignored(job, token))
        return SS_NO_SLOT;
    if (column < b->label_count) {
        uint64_t own = (uint64_t)b->labels[token * b->label_count + column] - b->first_class;
        return own < job->classes ? (uint32_t)own : SS_NO_SLOT;
    }
    size_t j = column - b->label_count;
    ss_block random =
        ss_philox(ss_seed_for(job, SS_FOR_SAMPLES), ss_stream_of_token(job, token), j);
    uint64_t offset = ss_to_below(ss_join(random.word[0], random.word[1]), job->classes);
    return (uint32_t)((j * job->classes + offset) / job->samples);
}

SS_INLINE void ss_note_column(const ss_output_job *job, size_t row, size_t column) {
    size_t token = ss_token_of(job, row);
    ss_kept kept = ss_kept_of(job, token, column);
    uint32_t chosen = *kept.classes = ss_class_of_column(job, token, column);
    *kept.weights = column < job->batch.label_count ? 1 : (float)job->classes / (float)job->samples;
    if (chosen == SS_NO_SLOT)
        *kept.weights = *kept.logits = 0;
    else if (chosen - ss_span_start(job) < ss_span_length(job))
        *kept.logits = ss_logit_in_tile(job, row, chosen - ss_span_start(job));
}

SS_INLINE bool ss_is_bad_label(const ss_output_job *job, size_t token, size_t column) {
    const ss_output_batch *b = &job->batch;
    return !ss_is_ignored(job, token) &&
           (uint64_t)b->labels[token * b->label_count + column] >= b->all_classes;
}

/* A shard that is all masked has zeros, so that it adds nothing to the other shards' results. */
SS_INLINE void ss_write_statistics(const ss_output_job *job, size_t token, ss_totals all,
                                   bool is_spoilt) {
    const ss_output_batch *b = &job->batch;
    float filler = is_spoilt ? NAN : 0;
    ss_statistics s = {filler, filler, (float)all.log_sum_exp, 0};
    if (all.log_sum_exp > -INFINITY)
        s = all.statistics;
    if (b->entropy)
        b->entropy[token] = s.entropy;
    if (b->log_sum_squares)
        b->log_sum_squares[token] = s.log_sum_squares;
    if (b->max_logit)
        b->max_logit[token] = s.max_logit;
    if (b->argmax)
        b->argmax[token] =
            is_spoilt || ss_is_ignored(job, token) ? 0 : (int64_t)(b->first_class + s.argmax);
    if (b->mean_logit)
        b->mean_logit[token] =
            all.log_sum_exp != all.log_sum_exp ? NAN : (float)(all.sum / (double)job->classes);
}

/* Writes the results, once all the token's columns are noted. The differences are taken in doubles,
 * since both their sides may be large. */
SS_INLINE void ss_finish_token(const ss_output_job *job, size_t token, ss_totals all, uint32_t me,
                               uint32_t workers) {
    const ss_output_batch *b = &job->batch;
    ss_kept kept = ss_kept_of(job, token, 0);
    for (size_t c = me; c < b->label_count; c += workers) {
        float log_prob =
            kept.classes[c] == SS_NO_SLOT ? 0 : (float)(kept.logits[c] - all.log_sum_exp);
        b->log_probs[token * b->label_count + c] = ss_is_bad_label(job, token, c) ? NAN
                                                   : log_prob > 0                 ? 0
                                                                                  : log_prob;
    }
    if (me != 0)
        return;
    b->log_sum_exp[token] = (float)all.log_sum_exp;
    if (b->mean_log_prob)
        b->mean_log_prob[token] = (float)(all.sum / (double)job->classes - all.log_sum_exp);
    bool is_whole = b->all_classes == job->classes; /* a shard may be all masked */
    bool is_spoilt = is_whole ? !(all.log_sum_exp > -INFINITY) : all.log_sum_exp != all.log_sum_exp;
    ss_write_statistics(job, token, all, is_spoilt);
    if (is_spoilt) /* a gradient scaler looks for an overflow in the gradients */
        kept.classes[ss_first_pick(job)] = 0, kept.weights[ss_first_pick(job)] = NAN;
}

/* With several spans, what each has found for one row waits in the workspace. */
typedef struct ss_parts {
    ss_totals *totals;
    ss_kept picks;
} ss_parts;

SS_INLINE size_t ss_bytes_of_parts(size_t spans, size_t span_picks) {
    return ss_round_up(spans * (sizeof(ss_totals) + 3 * span_picks * sizeof(float)), 16);
}

SS_INLINE ss_parts ss_parts_of(const ss_output_job *job, size_t row, size_t first_span) {
    size_t count = job->spans * job->span_picks, first = first_span * job->span_picks;
    char *own = (char *)job->batch.workspace + row * ss_bytes_of_parts(job->spans, job->span_picks);
    float *weights = (float *)((ss_totals *)own + job->spans) + first;
    ss_parts parts = {(ss_totals *)own + first_span,
                      {(uint32_t *)(weights + 2 * count), weights, weights + count}};
    return parts;
}

/* Takes the span's picks, of which `count` are used. */
SS_INLINE void ss_note_row(const ss_output_job *job, size_t row, const ss_read *picks, size_t count,
                           ss_totals totals, uint32_t me, uint32_t workers) {
    size_t token = ss_token_of(job, row);
    for (size_t c = me; c < ss_first_pick(job); c += workers)
        ss_note_column(job, row, c);
    ss_kept to = job->spans == 1 ? ss_kept_of(job, token, ss_first_pick(job))
                                 : ss_parts_of(job, row, job->batch.span).picks;
    for (size_t j = me; j < job->span_picks; j += workers) {
        to.classes[j] = j < count ? (uint32_t)ss_span_start(job) + picks[j].slot : SS_NO_SLOT;
        to.weights[j] = j < count ? picks[j].weight : 0;
        to.logits[j] = j < count ? ss_logit_in_tile(job, row, picks[j].slot) : 0;
    }
    if (job->spans == 1)
        ss_finish_token(job, token, totals, me, workers);
    else if (me == 0)
        *ss_parts_of(job, row, job->batch.span).totals = totals;
}

/* By the spans' shares of the softmax. Of equal logits, the first stays the largest. */
SS_INLINE ss_statistics ss_join_statistics(const ss_output_job *job, const ss_totals *spans,
                                           double log_sum_exp) {
    ss_statistics all = {0, 0, -INFINITY, 0};
    double entropy = 0, squares = 0;
    for (size_t s = 0; s < job->spans; s++) {
        ss_statistics own = spans[s].statistics;
        double log_share = spans[s].log_sum_exp - log_sum_exp;
        if (!(log_share > -INFINITY))
            continue;
        entropy += exp(log_share) * (own.entropy - log_share);
        squares += exp(2 * log_share + own.log_sum_squares);
        if (own.max_logit > all.max_logit)
            all.max_logit = own.max_logit,
            all.argmax = (uint32_t)(s * job->span_classes) + own.argmax;
    }
    all.entropy = (float)entropy, all.log_sum_squares = (float)fmin(log(squares), 0.0);
    return all;
}

/* Returns the totals over all the spans. It turns the weights of their picks into the logarithms of
 * their shares of the whole softmax, which are then the logits of a second selection. */
SS_INLINE ss_totals ss_weigh_parts(const ss_output_job *job, size_t row, uint32_t me,
                                   uint32_t workers) {
    ss_parts parts = ss_parts_of(job, row, 0);
    ss_totals all = ss_no_totals();
    if (ss_is_ignored(job, ss_token_of(job, row)))
        return all;
    double top = -DBL_MAX, total = 0;
    for (size_t s = 0; s < job->spans; s++)
        top = fmax(top, parts.totals[s].log_sum_exp), all.sum += parts.totals[s].sum;
    for (size_t s = 0; s < job->spans; s++)
        total += exp(parts.totals[s].log_sum_exp - top);
    all.log_sum_exp = top + log(total);
    if (me == 0 && ss_wants_statistics(&job->batch))
        all.statistics = ss_join_statistics(job, parts.totals, all.log_sum_exp);
    for (size_t j = me; j < job->spans * job->span_picks; j += workers) {
        double share = parts.totals[j / job->span_picks].log_sum_exp - all.log_sum_exp;
        parts.picks.weights[j] = (float)(log((double)parts.picks.weights[j]) + share);
    }
    return all;
}

/* Takes the second selection's picks, of which `count` are used. */
SS_INLINE void ss_note_joined(const ss_output_job *job, size_t row, const ss_read *picks,
                              size_t count, ss_totals all, uint32_t me, uint32_t workers) {
    size_t token = ss_token_of(job, row);
    ss_kept from = ss_parts_of(job, row, 0).picks, to = ss_kept_of(job, token, ss_first_pick(job));
    for (size_t j = me; j < job->picks; j += workers) {
        to.classes[j] = j < count ? from.classes[picks[j].slot] : SS_NO_SLOT;
        to.weights[j] = j < count ? picks[j].weight : 0;
        to.logits[j] = j < count ? from.logits[picks[j].slot] : 0;
    }
    ss_finish_token(job, token, all, me, workers);
}

#endif
