/* One stage of systematic sampling for a block of rows, at any shape. A vector holds neighbouring
 * entries of one row. */
#include "standard.h"

/* ss_line, and the scale while it settles. */
typedef struct line {
    int shift;
    uint32_t points, total, step;
} line;

/* One round of `settle`. Returns whether the line has settled. */
SS_INLINE bool settle_once(line *l, vfloat *a, vint *length, uint32_t n, size_t vectors) {
    vint sum = {0};
    for (size_t v = 0; v < vectors; v++)
        sum += length[v] = to_nearest(larger(a[v], splat(0)) * ss_power_of_two(l->shift));
    uint32_t total = lane_sum(sum), fine = (total + n) >> SS_NARROW_FINE_BITS != 0, capped = 0;
    l->step = (total + (n & (fine - 1))) / l->points;
    l->total = total;
    for (size_t v = 0; v < vectors; v++) {
        vmask heavy = above_int(length[v], splat_int(l->step));
        a[v] = (vfloat)((vint)a[v] ^ only(heavy, splat_int(SIGN_BIT)));
        capped += mask_count(heavy);
    }
    l->points -= capped;
    uint32_t settled = fine & !capped;
    l->shift += ss_zoom(total + n, SS_NARROW_LINE_BITS) & ((int)settled - 1);
    return settled;
}

/* ss_order_entry in each lane. Sixteen bits of each product are enough. */
SS_INLINE vint entries_at(ss_order_kind kind, const ss_order *o, vint position) {
    if (kind != SS_ORDER_MIX)
        return multiply_low16(position, splat_int(kind == SS_ORDER_ODD ? o->odd[0] : 1)) & o->mask;
    for (int round = 0; round < 2; round++) {
        position ^= position >> splat_int(o->shift);
        position =
            (multiply_low16(position, splat_int(o->odd[round])) + o->offset[round]) & o->mask;
    }
    return position;
}

/* Lane j owns the positions from j * vectors on, so that its running sums are vertical additions.
 */
SS_INLINE void walk(const row_block *b, const line *l, uint32_t words[8][SS_MOST_GROUP_ROWS],
                    size_t r, ss_order_kind kind, size_t n, size_t k, size_t vectors) {
    uint32_t word[4] = {words[2][r]};
    for (int i = 1; i < ss_order_words(kind); i++)
        word[i] = words[2 + i][r];
    ss_order order = ss_order_make(n, word);
    vint *end = (vint *)b->sums, sum = {0}, first = lane_numbers() * (uint32_t)vectors;
    for (size_t v = 0; v < vectors; v++) {
        vint entry = entries_at(kind, &order, first + (uint32_t)v);
        end[v] = sum += look_up((uint32_t *)b->own + r * b->pitch, vectors, entry);
    }
    /* Lanes past a short line repeat its entries; they lie beyond the last point. */
    if (vectors == 1)
        sum = only(above_int(splat_int(order.mask + 1), lane_numbers()), sum);
    vint start = running_sum(sum) - sum;
    uint32_t offset = (uint32_t)ss_to_below(ss_join(words[0][r], words[1][r]), l->step);
    float tau = (float)l->total / (float)l->points * ss_power_of_two(-l->shift);
    float *a = b->values + r * b->pitch;
    for (uint32_t done = 0; done < k; done += LANES) {
        /* Spare lanes repeat the last point, so the loops below have fixed lengths. */
        vint number = lane_numbers() + done, last = splat_int(l->points - 1), lane = {0};
        vint point = choose(above_int(number, last), last, number) * l->step + offset;
        for (uint32_t stride = LANES / 2; stride > 0; stride /= 2)
            lane = choose(above_int(permute(start, lane + stride), point), lane, lane + stride);
        point -= permute(start, lane);
        vint position = lane * (uint32_t)vectors + (uint32_t)(vectors - 1);
        for (size_t v = 0; v + 1 < vectors; v++)
            position -= only(above_int(permute(end[v], lane), point), splat_int(1));
        _Alignas(64) uint32_t hit[LANES];
        store(hit, (vfloat)entries_at(kind, &order, position));
        for (size_t j = 0; j < ss_min(LANES, k - done); j++) {
            float size = fabsf(a[hit[j]]);
            a[hit[j]] = -(size > tau ? size : tau);
        }
    }
}

