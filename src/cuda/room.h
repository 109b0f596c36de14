/* How each kernel lays out its shared memory, in bytes. The host sizes it and the kernels carve it.
 */
#ifndef SS_ROOM_H
#define SS_ROOM_H

#include "deville.h"
#include "job.h"
#include "levels.h"
#include "partial_sums.h"

/* A lookup's weights lie between 2^-94 and 2^32. Scaled by this they use only the lowest levels. */
#define SS_LEVEL_SCALE 0x1p-928
enum { SS_DEVICE_LEVELS = 192, SS_MOST_TILE = 2048 };

/* One warp's share. */
typedef struct ss_warp_room {
    size_t beam, picks, kept, values, counts, doubles, levels, bytes;
} ss_warp_room;

SS_INLINE ss_warp_room ss_room_of_warp(ss_kernel kernel, const ss_shape *s) {
    size_t length = ss_max(SS_WARP, (size_t)1 << ss_ceil_log2(s->longest));
    size_t doubles = kernel <= SS_KERNEL_MIX ? 0 : kernel == SS_KERNEL_MULTINOMIAL ? 1 : 2;
    ss_warp_room r;
    r.bytes = 0;
    r.beam = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.picks = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.kept = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.values = ss_reserve(&r.bytes, length, sizeof(float));
    r.counts = ss_reserve(&r.bytes, length, sizeof(uint32_t));
    r.doubles = ss_reserve(&r.bytes, doubles * length, sizeof(double));
    r.levels = ss_reserve(&r.bytes, kernel == SS_KERNEL_FLEXLE ? SS_DEVICE_LEVELS : 0,
                          sizeof(ss_level) + sizeof(uint32_t));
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
    uint64_t seed, stream;
} ss_board;

typedef struct ss_deville_room {
    size_t beam, picks, kept, others, points, light_ends, heavy_ends, sums, tops, heavy, bytes;
} ss_deville_room;

SS_INLINE ss_deville_room ss_room_of_deville(const ss_shape *s, size_t threads) {
    size_t blocks = ss_blocks_of(s->longest), staged = s->n > 1 ? s->beam : 0;
    ss_deville_room r;
    r.bytes = sizeof(ss_board);
    r.beam = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.picks = ss_reserve(&r.bytes, staged, sizeof(ss_read));
    r.kept = ss_reserve(&r.bytes, staged, sizeof(ss_read));
    r.others = ss_reserve(&r.bytes, s->beam, sizeof(ss_read));
    r.points = ss_reserve(&r.bytes, s->beam, sizeof(uint64_t));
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
    size_t terms, tile, bytes;
} ss_backward_room;

SS_INLINE ss_backward_room ss_room_of_backward(const ss_shape *s) {
    ss_backward_room r;
    r.bytes = sizeof(ss_board);
    r.terms = ss_reserve(&r.bytes, s->l, sizeof(float));
    r.tile = ss_reserve(&r.bytes, ss_min(s->m, SS_MOST_TILE), sizeof(float));
    return r;
}

#endif
