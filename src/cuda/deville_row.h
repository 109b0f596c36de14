/* One block's whole selection or lookup by `deville`, in the stages of doc/12-lookup.md. */
#ifndef SS_DEVILLE_ROW_H
#define SS_DEVILLE_ROW_H

#include "gather.h"
#include "strata_walk.h"

/* Sets the row's random stream. */
DEVICE void begin_row(ss_board *board, uint64_t seed, uint64_t stream) {
    if (thread() == 0)
        board->seed = seed, board->stream = stream, board->log_unit = 0;
}

DEVICE stage_line line_in(char *shared, ss_deville_room room, const ss_shape *s) {
    stage_line l;
    l.from.beam = (ss_read *)(shared + room.beam), l.from.picks = (ss_read *)(shared + room.picks);
    l.from.each = (uint32_t)s->picks, l.from.are_candidates = false;
    l.from.frame = ss_frame_of(0), l.step = 1, l.tau = 0;
    l.board = (ss_board *)shared;
    l.light_ends = (uint64_t *)(shared + room.light_ends),
    l.heavy_ends = (uint32_t *)(shared + room.heavy_ends);
    l.blocks.sum = (uint32_t *)(shared + room.sums), l.blocks.top = (float *)(shared + room.tops);
    l.blocks.heavy = (uint8_t *)(shared + room.heavy);
    return l;
}

/* Those of a first stage, whose picks become the beam. */
DEVICE tosses tosses_in(char *shared, ss_deville_room room) {
    tosses t = {(ss_read *)(shared + room.beam), (ss_read *)(shared + room.others), 0};
    return t;
}

/* Keeps k of the line's entries. False if a logit is invalid. */
DEVICE bool run_stage(stage_line *l, size_t k, tosses t) {
    l->k = (uint32_t)ss_min(k, l->from.logits.m);
    l->blocks.count = (uint32_t)ss_blocks_of(l->from.logits.m);
    l->run = (l->blocks.count + threads() - 1) / threads();
    if (!survey_stage(&l->from, l->blocks, l->board))
        return false;
    settle(l);
    walk(l, t);
    return true;
}

/* Leaves the last stage's picks in the beam, and returns its size: 0 if a logit is invalid. */
DEVICE uint32_t run_stages(const ss_device_job *job, size_t row, char *shared) {
    const ss_shape *s = &job->shape;
    ss_deville_room room = ss_room_of_deville(s, threads());
    ss_read *beam = (ss_read *)(shared + room.beam), *picks = (ss_read *)(shared + room.picks),
            *kept = (ss_read *)(shared + room.kept);
    stage_line l = line_in(shared, room, s);
    tosses t = tosses_in(shared, room);
    SS_FOR_EACH_STAGE (at, s) {
        l.from.logits = axis_of(job, row, at.axis);
        l.from.logits.m = (uint32_t)at.n, l.from.are_candidates = at.of_candidates;
        t.kept = at.of_candidates ? kept : at.makes_beam ? beam : picks, t.stage = at.number;
        if (!run_stage(&l, at.k, t))
            return 0;
        if (!at.of_candidates)
            continue;
        FOR_EACH_THREAD (j, l.k)
            kept[j].slot = slot_of_candidate(s, beam, picks, kept[j].slot);
        block_barrier();
        FOR_EACH_THREAD (j, l.k)
            beam[j] = kept[j];
    }
    return (uint32_t)s->last_beam;
}

/* The same for a shape with one axis. This needs far fewer registers. */
DEVICE uint32_t run_one_stage(const ss_shape *s, axis a, char *shared) {
    ss_deville_room room = ss_room_of_deville(s, threads());
    stage_line l = line_in(shared, room, s);
    l.from.logits = a;
    return run_stage(&l, s->k, tosses_in(shared, room)) ? l.k : 0;
}

DEVICE ss_read *beam_in(char *shared, const ss_shape *s) {
    return (ss_read *)(shared + ss_room_of_deville(s, threads()).beam);
}

/* Makes the beam's weights sum to 1, and leaves their total on the board. Returns the picks in use.
 */
DEVICE uint32_t normalise_beam(ss_read *beam, uint32_t size, ss_board *board) {
    block_barrier();
    if (warp() == 0) {
        uint32_t run = (size + SS_WARP - 1) / SS_WARP,
                 first = (uint32_t)ss_min(size, (size_t)lane() * run), used = 0;
        ROLLED_FOR (uint32_t j = first; j < first + run && j < size; j++)
            used += beam[j].slot != SS_NO_SLOT;
        double total = sum_in_order(&beam[first].weight, used, 2, SS_WARP, NULL);
        used = sum_of_lanes(used, SS_WARP);
        if (lane() == 0)
            board->counts[0] = used, board->total = total;
    }
    block_barrier();
    uint32_t count = board->counts[0];
    FOR_EACH_THREAD (j, count)
        beam[j].weight = (float)(beam[j].weight * (1 / board->total));
    block_barrier();
    return count;
}

/* Any shape, for SS_KERNEL_DEVILLE. The others have one axis of one type, no temperature and no
 * bank.
 */
DEVICE void deville_row(ss_kernel kernel, const ss_device_job *job, size_t row, char *shared) {
    const ss_selection *call = &job->call;
    ss_board *board = (ss_board *)shared;
    ss_read *beam = beam_in(shared, &job->shape);
    uint32_t count = 0;
    if (!ss_is_skipped(call, row)) {
        axis a = plain_axis(ss_axis_logits(call, row, 0), ss_type_of(kernel), job->shape.m);
        begin_row(board, ss_seed_of(call), ss_stream_of(call, row));
        uint32_t size = kernel == SS_KERNEL_DEVILLE ? run_stages(job, row, shared)
                                                    : run_one_stage(&job->shape, a, shared);
        count = normalise_beam(beam, size, board);
    }
    float filler = filler_for(ss_is_skipped(call, row), count);
    if (thread() == 0)
        write_log_sum_exp(job, row, count ? board->total : 0, board->log_unit, filler);
    write_picks(job, row, beam, count, filler, thread(), threads());
    if (kernel != SS_KERNEL_DEVILLE || !call->out)
        return;
    gathering g = {
        beam, count, 1, 0, IN_FLIGHT, false, thread(), threads(), call->out + row * job->shape.d};
    if (count)
        sum_rows(job, g);
    FOR_EACH_THREAD (i, count ? 0 : job->shape.d)
        g.out[i] = filler;
}

#endif
