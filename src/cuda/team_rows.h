/* One warp's lookups, in the stages of doc/12-lookup.md, with a team of lanes for each row. Only
 * the thinning of a stage depends on the sampler. */
#ifndef SS_TEAM_ROWS_H
#define SS_TEAM_ROWS_H

#include "gather.h"
#include "team_draws.h"
#include "team_flexle.h"
#include "team_systematic.h"
#include "team_topk.h"

/* Last, since it brings the book's short names. */
#include "team_deville.h"

DEVICE void thin(ss_kernel kernel, const ss_device_job *job, const team *t, float *own) {
    ss_kernel sampler = ss_sampler_of(kernel);
    if (sampler == SS_KERNEL_DEVILLE)
        thin_deville(t, own);
    else if (sampler == SS_KERNEL_SYSTEMATIC)
        thin_systematic(t, own, job->order);
    else if (sampler == SS_KERNEL_MULTINOMIAL)
        thin_multinomial(t, own);
    else if (sampler == SS_KERNEL_HEAP)
        thin_heap(t, own);
    else if (sampler == SS_KERNEL_FLEXLE)
        thin_flexle(t, own);
    else
        thin_topk(t, own);
    warp_barrier();
}

/* Each lane loads its own run, 16 bytes at a time. */
DEVICE void load_run(ss_bank_type type, const team *t, axis a, float *own) {
    uint32_t each = piece_entries(type), first = rank_in(t) * t->each;
    uint32_t masked = masked_bits(type);
    FOR_UNROLLED (p, t->each / each) {
        sixteen_bytes piece = {{masked, masked, masked, masked}};
        if (first + p * each < a.m)
            piece = ((const sixteen_bytes *)a.logits + first / each)[p];
        FOR_UNROLLED (i, each)
            own[p * each + i] = unpack(type, piece.word, i);
    }
}

/* Neighbouring lanes load neighbouring logits, and pass them on through shared memory. */
DEVICE void load_across(const team *t, axis a, float *own) {
    ROLLED_FOR (uint32_t first = 0; first < t->each; first += IN_FLIGHT) {
        float x[IN_FLIGHT];
        uint32_t i = first * t->width + rank_in(t);
        load_logits(a, i, t->width, x);
        FOR_UNROLLED (u, IN_FLIGHT)
            words_of(t)[place_of(t, i + u * t->width)] = ss_float_bits(x[u]);
    }
    take_entries(t, own);
}

/* Returns the logit whose exponential is 1. Invalid logits give only zeros, and so no picks. */
DEVICE double exponentiate(ss_kernel kernel, const team *t, float *own) {
    float top = -INFINITY;
    FOR_EACH_OWN (e, t)
        top = max_or_nan(top, own[e]);
    top = max_of_lanes(fminf(top, INFINITY), t->width);
    bool is_framed = ss_sampler_of(kernel) == SS_KERNEL_DEVILLE;
    ss_frame frame = ss_frame_of(top);
    FOR_EACH_OWN (e, t)
        own[e] = is_framed ? ss_framed_exp(frame, own[e]) : ss_exp(own[e] - top);
    return is_framed ? ss_frame_log_unit(frame) : top;
}

/* A lane makes one row of the grid of candidates. If that is not its run of them, the rows are
 * packed in shared memory. */
DEVICE void multiply(const team *t, const ss_read *beam, const ss_read *picks, uint32_t columns,
                     float *own) {
    if (columns == t->each && t->places == t->width) {
        FOR_EACH_OWN (e, t)
            own[e] = ss_flush(beam[rank_in(t)].weight * picks[e].weight);
        return;
    }
    uint32_t *run = run_in_words(t, rank_in(t));
    FOR_EACH_OWN (e, t)
        run[e] = 0;
    warp_barrier();
    FOR_EACH_PLACE (b, t) {
        float weight = beam[b].weight;
        ROLLED_FOR (uint32_t c = 0; weight > 0 && c < columns; c++)
            words_of(t)[place_of(t, b * columns + c)] =
                ss_float_bits(ss_flush(weight * picks[c].weight));
    }
    take_entries(t, own);
}

