/* The whole systematic lookup in vector code, a block of rows at a time. It gives the bits of
 * doc/12-lookup.md, and is explained in doc/15-fast-cpu.md. */
#include "kernels/simd.h"
#include "lookup/plan.h"

#define SIGN_BIT 0x80000000u

/* Fetches the last block's bank rows a few lines at a time, between steps of arithmetic. */
typedef struct pump {
    const char *at, *end;
    const ss_read *next, *last;
    const ss_bank *bank;
    size_t row_bytes, strokes;
} pump;

enum { STROKE_LINES = 4, STEPS_A_STAGE = 5 };

SS_INLINE void pump_once(pump *p) {
    for (size_t stroke = 0; stroke < p->strokes; stroke++) {
        if (p->at >= p->end) {
            if (p->next == p->last)
                return;
            uint32_t slot = p->next++->slot;
            p->at = (const char *)p->bank->rows + (slot == SS_NO_SLOT ? 0 : slot) * p->row_bytes;
            p->end = p->at + p->row_bytes;
        }
        for (size_t line = 0; line < STROKE_LINES; line++)
            __builtin_prefetch(p->at + line * LINE_BYTES, 0, 2);
        p->at += (size_t)STROKE_LINES * LINE_BYTES;
    }
}

/* One row's state in the present stage: ss_line, and the scale while it settles. */
typedef struct line {
    int shift;
    uint32_t nonzeros, teeth, total, step;
} line;

typedef struct block {
    const ss_lookup *plan;
    const ss_worker *w;
    const ss_forward_job *job;
    size_t first, rows, pitch;
    line lines[SS_MOST_BLOCK_ROWS];
    _Alignas(64) uint32_t words[8][SS_MOST_BLOCK_ROWS];
    pump pump;
} block;

SS_INLINE size_t vectors_for(size_t n) {
    return ss_max(1, ss_order_size(n) / LANES);
}

/* The stage's first Philox blocks, one row in each lane. */
static void draw_words(block *b, uint32_t stage) {
    uint32_t blocks = b->plan->order == SS_ORDER_MIX ? 2 : 1;
    for (size_t r = 0; r < b->rows; r += LANES)
        for (uint32_t i = 0; i < blocks; i++) {
            vint x[4] = {splat_int(i), splat_int(stage)};
            add_wide(b->job->first_row + b->first + r, lane_numbers(), &x[2], &x[3]);
            philox_lanes(b->job->seed, x);
            for (size_t j = 0; j < 4; j++)
                store(&b->words[4 * (size_t)i + j][r], (vfloat)x[j]);
        }
}

/* One round of `settle`. Returns whether the line has settled. */
SS_INLINE bool settle_once(line *l, vfloat *a, vint *length, uint32_t n, size_t vectors) {
    vint sum = {0};
    for (size_t v = 0; v < vectors; v++)
        sum += length[v] = to_nearest(larger(a[v], splat(0)) * ss_power_of_two(l->shift));
    uint32_t total = lane_sum(sum), fine = (total + n) >> SS_NARROW_FINE_BITS != 0, capped = 0;
    l->step = (total + (n & (fine - 1))) / l->teeth;
    l->total = total;
    for (size_t v = 0; v < vectors; v++) {
        vmask heavy = above_int(length[v], splat_int(l->step));
        a[v] = (vfloat)((vint)a[v] ^ only(heavy, splat_int(SIGN_BIT)));
        capped += mask_count(heavy);
    }
    l->teeth -= capped;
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
        position = (multiply_low16(position, splat_int(o->odd[round])) + o->offset[round]) & o->mask;
    }
    return position;
}

/* Lane j owns the positions from j * vectors on, so that its running sums are vertical additions. */
SS_INLINE void walk(const block *b, size_t r, ss_order_kind kind, size_t n, size_t k,
                    size_t vectors) {
    const line *l = &b->lines[r];
    uint32_t word[4] = {b->words[2][r]};
    for (int i = 1; i < ss_order_words(kind); i++)
        word[i] = b->words[2 + i][r];
    ss_order order = ss_order_make(n, word);
    vint *end = (vint *)b->w->sums, sum = {0}, first = lane_numbers() * (uint32_t)vectors;
    for (size_t v = 0; v < vectors; v++) {
        vint entry = entries_at(kind, &order, first + (uint32_t)v);
        end[v] = sum += look_up(b->w->lengths + r * b->pitch, vectors, entry);
    }
    /* Lanes past a short line repeat its entries; they lie beyond the last tooth. */
    if (vectors == 1)
        sum = only(above_int(splat_int(order.mask + 1), lane_numbers()), sum);
    vint start = running_sum(sum) - sum;
    uint32_t offset = (uint32_t)ss_to_below(ss_join(b->words[0][r], b->words[1][r]), l->step);
    float tau = (float)l->total / (float)l->teeth * ss_power_of_two(-l->shift);
    float *a = b->w->values + r * b->pitch;
    for (uint32_t done = 0; done < k; done += LANES) {
        /* Spare lanes repeat the last tooth, so the loops below have fixed lengths. */
        vint number = lane_numbers() + done, last = splat_int(l->teeth - 1), lane = {0};
        vint tooth = choose(above_int(number, last), last, number) * l->step + offset;
        for (uint32_t stride = LANES / 2; stride > 0; stride /= 2)
            lane = choose(above_int(permute(start, lane + stride), tooth), lane, lane + stride);
        tooth -= permute(start, lane);
        vint position = lane * (uint32_t)vectors + (uint32_t)(vectors - 1);
        for (size_t v = 0; v + 1 < vectors; v++)
            position -= only(above_int(permute(end[v], lane), tooth), splat_int(1));
        _Alignas(64) uint32_t hit[LANES];
        store(hit, (vfloat)entries_at(kind, &order, position));
        for (size_t j = 0; j < ss_min(LANES, k - done); j++) {
            float size = fabsf(a[hit[j]]);
            a[hit[j]] = -(size > tau ? size : tau);
        }
    }
}

