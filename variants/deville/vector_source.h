/* A source for the strata of doc/11-deville.md, with neighbouring entries in a vector. If they are
 * logits, it makes a block's exponentials each time that it reads the block. */
#ifndef SS_VECTOR_SOURCE_H
#define SS_VECTOR_SOURCE_H

#include "frames.h"
#include "strata.h"

enum { VECTORS = SS_BLOCK_ENTRIES / LANES };

/* For logits, s->top holds a block's largest light logit, over the temperature and less the
 * frame's offset. */
struct source {
    _Alignas(64) float opened[SS_BLOCK_ENTRIES];
    _Alignas(64) char last_block[SS_BLOCK_ENTRIES * sizeof(float)]; /* padded, if it is not whole */
    const char *entries;
    size_t whole_blocks;
    ss_bank_type type;
    bool logits;
    float temperature;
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
    from->kept = kept, from->count = 0, from->temperature = 1;
    uint32_t masked = type == SS_FLOAT32   ? 0xFF800000
                      : type == SS_FLOAT16 ? 0xFC00FC00
                                           : 0xFF80FF80;
    for (size_t v = 0; v < VECTORS; v++)
        store(from->last_block + v * sizeof(vint), (vfloat)splat_int(logits ? masked : 0));
    memcpy(from->last_block, from->entries + whole * SS_BLOCK_ENTRIES * size,
           n % SS_BLOCK_ENTRIES * size);
}

SS_INLINE void source_of_logits(source *from, const ss_axis *a, ss_read *kept) {
    source_begin(from, a->logits, a->type, true, a->m, kept);
    from->temperature = (float)a->temperature;
}

/* A block as s->top measures it, in `x`, and its entries' sizes, in `a`. */
SS_INLINE void read_block(const source *from, size_t b, vfloat x[VECTORS], vfloat a[VECTORS]) {
    const char *block = block_at(from, from->type, b);
    for (size_t v = 0; v < VECTORS; v++)
        a[v] = x[v] = load_bank(block, from->type, v * LANES);
    if (!from->logits)
        return;
    for (size_t v = 0; from->temperature != 1 && v < VECTORS; v++)
        x[v] /= from->temperature;
    for (size_t v = 0; from->frame.offset != 0 && v < VECTORS; v++)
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

/* One that is surely no more than the logit whose exponential is `size`. The first margin, in
 * bits, covers log2f's error of up to 1e-5 and the polynomial's. The second covers the rounding of
 * a large logit to a float. */
SS_INLINE float logit_under(ss_frame f, float size) {
    float logit = (float)((log2f(size) - 1e-4 + ss_frame_bits(f)) / SS_LOG2_E);
    return logit - fabsf(logit) * 0x1p-22f;
}

/* A block opened in vain stays as it was, so a logit a little under the limit's will do. */
static inline void cap_blocks(source *from, strata *s) {
    float safe = from->logits ? logit_under(from->frame, s->limit) : s->limit;
    for (size_t first = 0; first < s->blocks; first += LANES)
        for (unsigned bits = mask_bits(above(load(s->top + first), splat(safe))); bits;
             bits &= bits - 1)
            survey(from, s, first + (size_t)__builtin_ctz(bits));
}

/* A length takes two lanes. It runs on into the padding. */
static inline void add_up(uint64_t *length, size_t blocks) {
    typedef uint64_t lengths __attribute__((vector_size(sizeof(vint))));
    lengths before = {0};
    for (size_t b = 0; b < blocks; b += LANES / 2) {
        lengths x = (lengths)load(length + b);
        for (uint32_t by = 2; by < LANES; by *= 2)
            x += (lengths)(permute((vint)x, lane_numbers() - by) & (vint)(lane_numbers() >= by));
        store(length + b, (vfloat)(before + x));
        before += (lengths)permute((vint)x, lane_numbers() % 2 + (LANES - 2));
    }
}

/* Stores the running sums of x, which go on from `before`. Returns their last, in every lane. */
SS_INLINE vint store_running_sums(word *running, vint x, vint before) {
    vint sums = running_sum(x);
    store(running, (vfloat)(before + sums));
    return before + permute(sums, splat_int(LANES - 1));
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
    for (size_t v = 0; v < VECTORS; v++)
        before = store_running_sums(running + v * LANES, units_lanes(a[v], unit), before);
    return heavy;
}

/* Of a block with no heavy entry. */
SS_INLINE void read_units(const source *from, const strata *s, size_t b, vint units[VECTORS]) {
    vfloat x[VECTORS], a[VECTORS];
    read_block(from, b, x, a);
    for (size_t v = 0; v < VECTORS; v++)
        units[v] = units_lanes(a[v], splat_int((uint32_t)s->unit[b]));
}

SS_INLINE size_t count_in(const word *running, size_t length, word most) {
    size_t beyond = 0;
    for (size_t at = 0; at < length; at += LANES)
        beyond +=
            mask_count(above_int((vint)load(running + at) ^ SIGN_BIT, splat_int(most ^ SIGN_BIT)));
    return length - beyond;
}

static inline size_t count_up_to(const word *running, word most) {
    return count_in(running, SS_BLOCK_ENTRIES, most);
}

SS_INLINE float size_of_logit(const source *from, size_t index) {
    float x = ss_bank_value(from->entries, from->type, index);
    return from->logits ? ss_framed_exp(from->frame, x / from->temperature) : x;
}

static inline void keep(source *from, size_t index, bool heavy, real tau) {
    float weight = heavy ? from->opened[index % SS_BLOCK_ENTRIES] : tau;
    from->kept[from->count++] = (ss_read){(uint32_t)index, weight};
}

#endif
