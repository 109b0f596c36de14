/* Deville's sampler on one row, with neighbouring entries in a vector. The row is read once for its
 * block sums; exponentials are never stored, but made again for the few blocks that are opened. */
#include "frames.h"
#include "kernels/across.h"

typedef float real;
typedef uint32_t word;
#include "strata.h"

enum { VECTORS = SS_BLOCK_ENTRIES / LANES, FETCH_AHEAD_BYTES = 8192 };

/* For logits, s->top holds a block's largest light logit, less the frame's offset. */
struct source {
    _Alignas(64) float opened[SS_BLOCK_ENTRIES];
    _Alignas(64) char last_block[SS_BLOCK_ENTRIES * sizeof(float)]; /* padded, if it is not whole */
    const char *entries;
    size_t whole_blocks;
    ss_bank_type type;
    bool logits;
    ss_frame frame;
    ss_read *kept;
    size_t count;
};

SS_INLINE const char *block_at(const source *from, ss_bank_type type, size_t b) {
    return b < from->whole_blocks ? from->entries + b * SS_BLOCK_ENTRIES * ss_bank_type_size(type)
                                  : from->last_block;
}

SS_INLINE void source_begin(source *from, const void *entries, ss_bank_type type, bool logits,
                            size_t n, ss_read *kept) {
    size_t size = ss_bank_type_size(type), whole = n / SS_BLOCK_ENTRIES;
    from->entries = entries, from->whole_blocks = whole, from->type = type, from->logits = logits;
    from->kept = kept, from->count = 0;
    uint32_t masked = type == SS_FLOAT32   ? 0xFF800000
                      : type == SS_FLOAT16 ? 0xFC00FC00
                                           : 0xFF80FF80;
    for (size_t v = 0; v < VECTORS; v++)
        store(from->last_block + v * sizeof(vint), (vfloat)splat_int(logits ? masked : 0));
    memcpy(from->last_block, from->entries + whole * SS_BLOCK_ENTRIES * size,
           n % SS_BLOCK_ENTRIES * size);
}

/* A block as s->top measures it, in `x`, and its entries' sizes, in `a`. */
SS_INLINE void read_block(const source *from, size_t b, vfloat x[VECTORS], vfloat a[VECTORS]) {
    const char *block = block_at(from, from->type, b);
    for (size_t v = 0; v < VECTORS; v++)
        a[v] = x[v] = load_bank(block, from->type, v * LANES);
    if (!from->logits)
        return;
    for (size_t v = 0; v < VECTORS; v++)
        x[v] -= from->frame.offset;
    for (size_t v = 0; v < VECTORS; v += EXP_VECTORS)
        framed_exps(x + v, splat(from->frame.floor), splat(from->frame.rounder), a + v);
}

static inline void survey(const source *from, strata *s, size_t b) {
    vfloat x[VECTORS], a[VECTORS], top = splat(-INFINITY), largest = splat(0);
    vint heavy = {0}, sum = {0};
    read_block(from, b, x, a);
    for (size_t v = 0; v < VECTORS; v++) {
        vmask capped = above(a[v], splat(s->limit));
        heavy = count_where(capped, heavy);
        largest = larger(largest, a[v] = (vfloat)unless(capped, (vint)a[v]));
        top = larger(top, (vfloat)choose(capped, (vint)splat(-INFINITY), (vint)x[v]));
    }
    vint unit = unit_below((vint)splat(lane_max(largest)));
    for (size_t v = 0; v < VECTORS; v++)
        sum += units_lanes(a[v], unit);
    s->top[b] = lane_max(top);
    set_block(s, b, lane_sum(sum), (int)unit[0], lane_sum(heavy));
}

/* A block opened in vain stays as it was, so a logit a little under the limit's will do. */
static inline void cap_blocks(source *from, strata *s) {
    float safe = s->limit;
    if (from->logits) {
        safe = (float)((log2f(s->limit) - 0.5001 + (SS_ROUNDER - from->frame.rounder)) / SS_LOG2_E);
        safe -= fabsf(safe) * 0x1p-22f;
    }
    for (size_t first = 0; first < s->blocks; first += LANES)
        for (unsigned bits = mask_bits(above(load(s->top + first), splat(safe))); bits;
             bits &= bits - 1)
            survey(from, s, first + (size_t)__builtin_ctz(bits));
}

