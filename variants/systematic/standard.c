/* The systematic stages for M = 128 and K = L = 4. Passes over an axis take a row at a time; all
 * else has one row in each lane. Nothing is gathered from memory. */
#include "standard.h"
#include "kernels/across.h"
#include "lanes.h"

enum { BITS = 7, M = 1 << BITS, VECTORS = M / LANES };

typedef struct axis_room {
    vfloat values[LANES][VECTORS];
    vint lengths[LANES][VECTORS];
    packed_mask heavy[LANES][VECTORS];
    vfloat tops;
} axis_room;

static bool find_tops(const row_block *b, size_t axis, vfloat *tops) {
    vint top[LANES];
    vmask invalid = {0};
    for (size_t r = 0; r < LANES; r++) {
        const float *logits = block_logits(b->group, r, axis);
        vfloat most = splat(-INFINITY);
        for (size_t i = 0; i < M; i += (size_t)2 * LANES) {
            vfloat x = load(logits + i), y = load(logits + i + LANES);
            invalid |= unordered(x, y), most = larger(most, larger(x, y));
        }
        top[r] = (vint)most;
        gather_step(b->gatherer);
    }
    *tops = (vfloat)reduce_rows(LARGEST_FLOAT, top);
    vfloat finite = *tops * 0;
    return !mask_bits(invalid | unordered(finite, finite));
}

SS_RARE bool has_enough(const vfloat values[VECTORS]) {
    uint32_t nonzeros = 0;
    for (size_t v = 0; v < VECTORS; v++)
        nonzeros += mask_count(above(values[v], splat(0)));
    return nonzeros > PICKS;
}

/* Also measures the first round, whose scale is known because the largest value is 1. */
static bool exponentiate(const row_block *b, size_t axis, axis_room *room, vint *totals) {
    vint total[LANES];
    if (!find_tops(b, axis, &room->tops))
        return false;
    for (size_t r = 0; r < LANES; r++) {
        const float *logits = block_logits(b->group, r, axis);
        const float *later = block_logits(b->group->later, r, axis), top = room->tops[r];
        vint sum = {0};
        vmask nonzero;
#pragma GCC unroll 2
        for (size_t v = 0; v < VECTORS; v++) {
            if (v * sizeof(vfloat) % LINE_BYTES == 0)
                __builtin_prefetch(later + v * LANES, 0, 2);
            vfloat x = room->values[r][v] = exp_lanes(load(logits + v * LANES) - top, &nonzero);
            /* At 2, a float counts in the round's units of 2^-22. */
            sum += (vint)(x + 2);
        }
        total[r] = sum;
        if (SS_UNLIKELY(mask_count(nonzero) <= PICKS) && !has_enough(room->values[r]))
            return false;
        gather_step(b->gatherer);
    }
    *totals = reduce_rows(SUM, total) - M * ss_float_bits(2);
    return true;
}

static lines settle(const row_block *b, axis_room *room, vint first_totals) {
    int shift = ss_first_shift(0, M, SS_NARROW_LINE_BITS);
    lines l = lines_begin(splat_int((uint32_t)shift));
    l.total = first_totals;
    end_round(&l, splat_int(1u << shift), M);
    vint total[LANES], longest[LANES];
    for (unsigned open = (1u << LANES) - 1; open;
         open = end_round(&l, reduce_rows(LARGEST, longest), M)) {
        vfloat scale = power_of_two(l.shift);
        for (unsigned left = open; left; left &= left - 1) {
            int r = __builtin_ctz(left);
            vfloat limit = splat(l.limit[r]), factor = splat(scale[r]);
            vint sum = {0}, most = {0};
            for (size_t v = 0; v < VECTORS; v++) {
                vmask heavy = above(room->values[r][v], limit);
                vint length = room->lengths[r][v] =
                    unless(heavy, to_nearest(room->values[r][v] * factor));
                room->heavy[r][v] = (packed_mask)mask_bits(heavy);
                sum += length, most = larger_int(most, length);
            }
            total[r] = sum, longest[r] = most;
            gather_step(b->gatherer);
        }
        l.total = reduce_rows(SUM, total);
        /* No word has more than three bits. */
        vint words[4];
        four_columns(room->heavy, 4, words);
        l.points = splat_int(PICKS);
        for (size_t w = 0; w < 4; w++)
            for (int bit = 1; bit < PICKS; bit++)
                l.points += (vint)(words[w] != 0), words[w] &= words[w] - 1;
    }
    return l;
}

/* Eight vectors of x[i ^ i >> 4]. The high bits belong to the lane, so this only exchanges between
 * vectors. */
SS_INLINE void shift_places(vint x[8]) {
#pragma GCC unroll 3
    for (uint32_t bit = 1; bit < 8; bit *= 2) {
        vmask crossing = has_bit(lane_numbers() * VECTORS >> 4, bit);
        for (size_t v = 0; v < 8; v++)
            if (!(v & bit)) {
                vint low = x[v], high = x[v | bit];
                x[v] = choose(crossing, high, low), x[v | bit] = choose(crossing, low, high);
            }
    }
}

/* Lane j of vector v holds place j * VECTORS + v. So x[i * odd + offset], for the places i of one
 * vector, lies within one vector, and a single shuffle fetches it. */