SS_INLINE void collect(const float *a, uint32_t *index, size_t vectors, size_t room, ss_read *kept) {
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
SS_INLINE void thin_sized(block *b, size_t n, size_t k, size_t vectors, ss_read *kept) {
    size_t sampled[SS_MOST_BLOCK_ROWS], open[SS_MOST_BLOCK_ROWS], count = 0, pitch = b->pitch;
    float *values = b->w->values;
    pump p = b->pump;
    for (size_t r = 0; r < b->rows; r++) {
        b->lines[r].teeth = (uint32_t)k;
        if (!SS_UNLIKELY(b->lines[r].nonzeros <= k)) {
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
            still += !settle_once(&b->lines[r], (vfloat *)(values + r * pitch),
                                  (vint *)(b->w->lengths + r * pitch), (uint32_t)n, vectors);
            pump_once(&p);
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (b->plan->order == SS_ORDER_ODD)
            walk(b, sampled[i], SS_ORDER_ODD, n, k, vectors);
        else if (b->plan->order == SS_ORDER_MIX)
            walk(b, sampled[i], SS_ORDER_MIX, n, k, vectors);
        else
            walk(b, sampled[i], SS_ORDER_FIXED, n, k, vectors);
        pump_once(&p);
    }
    for (size_t r = 0; r < b->rows; r++) {
        collect(values + r * pitch, b->w->sums, vectors, ss_min(k, n), kept + r * b->plan->shape.beam);
        pump_once(&p);
    }
    b->pump = p;
}

static void thin(block *b, size_t stage, size_t n, size_t k, ss_read *kept) {
    draw_words(b, (uint32_t)stage);
    /* The standard shape's two stages get loops of known length. */
    if (n == 128 && k == 4)
        thin_sized(b, 128, 4, 128 / LANES, kept);
    else if (n == 16 && k == 4)
        thin_sized(b, 16, 4, 16 / LANES, kept);
    else
        thin_sized(b, n, k, vectors_for(n), kept);
}

SS_INLINE bool exponentiate_sized(block *b, size_t axis, size_t m) {
    size_t row_length = b->plan->shape.n * m, vectors = vectors_for(m);
    const float *logits = b->job->logits + b->first * row_length + axis * m;
    float top[SS_MOST_BLOCK_ROWS];
    for (size_t r = 0; r < b->rows; r++)
        top[r] = top_logit(logits + r * row_length, m);
    for (size_t r = 0; r < b->rows; r++, logits += row_length) {
        if (!isfinite(top[r]))
            return false;
        uint32_t nonzeros = 0;
        for (size_t i = 0; i < vectors * LANES; i += LANES) {
            vfloat x = i + LANES <= m ? load(logits + i)
                                      : load_some(logits + ss_min(i, m), m - ss_min(i, m), -INFINITY);
            __builtin_prefetch(logits + b->rows * row_length + i, 0, 2);
            vmask nonzero;
            store(b->w->values + r * b->pitch + i, exp_lanes(x - top[r], &nonzero));
            nonzeros += mask_count(nonzero);
        }
        b->lines[r] = (line){.shift = ss_first_shift(0, m, SS_NARROW_LINE_BITS), .nonzeros = nonzeros};
    }
    return true;
}

static bool exponentiate(block *b, size_t axis) {
    size_t m = b->plan->shape.m;
    return m == 128 ? exponentiate_sized(b, axis, 128) : exponentiate_sized(b, axis, m);
}

SS_INLINE void multiply_sized(block *b, size_t beam_size, size_t picks) {
    size_t n = beam_size * picks, vectors = vectors_for(n), stride = b->plan->shape.beam;
    for (size_t r = 0; r < b->rows; r++) {
        const ss_read *beam = b->w->beam + r * stride, *pick = b->w->picks + r * stride;
        float *restrict a = b->w->values + r * b->pitch, *restrict weight = (float *)b->w->sums;
        for (size_t j = 0; j < picks; j++)
            weight[j] = pick[j].weight;
        for (size_t i = 0; i < beam_size; i++)
            for (size_t j = 0; j < picks; j++)
                a[i * picks + j] = beam[i].weight * weight[j];
        for (size_t i = n; i < vectors * LANES; i++)
            a[i] = 0;
        pump_once(&b->pump);
    }
    for (size_t r = 0; r < b->rows; r++) {
        vfloat *a = (vfloat *)(b->w->values + r * b->pitch), top = splat(0);
        uint32_t nonzeros = 0;
        for (size_t v = 0; v < vectors; v++) {
            vmask big = above_int((vint)a[v], splat_int(ss_float_bits(SS_LEAST_WEIGHT) - 1));
            a[v] = (vfloat)only(big, (vint)a[v]);
            top = larger(top, a[v]);
            nonzeros += mask_count(big);
        }
        int exponent = (int)(ss_float_bits(lane_max(top)) >> 23) - 127;
        b->lines[r] =
            (line){.shift = ss_first_shift(exponent, n, SS_NARROW_LINE_BITS), .nonzeros = nonzeros};
    }
}

/* Thins beam x picks into the next beam, and returns its size. */
static size_t fold(block *b, size_t axis, size_t beam_size) {
    const ss_shape *s = &b->plan->shape;
    if (beam_size == 4 && s->picks == 4)
        multiply_sized(b, 4, 4);
    else
        multiply_sized(b, beam_size, s->picks);
    size_t n = beam_size * s->picks, keep = ss_keep_after(s, axis), size = ss_min(keep, n);
    thin(b, 2 * axis + 1, n, keep, b->w->kept);
    /* Exact division of a candidate's number, which has at most 14 bits. */
    uint64_t inverse = ((uint64_t)1 << 32) / s->picks + 1;
    for (size_t r = 0; r < b->rows; r++) {
        const ss_read *beam = b->w->beam + r * s->beam, *pick = b->w->picks + r * s->beam;
        ss_read *kept = b->w->kept + r * s->beam;
        for (size_t j = 0; j < size && kept[j].slot != SS_NO_SLOT; j++) {
            size_t i = kept[j].slot * inverse >> 32;
            kept[j].slot = beam[i].slot * (uint32_t)s->m + pick[kept[j].slot - i * s->picks].slot;
        }
    }
    return size;
}

static bool choose_reads(block *b, ss_read *reads) {
    const ss_shape *s = &b->plan->shape;
    size_t size = 1;
    for (size_t r = 0; s->n == 1 && r < b->rows; r++)
        b->w->beam[r * s->beam] = (ss_read){0, 1};
    for (size_t axis = 0; axis < s->n; axis++) {
        bool opening = axis == 0 && s->n > 1;
        if (!exponentiate(b, axis))
            return false;
        thin(b, 2 * axis, s->m, s->k, opening ? b->w->beam : b->w->picks);
        size = opening ? s->picks : fold(b, axis, size);
        if (!opening && axis + 1 < s->n)
            memcpy(b->w->beam, b->w->kept, b->rows * s->beam * sizeof(ss_read));
    }
    for (size_t r = 0; r < b->rows; r++, reads += s->l) {
        const ss_read *kept = b->w->kept + r * s->beam;
        double total = 0;
        for (size_t j = 0; j < size; j++)
            total += kept[j].weight;
        double scale = 1 / total;
        for (size_t j = 0; j < s->l; j++)
            reads[j] = j < size ? (ss_read){kept[j].slot, (float)(kept[j].weight * scale)}
                                : (ss_read){SS_NO_SLOT, 0};
    }
    return true;
}

ss_status ISA_SYMBOL(systematic)(const ss_lookup *plan, ss_worker *w, const ss_forward_job *job,
                                 size_t begin, size_t end) {
    const ss_shape *s = &plan->shape;
    block b = {.plan = plan, .w = w, .job = job, .first = begin, .pitch = ss_block_pitch(s)};
    size_t row_bytes = s->d * ss_bank_type_size(job->bank.type);
    size_t steps = STEPS_A_STAGE * (s->n + ss_max(1, s->n - 1));
    size_t strokes = s->l * row_bytes / (steps * STROKE_LINES * LINE_BYTES);
    const ss_read *waiting = w->reads;
    bool valid = true;
    for (size_t turn = 0, owed = 0; valid && (owed || b.first < end); turn++) {
        b.rows = ss_min(plan->block_rows, end - b.first);
        b.pump = (pump){.next = waiting, .last = waiting + owed * s->l, .bank = &job->bank,
                        .row_bytes = row_bytes, .strokes = ss_max(1, strokes)};
        ss_read *reads = job->reads ? job->reads + b.first * s->l
                                    : w->reads + turn % 2 * plan->block_rows * s->l;
        valid = !b.rows || choose_reads(&b, reads);
        for (size_t r = 0; r < owed; r++)
            ISA_SYMBOL(gather_into)(&job->bank, waiting + r * s->l, s->l,
                                    job->out + (b.first - owed + r) * s->d, job->streaming);
        waiting = reads;
        b.first += owed = b.rows;
    }
    _mm_sfence();
    return valid ? SS_OK : SS_BAD_VALUE;
}