static inline uint64_t open_block(source *from, const strata *s, size_t b, word *running) {
    vfloat x[VECTORS], a[VECTORS];
    vint before = {0}, unit = splat_int((uint32_t)s->unit[b]);
    uint64_t heavy = 0;
    read_block(from, b, x, a);
    for (size_t v = 0; s->heavy[b] && v < VECTORS; v++) {
        vmask capped = above(a[v], splat(s->limit));
        heavy |= (uint64_t)mask_bits(capped) << v * LANES;
        store(from->opened + v * LANES, a[v]);
        a[v] = (vfloat)unless(capped, (vint)a[v]);
    }
    for (size_t v = 0; v < VECTORS; v++) {
        vint sums = running_sum(units_lanes(a[v], unit));
        store(running + v * LANES, (vfloat)(before + sums));
        before += permute(sums, splat_int(LANES - 1));
    }
    return heavy;
}

static inline size_t count_up_to(const word *running, word most) {
    size_t beyond = 0;
    for (size_t v = 0; v < VECTORS; v++)
        beyond += mask_count(
            above_int((vint)load(running + v * LANES) ^ SIGN_BIT, splat_int(most ^ SIGN_BIT)));
    return SS_BLOCK_ENTRIES - beyond;
}

static inline void keep(source *from, size_t index, bool heavy, real tau) {
    float weight = heavy ? from->opened[index % SS_BLOCK_ENTRIES] : tau;
    from->kept[from->count++] = (ss_read){(uint32_t)index, weight};
}

/* ---- The one pass ---- */

/* A block's largest logit, lane by lane. The trap becomes NaN if a logit is, or if they are huge.
 */
SS_INLINE vint block_top(const char *block, ss_bank_type type, vfloat *nan_trap) {
    vfloat x[VECTORS], top[VECTORS / 2];
    for (size_t v = 0; v < VECTORS; v++)
        x[v] = in_turn(load_bank(block, type, v * LANES));
    for (size_t v = 0; v < VECTORS / 2; v++)
        top[v] = larger(x[2 * v], x[2 * v + 1]), x[v] = x[2 * v] + x[2 * v + 1];
    for (size_t half = VECTORS / 4; half > 0; half /= 2)
        for (size_t v = 0; v < half; v++)
            top[v] = larger(top[v], top[v + half]), x[v] += x[v + half];
    *nan_trap += x[0];
    return (vint)top[0];
}

/* The units of a block's exponentials, lane by lane. `rounder` is SS_ROUNDER plus the n of its
 * largest logit, so the low bits of `rounded` say how far to shift; a masked logit shifts out. */
SS_INLINE vint block_units(const char *block, ss_bank_type type, vfloat rounder) {
    vint sum = {0};
#pragma GCC unroll 2
    for (size_t first = 0; first < VECTORS; first += EXP_VECTORS) {
        vfloat x[EXP_VECTORS], rounded[EXP_VECTORS], log2_e = in_turn(splat(SS_LOG2_E));
        for (size_t v = 0; v < EXP_VECTORS; v++) {
            x[v] = in_turn(load_bank(block, type, (first + v) * LANES));
            rounded[v] = in_turn(fused_minus(x[v], log2_e, rounder));
        }
        for (size_t v = 0; v < EXP_VECTORS; v++)
            x[v] = in_turn(fused(x[v], log2_e, rounded[v] - rounder));
        significands(x, ss_power_of_two(UNIT_BITS));
        vint zero = (vint)in_turn(splat(SS_ROUNDER));
        for (size_t v = 0; v < EXP_VECTORS; v++)
            sum += shift_right(truncated(x[v]), (vint)rounded[v] - zero);
        sum = (vint)in_turn((vfloat)sum);
    }
    return sum;
}

/* Surveys a block for each lane at a time, while it finds the tops of the next ones. The units are
 * left as rounders, since the row's frame is not known yet. Returns the largest logit. */