SS_INLINE void collect(const float *a, uint32_t *index, size_t vectors, size_t room,
                       ss_read *kept) {
    size_t count = 0;
    for (size_t v = 0; v < vectors; v++) {
        vmask marked = above(splat(0), load(a + v * LANES));
        store(index + count, (vfloat)compress(marked, lane_numbers() + (uint32_t)(v * LANES)));
        count += mask_count(marked);
    }
    for (size_t j = 0; j < room; j++)
        kept[j] = j < count ? (ss_read){index[j], -a[index[j]]} : (ss_read){SS_NO_SLOT, 0};
}

/* Each step runs over all rows before the next begins, so the rows' latencies overlap. */
SS_INLINE void thin_sized(const row_block *b, uint32_t words[8][SS_MOST_GROUP_ROWS], size_t n,
                          size_t k, size_t vectors, ss_read *kept) {
    size_t sampled[SS_MOST_GROUP_ROWS], open[SS_MOST_GROUP_ROWS], count = 0, pitch = b->pitch;
    float *values = b->values;
    line lines[SS_MOST_GROUP_ROWS];
    for (size_t r = 0; r < b->rows; r++) {
        lines[r] = (line){.shift = ss_first_shift(b->exponent[r], n, SS_NARROW_LINE_BITS),
                          .points = (uint32_t)k};
        if (!SS_UNLIKELY(b->nonzeros[r] <= k)) {
            sampled[count] = open[count] = r;
            count++;
        } else
            for (size_t i = 0; i < n; i++)
                values[r * pitch + i] = -values[r * pitch + i];
    }
    for (size_t left = count, still; left > 0; left = still) {
        still = 0;
        for (size_t i = 0; i < left; i++) {
            size_t r = open[still] = open[i];
            still += !settle_once(&lines[r], (vfloat *)(values + r * pitch),
                                  (vint *)((uint32_t *)b->own + r * pitch), (uint32_t)n, vectors);
            gather_step(b->gatherer);
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (order_of(b->plan) == SS_ORDER_ODD)
            walk(b, &lines[sampled[i]], words, sampled[i], SS_ORDER_ODD, n, k, vectors);
        else if (order_of(b->plan) == SS_ORDER_MIX)
            walk(b, &lines[sampled[i]], words, sampled[i], SS_ORDER_MIX, n, k, vectors);
        else
            walk(b, &lines[sampled[i]], words, sampled[i], SS_ORDER_FIXED, n, k, vectors);
        gather_step(b->gatherer);
    }
    for (size_t r = 0; r < b->rows; r++) {
        collect(values + r * pitch, b->sums, vectors, ss_min(k, n), kept + r * b->plan->shape.beam);
        gather_step(b->gatherer);
    }
}

/* The stage's first Philox blocks, one row in each lane. */
static void draw_words(const row_block *b, size_t stage, uint32_t words[8][SS_MOST_GROUP_ROWS]) {
    for (size_t r = 0; r < b->rows; r += LANES)
        for (size_t i = 0; i < (order_of(b->plan) == SS_ORDER_MIX ? 2 : 1); i++) {
            vint x[4];
            stage_blocks(b, stage, r, (uint32_t)i, x);
            for (size_t j = 0; j < 4; j++)
                store(&words[4 * i + j][r], (vfloat)x[j]);
        }
}

static void thin(const row_block *b, size_t stage, size_t n, size_t k, ss_read *kept) {
    uint32_t words[8][SS_MOST_GROUP_ROWS];
    draw_words(b, stage, words);
    if (n == 128)
        thin_sized(b, words, 128, k, 128 / LANES, kept);
    else
        thin_sized(b, words, n, k, vectors_for(n), kept);
}

static bool choose_any(const ss_lookup *plan, ss_worker *w, ss_group *g, ss_read *reads) {
    row_block b;
    ISA_SYMBOL(begin_block)(&b, plan, w, g);
    return (is_standard(&plan->shape) && g->rows == LANES &&
            ISA_SYMBOL(standard_block)(&b, reads)) ||
           ISA_SYMBOL(choose_block)(&b, thin, reads);
}

void ISA_SYMBOL(systematic_route)(const ss_shape *s, ss_route *route) {
    if (!suits_narrow_form(s) || s->l > SS_NARROW_MAX_LENGTH)
        return;
    size_t rows = is_standard(s) ? LANES : rows_of_a_block(s);
    size_t lengths = rows * block_pitch(s) * sizeof(uint32_t);
    ISA_SYMBOL(route_by_blocks)(s, route, choose_any, rows, 5, lengths);
    route->gather_steps = is_standard(s) ? 4 * s->n : route->gather_steps;
}