/* Leaves the last stage's picks in the beam, and returns the sum of the axes' units. */
DEVICE double run_team_stages(ss_kernel kernel, const ss_device_job *job, team t, size_t row,
                              axis a, char *shared) {
    const ss_shape *s = &job->shape;
    ss_team_size size = ss_team_size_of(kernel, s);
    ss_team_room room = ss_room_of_team(kernel, s);
    ss_read *beam = (ss_read *)(shared + room.beam), *picks = (ss_read *)(shared + room.picks),
            *kept = (ss_read *)(shared + room.kept);
    double log_unit = 0;
    SS_FOR_EACH_STAGE (at, s) {
        float registers[SS_MOST_OWN];
        t.n = (uint32_t)at.n, t.k = (uint32_t)at.k, t.stage = (uint32_t)at.number;
        /* Held across the stages, these would cost more registers than there are. */
        t.seed = ss_seed_of(&job->call), t.stream = ss_stream_of(&job->call, row);
        t.kept = at.of_candidates ? kept : at.makes_beam ? beam : picks;
        t.each = size.in_registers ? size.each
                                   : (uint32_t)ss_max(SS_LEAST_OWN, ss_order_size(at.n) / SS_WARP);
        float *own = size.in_registers
                         ? registers
                         : (float *)__builtin_assume_aligned(
                               (float *)(shared + room.own) + run_of(&t, rank_in(&t)), 16);
        /* Where the two kinds of stage differ in size, the thinning is compiled for each. */
        if (at.of_candidates && size.candidates != size.each) {
            t.each = size.candidates;
            multiply(&t, beam, picks, (uint32_t)s->picks, own);
            thin(kernel, job, &t, own);
        } else {
            if (at.of_candidates) {
                multiply(&t, beam, picks, (uint32_t)s->picks, own);
            } else {
                if (ss_is_plain(kernel) || (size.in_registers && job->in_pieces))
                    BY_TYPE(a.type, load_run, &t, a, own);
                else
                    load_across(&t, a, own);
                log_unit += exponentiate(kernel, &t, own);
                a.logits =
                    ss_logits_at(a.logits, a.type, at.axis + 1 < s->n ? job->call.axis_stride : 0);
            }
            thin(kernel, job, &t, own);
        }
        if (!at.of_candidates)
            continue;
        FOR_EACH_PLACE (j, &t)
            kept[j].slot = slot_of_candidate(s, beam, picks, kept[j].slot);
        warp_barrier();
        FOR_EACH_PLACE (j, &t)
            beam[j] = kept[j];
        warp_barrier();
    }
    return log_unit;
}

/* The rows from `first` on, one for each team. `shared` is the warp's share. */
DEVICE void team_rows(ss_kernel kernel, const ss_device_job *job, size_t first, char *shared) {
    const ss_selection *call = &job->call;
    ss_team_size size = ss_team_size_of(kernel, &job->shape);
    ss_team_room room = ss_room_of_team(kernel, &job->shape);
    uint32_t rows = (uint32_t)ss_min(SS_WARP / size.width, ss_max(call->batch, first) - first),
             number = lane() / size.width;
    /* A team that has no row, or a skipped one, runs along with the others on no logits. */
    size_t row = number < rows ? first + number : 0;
    bool is_skipped = number >= rows || ss_is_skipped(call, row);
    char *own = shared + number * room.bytes;
    ss_read *beam = (ss_read *)(own + room.beam);
    team t = {
        size.width,     size.each, size.places, 0, 0, 0, 0, 0, beam, (ss_read *)(own + room.drawn),
        own + room.work};
    axis a = axis_of(job, row, 0);
    if (ss_is_plain(kernel)) {
        a.type = ss_plain_type(kernel);
        a.logits = ss_logits_at(call->logits, a.type, (ptrdiff_t)row * call->row_stride);
    }
    a.m = is_skipped ? 0 : a.m;
    double log_unit = 0, total = 0;
    if (vote(!is_skipped))
        log_unit = run_team_stages(kernel, job, t, row, a, own), total = weight_of(&t, beam);
    warp_barrier();

    uint32_t count = 0;
    float filler = filler_for(is_skipped, total > 0);
    FOR_EACH_PLACE (j, &t) {
        bool is_used = total > 0 && beam[j].slot != SS_NO_SLOT;
        ss_read read = {beam[j].slot, (float)(beam[j].weight * (1 / total))};
        beam[j] = is_used ? read : unused_place(filler), count += is_used;
    }
    count = sum_of_team(&t, count);
    warp_barrier();
    if (number < rows) {
        if (rank_in(&t) == 0 && !ss_is_plain(kernel))
            write_log_sum_exp(job, row, total, log_unit, filler);
        write_picks(job, row, beam, count, filler, rank_in(&t), t.width);
    }
    if (call->out) {
        gathering g = {(ss_read *)(shared + room.beam),
                       (uint32_t)job->shape.last_beam,
                       rows,
                       (uint32_t)(room.bytes / sizeof(ss_read)),
                       (uint32_t)ss_min(t.width, IN_FLIGHT),
                       true,
                       lane(),
                       SS_WARP,
                       call->out + first * job->shape.d};
        ss_is_plain(kernel) ? sum_pieces(a.type, job, g) : sum_rows(job, g);
    }
}

#endif