SS_INLINE float survey_row(const source *from, ss_bank_type type, const strata *s, bool *suspect) {
    vfloat largest = splat(-INFINITY), nan_trap = splat(0), least = splat(-2 * SS_LARGE_LOGIT);
    vint tops[LANES], sums[LANES] = {{0}};
    for (size_t j = 0; j < LANES; j++)
        tops[j] =
            j < s->blocks ? block_top(block_at(from, type, j), type, &nan_trap) : (vint)largest;
    for (size_t first = 0, blocks = s->blocks; first < blocks; first += LANES) {
        vfloat top = (vfloat)reduce_rows(LARGEST_FLOAT, tops);
        store(s->top + first, top), largest = larger(largest, top);
        store(s->unit + first, fused(larger(top, least), splat(SS_LOG2_E), splat(SS_ROUNDER)));
        bool masked = !mask_bits(above(top, least));
#pragma GCC unroll 1
        for (size_t j = 0, count = ss_min(LANES, blocks - first); j < count; j++) {
            const char *block = block_at(from, type, first + j);
            for (size_t at = 0; at < SS_BLOCK_ENTRIES * ss_bank_type_size(type); at += LINE_BYTES)
                __builtin_prefetch(block + FETCH_AHEAD_BYTES + at);
            tops[j] = first + LANES + j < blocks
                          ? block_top(block_at(from, type, first + LANES + j), type, &nan_trap)
                          : (vint)splat(-INFINITY);
            if (!masked)
                sums[j] =
                    block_units(block, type, splat(ss_bits_float((uint32_t)s->unit[first + j])));
        }
        store(s->sum + first, (vfloat)reduce_rows(SUM, sums));
    }
    *suspect = mask_bits(unordered(nan_trap, nan_trap));
    return lane_max(largest);
}

/* Puts the units in the frame, and empties the blocks under its floor. A block just above the floor
 * may have counted entries that are under it, and is surveyed again. */
static void apply_frame(const source *from, strata *s) {
    float rounded_top = 2 * SS_ROUNDER - from->frame.rounder;
    vfloat floor = splat(from->frame.floor), clear = floor + 0.75f * (UNIT_BITS + 1);
    for (size_t first = 0; first < s->blocks; first += LANES) {
        vfloat tops = load(s->top + first);
        vmask open = above(tops, floor);
        vint unit = (vint)load(s->unit + first) - (ss_float_bits(rounded_top) + UNIT_BITS);
        store(s->unit + first, (vfloat)only(open, unit));
        store(s->sum + first, (vfloat)only(open, (vint)load(s->sum + first)));
        store(s->heavy + first, splat(0));
        for (unsigned bits = mask_bits(open) & ~mask_bits(above(tops, clear)); bits;
             bits &= bits - 1) {
            size_t b = first + (size_t)__builtin_ctz(bits);
            s->length[b] = 0;
            survey(from, s, b);
        }
    }
}

/* The general way, for candidates and for logits that need an offset. Returns the largest unit. */
static int survey_each(const source *from, strata *s) {
    store(s->top + (s->blocks - 1) / LANES * LANES, splat(-INFINITY));
    return survey_all(from, s);
}

static void finish(source *from, strata *s, int largest_unit, ss_rng *rng) {
    sample_blocks(from, s, largest_unit, rng);
    ss_pad_reads(from->kept, from->count, s->k);
}

bool ISA_SYMBOL(keep_logits)(ss_worker *w, const void *logits, ss_bank_type type, size_t m,
                             size_t k, ss_read *kept) {
    source from;
    source_begin(&from, logits, type, true, m, kept);
    strata s = strata_in(w->blocks, m, k);
    bool suspect;
    float largest = type == SS_FLOAT32   ? survey_row(&from, SS_FLOAT32, &s, &suspect)
                    : type == SS_FLOAT16 ? survey_row(&from, SS_FLOAT16, &s, &suspect)
                                         : survey_row(&from, SS_BFLOAT16, &s, &suspect);
    for (size_t i = 0; suspect && i < m; i++)
        largest = isnan(ss_bank_value(logits, type, i)) ? NAN : largest;
    if (!isfinite(largest))
        return false;
    from.frame = ss_frame_of(largest);
    if (from.frame.offset == 0)
        apply_frame(&from, &s);
    else
        survey_each(&from, &s);
    finish(&from, &s, -UNIT_BITS, &w->rng);
    return true;
}

void ISA_SYMBOL(keep_values)(ss_worker *w, size_t n, size_t k, ss_read *kept) {
    source from;
    source_begin(&from, w->values, SS_FLOAT32, false, n, kept);
    strata s = strata_in(w->blocks, n, k);
    finish(&from, &s, survey_each(&from, &s), &w->rng);
}
