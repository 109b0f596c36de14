/* One block's forward pass of an output layer, for one row of a tile. */
#ifndef SS_OUTPUT_ROWS_H
#define SS_OUTPUT_ROWS_H

#include "deville_row.h"
#include "output/tile_row.h"

DEVICE axis axis_of_tile(ss_kernel kernel, const ss_device_job *job, size_t row) {
    const ss_output_job *layer = &job->layer;
    const void *bias = layer->batch.bias;
    axis a = plain_axis(ss_tile_row(layer, row), ss_type_of(kernel), job->shape.m);
    if (ss_family_of(kernel) != SS_KERNEL_PLAIN_TILE) {
        a.are_products = true, a.wants_sum = ss_wants_sum(&layer->batch);
        a.bias = bias ? ss_logits_at(bias, a.type, (ptrdiff_t)ss_span_start(layer)) : NULL;
        a.transform = layer->transform;
    }
    if (ss_family_of(kernel) == SS_KERNEL_TILE_STATISTICS) {
        a.wants_moments = ss_wants_moments(&layer->batch);
        a.wants_largest = ss_wants_largest(&layer->batch);
    }
    return a;
}

DEVICE ss_totals totals_on(const ss_board *board, axis a) {
    ss_totals totals = ss_no_totals();
    totals.log_sum_exp = log(board->total) + board->log_unit;
    if (a.wants_moments || a.wants_largest)
        totals.statistics = board->statistics;
    for (uint32_t w = 0; a.wants_sum && w < warps(); w++)
        totals.sum += board->sums_of_logits[w];
    /* A masked logit leaves NaN in Kahan's sum. A logit that is NaN shows in the log-sum-exp. */
    totals.sum = fmax(totals.sum, -(double)INFINITY);
    return totals;
}

/* Leaves the picks in the beam, and returns their number. */
DEVICE uint32_t pick_for_row(const ss_device_job *job, size_t row, axis a, ss_purpose purpose,
                             char *shared) {
    const ss_output_job *layer = &job->layer;
    size_t token = ss_token_of(layer, row);
    ss_board *board = (ss_board *)shared;
    if (ss_is_ignored(layer, token))
        return 0;
    begin_row(board, ss_seed_for(layer, purpose), ss_stream_of_token(layer, token));
    uint32_t size = run_one_stage(&job->shape, a, shared);
    return normalise_beam(beam_in(shared, &job->shape), size, board);
}

DEVICE void tile_row(ss_kernel kernel, const ss_device_job *job, size_t row, char *shared) {
    const ss_output_job *layer = &job->layer;
    axis a = axis_of_tile(kernel, job, row);
    uint32_t count = pick_for_row(job, row, a, SS_FOR_PICKS, shared);
    if (warp() != 0)
        return;
    ss_totals totals = ss_no_totals();
    if (!ss_is_ignored(layer, ss_token_of(layer, row)))
        totals = totals_on((ss_board *)shared, a);
    ss_note_row(layer, row, beam_in(shared, &job->shape), count, totals, lane(), SS_WARP);
}

/* After the last of several spans. */
DEVICE void join_row(const ss_device_job *job, size_t row, char *shared) {
    const ss_output_job *layer = &job->layer;
    ss_totals all = ss_weigh_parts(layer, row, thread(), threads());
    axis a = plain_axis(ss_parts_of(layer, row, 0).picks.weights, SS_FLOAT32, job->shape.m);
    uint32_t count = pick_for_row(job, row, a, SS_FOR_JOINING, shared);
    ss_note_joined(layer, row, beam_in(shared, &job->shape), count, all, thread(), threads());
}

#endif
