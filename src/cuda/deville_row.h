/* One block's whole selection or lookup by `deville`, in the stages of doc/12-lookup.md. */
#ifndef SS_DEVILLE_ROW_H
#define SS_DEVILLE_ROW_H

#include "gather.h"
#include "strata_walk.h"

/* Leaves the last stage's picks in the beam, and returns their number: 0 if a logit is invalid. */
DEVICE uint32_t run_stages(const ss_device_job *job, size_t row, char *shared) {
    const ss_shape *s = &job->shape;
    ss_deville_room room = ss_room_of_deville(s, threads());
    ss_read *beam = (ss_read *)(shared + room.beam), *picks = (ss_read *)(shared + room.picks),
            *kept = (ss_read *)(shared + room.kept);
    stage_line l;
    l.from.beam = beam, l.from.picks = picks, l.from.each = (uint32_t)s->picks;
    l.from.frame = ss_frame_of(0), l.step = 1, l.tau = 0;
    l.board = (ss_board *)shared;
    l.light_ends = (uint64_t *)(shared + room.light_ends),
    l.heavy_ends = (uint32_t *)(shared + room.heavy_ends);
    l.blocks.sum = (uint32_t *)(shared + room.sums), l.blocks.top = (float *)(shared + room.tops);
    l.blocks.heavy = (uint8_t *)(shared + room.heavy);
    SS_FOR_EACH_STAGE (at, s) {
        bool candidates = at.of_candidates;
        l.from.logits = axis_of(job, row, at.axis);
        if (candidates)
            l.from.logits.logits = NULL, l.from.logits.m = (uint32_t)at.n;
        l.k = (uint32_t)ss_min(at.k, at.n);
        l.blocks.count = (uint32_t)ss_blocks_of(l.from.logits.m);
        l.run = (l.blocks.count + threads() - 1) / threads();
        if (!survey_stage(&l.from, l.blocks, l.board))
            return 0;
        if (!candidates && thread() == 0)
            l.board->log_unit += ss_frame_log_unit(l.from.frame);
        settle(&l);
        tosses t = {candidates      ? kept
                    : at.makes_beam ? beam
                                    : picks,
                    (ss_read *)(shared + room.others),
                    (uint64_t *)(shared + room.points),
                    job->call.seed,
                    ss_stream_of(&job->call, row),
                    (uint32_t)at.number};
        walk(&l, t);
        if (!candidates)
            continue;
        FOR_EACH_THREAD (j, l.k)
            kept[j].slot = slot_of_candidate(s, beam, picks, kept[j].slot);
        block_barrier();
        FOR_EACH_THREAD (j, l.k)
            beam[j] = kept[j];
    }
    return (uint32_t)s->last_beam;
}

DEVICE void deville_row(const ss_device_job *job, size_t row, char *shared) {
    ss_board *board = (ss_board *)shared;
    ss_read *beam = (ss_read *)(shared + ss_room_of_deville(&job->shape, threads()).beam);
    if (ss_is_skipped(&job->call, row)) {
        write_row(job, row, beam, 0, thread(), threads());
        return;
    }
    if (thread() == 0)
        board->log_unit = 0;
    uint32_t size = run_stages(job, row, shared);
    block_barrier();
    if (thread() == 0) {
        board->counts[0] = count_picks(beam, size, &board->total);
        write_log_sum_exp(job, row, board->total, board->log_unit);
    }
    block_barrier();
    uint32_t count = board->counts[0];
    FOR_EACH_THREAD (j, count)
        beam[j].weight = (float)(beam[j].weight * (1 / board->total));
    block_barrier();
    write_row(job, row, beam, count, thread(), threads());
}

#endif