SS_INLINE void reorder(const vint x[VECTORS], uint32_t odd, uint32_t offset, bool shift,
                       vint out[VECTORS]) {
    vint odds = splat_int(odd), from = multiply_low16(lane_numbers() * VECTORS, odds) + offset;
    size_t byte = offset * sizeof(vint);
    for (size_t first = 0; first < VECTORS; first += 8) {
        vint eight[8];
        for (size_t v = 0; v < 8; v++, from += odds, byte += odd * sizeof(vint)) {
            byte %= VECTORS * sizeof(vint);
            eight[v] = permute((vint)load((const char *)x + byte), from / VECTORS);
        }
        if (shift)
            shift_places(eight);
        for (size_t v = 0; v < 8; v++)
            out[first + v] = eight[v];
    }
}

/* The positions under one row's points, which are the first four lanes. */
SS_INLINE vint walk(ss_order_kind kind, const orders *o, size_t r, const vint lengths[VECTORS],
                    vint point) {
    vint x[VECTORS], end[VECTORS], lane = {0};
    for (size_t v = 0; v < VECTORS; v += 4)
        four_columns((const uint32_t *)lengths + v, VECTORS, x + v);
    if (kind == SS_ORDER_MIX) {
        vint once[VECTORS];
        reorder(x, o->odd[1][r], o->offset[1][r], true, once);
        reorder(once, o->odd[0][r], o->offset[0][r], true, end);
    } else
        reorder(x, o->odd[0][r], 0, false, end);
    for (size_t v = 1; v < VECTORS; v++)
        end[v] += end[v - 1];
    vint start = running_sum(end[VECTORS - 1]) - end[VECTORS - 1];
    for (uint32_t stride = LANES / 2; stride > 0; stride /= 2)
        lane += unless(above_int(permute(start, lane + stride), point), splat_int(stride));
    vint beyond = {0};
    point -= permute(start, lane);
    for (size_t v = 0; v + 1 < VECTORS; v++)
        beyond = count_where(above_int(permute(end[v], lane), point), beyond);
    return lane * VECTORS + (VECTORS - 1) - beyond;
}

SS_INLINE bool thin_axis(const row_block *b, ss_order_kind kind, ss_stage stage, picks *kept,
                         all_doubles *log_unit) {
    axis_room room;
    vint totals, points[PICKS], position[LANES], hit[PICKS], bitmap[4];
    if (!exponentiate(b, stage.axis, &room, &totals))
        return false;
    *log_unit += __builtin_convertvector(room.tops, all_doubles);
    lines l = settle(b, &room, totals);
    orders o = draw_comb(b, kind, stage.number, &l, points);
    transpose_quads(points);
    for (size_t r = 0; r < LANES; r++) {
        position[r] = walk(kind, &o, r, room.lengths[r], load_quads(quad_of_row(points, r), 0));
        gather_step(b->gatherer);
    }
    four_columns(position, LANES, hit), four_columns(room.heavy, 4, bitmap);
    for (size_t j = 0; j < PICKS; j++)
        for (uint32_t w = 0; w < 4; w++)
            bitmap[w] |= bit_at(entry_at(kind, &o, BITS, hit[j]) - 32 * w);
    read_bitmaps(bitmap, 4, kept->index);
    const uint32_t *index = (const uint32_t *)kept->index;
    for (size_t r = 0; r < LANES; r++)
        for (size_t i = r, j = 0; j < PICKS; j++, i += LANES)
            ((float *)kept->weight)[i] = ((const float *)room.values[r])[index[i]];
    round_up_light_picks(&l, kept);
    return true;
}

SS_INLINE void write_reads(picks *beam, ss_group *g, ss_read *reads) {
    all_doubles weight[PICKS], total = {0};
    for (size_t j = 0; j < PICKS; j++)
        total += weight[j] = __builtin_convertvector(beam->weight[j], all_doubles);
    memcpy(g->total, &total, sizeof total);
    vint halves[2][4];
    for (size_t j = 0; j < PICKS; j++) {
        halves[j / 2][j % 2 * 2] = beam->index[j];
        halves[j / 2][j % 2 * 2 + 1] =
            (vint) __builtin_convertvector(weight[j] * (1 / total), vfloat);
    }
    transpose_quads(halves[0]), transpose_quads(halves[1]);
    for (size_t r = 0; r < LANES; r++)
        for (size_t half = 0; half < 2; half++)
            memcpy(reads + r * PICKS + 2 * half, quad_of_row(halves[half], r), 2 * sizeof *reads);
}

SS_INLINE bool choose_reads(const row_block *b, ss_order_kind kind, ss_read *reads) {
    picks beam = {0}, next = beam;
    all_doubles log_unit;
    memcpy(&log_unit, b->group->log_unit, sizeof log_unit);
    SS_FOR_EACH_STAGE (stage, &b->plan->shape)
        if (!(stage.of_candidates
                  ? thin_products(b, kind, stage.number, M, &beam, &next)
                  : thin_axis(b, kind, stage, stage.makes_beam ? &beam : &next, &log_unit)))
            return false;
    memcpy(b->group->log_unit, &log_unit, sizeof log_unit);
    write_reads(&beam, b->group, reads);
    return true;
}

bool ISA_SYMBOL(standard_block)(const row_block *b, ss_read *reads) {
    ss_order_kind kind = order_of(b->plan);
    if (kind == SS_ORDER_MIX)
        return choose_reads(b, SS_ORDER_MIX, reads);
    return choose_reads(b, kind == SS_ORDER_ODD ? SS_ORDER_ODD : SS_ORDER_FIXED, reads);
}
