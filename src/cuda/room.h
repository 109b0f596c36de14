/* How each kernel lays out its shared memory, in bytes. The host sizes it and the kernels carve it.
 */
#ifndef SS_ROOM_H
#define SS_ROOM_H

#include "deville.h"
#include "job.h"
#include "partial_sums.h"

/* The lanes that share a row, and what each of them holds. */
typedef struct ss_team_size {
    uint32_t width, each,
        candidates;  /* powers of two: the lanes, and a lane's entries of each kind */
    uint32_t places; /* in a list of picks */
    bool in_registers;
} ss_team_size;

/* A lane's run in shared memory follows a gap, so that neighbours' runs begin in different banks.
 */
enum { SS_LEAST_OWN = 8, SS_MOST_OWN = 32, SS_GAP = 4 };
/* A lookup's weights lie between 2^-94 and 2^32, and so have only so many exponents. */
enum { SS_TEAM_LEVELS = 128, SS_LEAST_FIELD = 127 - 94 };

SS_INLINE size_t ss_most_draws(const ss_shape *s) {
    return s->n > 1 ? ss_max(s->k, s->l) : s->k;
}

SS_INLINE ss_team_size ss_team_size_of(ss_kernel kernel, const ss_shape *s) {
    ss_kernel sampler = ss_sampler_of(kernel);
    uint32_t number = ss_size_number(kernel);
    if (kernel != sampler) {
        uint32_t width = (uint32_t)ss_min(4u << number, SS_WARP);
        ss_team_size compiled = {width, number / 2 == 1 ? 16u : 32u, width, width, true};
        return compiled;
    }
    bool repeats = sampler == SS_KERNEL_MULTINOMIAL || sampler == SS_KERNEL_FLEXLE;
    uint32_t each = (uint32_t)ss_max(SS_LEAST_OWN, ss_order_size(s->longest) / SS_WARP);
    uint32_t places = (uint32_t)ss_round_up(repeats ? ss_most_draws(s) : s->beam, SS_WARP);
    ss_team_size any = {SS_WARP, each, each, places, false};
    return any;
}

/* One team's share. The first four are lists of picks, and `own` is for what registers cannot hold.
 */
typedef struct ss_team_room {
    size_t beam, picks, kept, drawn, own, work, bytes;
} ss_team_room;

SS_INLINE ss_team_room ss_room_of_team(ss_kernel kernel, const ss_shape *s) {
    ss_kernel sampler = ss_sampler_of(kernel);
    ss_team_size t = ss_team_size_of(kernel, s);
    size_t each = ss_max(t.each, t.candidates), vector = t.width * (each + SS_GAP) * sizeof(float);
    size_t staged = t.in_registers || s->n > 1 ? t.places : 0;
    size_t work = sampler == SS_KERNEL_MULTINOMIAL ? 2 * vector
                  : sampler == SS_KERNEL_HEAP ? (2 * each * t.width + t.places + 2) * sizeof(double)
                  : sampler == SS_KERNEL_FLEXLE
                      ? vector + (sizeof(uint64_t) + t.width) * SS_TEAM_LEVELS
                  : sampler == SS_KERNEL_TOPK ? vector + SS_PARTIALS * sizeof(double)
                                              : vector;
    ss_team_room r;
    r.bytes = 0;
    r.beam = ss_reserve(&r.bytes, t.places, sizeof(ss_read));
    r.picks = ss_reserve(&r.bytes, staged, sizeof(ss_read));
    r.kept = ss_reserve(&r.bytes, staged, sizeof(ss_read));
    r.drawn = ss_reserve(&r.bytes, t.places, sizeof(ss_read));
    r.own = ss_reserve(&r.bytes, t.in_registers ? 0 : vector, 1);
    /* Sorting the picks takes a count for each, and two words for every 32 entries. */
    r.work = ss_reserve(&r.bytes,
                        ss_max(work, (t.places + 2 * ss_max(each, t.width)) * sizeof(uint32_t)), 1);
    return r;
}

/* What a block's warps tell each other. It begins the room of each kernel in which they share a
 * row.
 */
typedef struct ss_board {
    uint64_t lengths[SS_MOST_WARPS];
    uint32_t counts[SS_MOST_WARPS];
    float parts[SS_MOST_WARPS];
    double total, log_unit;
    /* These wait here, so that they take no registers meanwhile. */
    double sums_of_logits[SS_MOST_WARPS];
    ss_statistics statistics;
    uint64_t seed, stream;
} ss_board;

typedef struct ss_deville_room {
    size_t beam, picks, kept, others, light_ends, heavy_ends, sums, tops, heavy, bytes;
} ss_deville_room;

SS_INLINE ss_deville_room ss_room_of_deville(const ss_shape *s, size_t threads) {
    size_t blocks = ss_blocks_of(s->longest), staged = s->n > 1 ? s->beam : 0;
    ss_deville_room r;
    r.bytes = sizeof(ss_board);
    r.beam = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.picks = ss_reserve(&r.bytes, staged, sizeof(ss_read));
    r.kept = ss_reserve(&r.bytes, staged, sizeof(ss_read));
    r.others = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.light_ends = ss_reserve(&r.bytes, threads, sizeof(uint64_t));
    r.heavy_ends = ss_reserve(&r.bytes, threads, sizeof(uint32_t));
    r.sums = ss_reserve(&r.bytes, blocks, sizeof(uint32_t));
    r.tops = ss_reserve(&r.bytes, blocks, sizeof(float));
    r.heavy = ss_reserve(&r.bytes, blocks, sizeof(uint8_t));
    return r;
}

/* The most logits of one axis whose block sums fit beside so many picks, up to 1,024. */
SS_INLINE size_t ss_longest_row(size_t k) {
    enum { BLOCK_BYTES = sizeof(uint32_t) + sizeof(float) + sizeof(uint8_t), STEP = 16 };
    ss_shape empty = ss_shape_of_one_axis(0, 1);
    empty.beam = ss_min(k, 1024);
    size_t left = SS_MOST_SHARED_BYTES - ss_room_of_deville(&empty, SS_MOST_THREADS).bytes;
    return left / BLOCK_BYTES / STEP * STEP * SS_BLOCK_ENTRIES;
}

typedef struct ss_backward_room {
    size_t terms, entries, bytes;
} ss_backward_room;

SS_INLINE ss_backward_room ss_room_of_backward(const ss_shape *s) {
    ss_backward_room r;
    r.bytes = sizeof(ss_board);
    r.terms = ss_reserve(&r.bytes, s->l, sizeof(float));
    r.entries = ss_reserve(&r.bytes, s->l, sizeof(uint32_t));
    return r;
}

#endif
