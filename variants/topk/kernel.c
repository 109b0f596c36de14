/* Top-k's stages in vectors, by the method of doc/19-selection.md. */
#include "bisection.h"
#include "weights.h"

enum {
    MOST_STRETCH = 16,  /* vectors, whose lanes are the groups */
    GROUPS_A_PICK = 4,  /* with fewer, the best entries would often share a group */
    LEAST_SIFTED = 256, /* fewer entries are bisected as they are */
    FETCH_AHEAD_BYTES = 4096
};

/* Entries of any type, as floats. Past the end they are -inf. */
typedef struct row {
    const char *entries, *next;
    ss_bank_type type;
    size_t n, whole; /* the entries, and their whole vectors */
    vfloat tail;
} row;

SS_INLINE row row_of(const void *entries, ss_bank_type type, size_t n, const void *next) {
    row r = {entries, next, type, n, n / LANES, splat(-INFINITY)};
    for (size_t i = 0; i < n % LANES; i++)
        r.tail[i] = ss_bank_value(entries, type, r.whole * LANES + i);
    return r;
}

/* The worker's scratch memory. */
typedef struct room {
    vfloat *values; /* the shortlist */
    uint32_t *places;
    vfloat *maxima; /* of each stretch's lanes */
    vint *best;     /* of those, folded into a few vectors */
} room;

SS_INLINE size_t vectors_of(size_t n) {
    return n / LANES + 2;
}

SS_INLINE room room_in(const ss_worker *w, size_t n) {
    vfloat *at = w->row_scratch;
    size_t v = vectors_of(n);
    return (room){at, (uint32_t *)(at + v), at + 2 * v, (vint *)(at + 3 * v)};
}

typedef struct survey {
    size_t stretch, stretches; /* the last is the row's tail alone */
    size_t folded;
    float largest;
    bool suspect; /* of NaN */
} survey;

SS_INLINE vfloat stretch_maximum(const row *r, size_t first, size_t vectors, vfloat *nan_trap) {
    vfloat top[2] = {splat(-INFINITY), splat(-INFINITY)}, sum[2] = {splat(0), splat(0)};
    for (size_t v = 0; v < vectors; v++) {
        vfloat x = in_turn(load_bank(r->entries, r->type, (first + v) * LANES));
        if (v < 2)
            top[v] = sum[v] = x;
        else
            top[v % 2] = larger(top[v % 2], x), sum[v % 2] += x;
    }
    *nan_trap += sum[0] + sum[1];
    return larger(top[0], top[1]);
}

/* Near a row's end, the fetches turn to the next row. */
SS_INLINE void fetch_ahead(const row *r, size_t first, size_t vectors) {
    size_t size = ss_bank_type_size(r->type), ahead = first * LANES * size + FETCH_AHEAD_BYTES;
    const char *soon = ahead < r->n * size ? r->entries + ahead : r->next + ahead - r->n * size;
    for (size_t at = 0; at < vectors * LANES * size; at += LINE_BYTES)
        __builtin_prefetch(soon + at);
}

/* The one pass. */
SS_INLINE survey survey_row(const row *r, size_t k, room in) {
    survey s = {.stretch = MOST_STRETCH, .folded = (GROUPS_A_PICK * k + LANES - 1) / LANES};
    while (s.stretch > 1 && r->whole / s.stretch < s.folded)
        s.stretch /= 2;
    vfloat nan_trap = r->tail;
    for (size_t first = 0; first < r->whole; first += s.stretch) {
        size_t vectors = ss_min(s.stretch, r->whole - first);
        if (r->next)
            fetch_ahead(r, first, vectors);
        in.maxima[s.stretches++] = vectors == MOST_STRETCH
                                       ? stretch_maximum(r, first, MOST_STRETCH, &nan_trap)
                                       : stretch_maximum(r, first, vectors, &nan_trap);
    }
    in.maxima[s.stretches++] = r->tail;
    s.folded = ss_min(s.folded, s.stretches);
    vfloat largest = splat(-INFINITY);
    for (size_t j = 0; j < s.folded; j++) {
        vfloat best = in.maxima[j];
        for (size_t i = j + s.folded; i < s.stretches; i += s.folded)
            best = larger(best, in.maxima[i]);
        in.best[j] = key_of((vint)best), largest = larger(largest, best);
    }
    s.largest = lane_max(largest), s.suspect = mask_bits(unordered(nan_trap, nan_trap));
    return s;
}

/* A number that k entries are above, or else `least`. */
SS_INLINE float lower_bound(survey s, room in, size_t k, float least) {
    vint low = key_of((vint)splat(least)), high = key_of((vint)splat(s.largest));
    cut c = bisect(in.best, s.folded, (int32_t)low[0], (int32_t)high[0], k, k + k / 8);
    return ss_bits_float(key_of(splat_int((uint32_t)c.bar))[0]);
}

SS_INLINE size_t append(room in, size_t count, vmask chosen, vfloat x, vint places) {
    store((float *)in.values + count, (vfloat)compress(chosen, (vint)x));
    store(in.places + count, (vfloat)compress(chosen, places));
    return count + mask_count(chosen);
}

/* Lists the entries above the bar, in their order, and fills the last vector with `filler`. */
SS_INLINE size_t shortlist(const row *r, survey s, room in, float bar, float filler) {
    uint32_t *opened = (uint32_t *)in.best;
    size_t count = 0, stretches = 0;
    for (size_t i = 0; i + 1 < s.stretches; i++)
        opened[stretches] = (uint32_t)i,
        stretches += mask_bits(above(in.maxima[i], splat(bar))) != 0;
    for (const uint32_t *i = opened; i < opened + stretches; i++)
        for (size_t v = *i * s.stretch, end = ss_min(v + s.stretch, r->whole); v < end; v++) {
            vfloat x = load_bank(r->entries, r->type, v * LANES);
            count =
                append(in, count, above(x, splat(bar)), x, lane_numbers() + (uint32_t)(v * LANES));
        }
    count = append(in, count, above(r->tail, splat(bar)), r->tail,
                   lane_numbers() + (uint32_t)(r->whole * LANES));
    store((float *)in.values + count, splat(filler));
    return count;
}

/* Keeps the k largest of `count` sizes, of which the last vector is filled with zeros. Of equals,
 * the earliest win. Without `places`, the entries are numbered from 0. */
SS_INLINE size_t keep_largest(const vfloat *sizes, const uint32_t *places, size_t count, size_t k,
                              room in, ss_read *kept) {
    const vint *keys = (const vint *)sizes;
    size_t vectors = (count + LANES - 1) / LANES, found = 0;
    vint high = {0}, low = splat_int(UINT32_MAX);
    for (size_t v = 0; v < vectors; v++)
        high = larger_int(high, keys[v]), low = smaller_unsigned(low, keys[v] - 1);
    /* Zeros have wrapped round, so this is just under the least size that is positive. */
    int32_t under = ~largest_key(~smaller_unsigned(low, splat_int(INT32_MAX)));
    cut c = bisect(keys, vectors, under, largest_key(high), k, k);
    size_t ties = c.above > k ? k - count_above(keys, vectors, c.bar + 1) : k;
    for (size_t v = 0; v < vectors; v++)
        found = append(in, found, above_int(keys[v], splat_int((uint32_t)c.bar)), sizes[v],
                       places ? (vint)load(places + v * LANES)
                              : lane_numbers() + (uint32_t)(v * LANES));
    const float *weights = (const float *)in.values;
    if (found <= k) {
        for (size_t j = 0; j < found; j++)
            kept[j] = (ss_read){in.places[j], weights[j]};
        return found;
    }
    for (size_t i = 0, j = 0; j < k; i++) {
        bool is_tied = ss_float_bits(weights[i]) == (uint32_t)c.bar + 1, wins = !is_tied || ties;
        kept[j] = (ss_read){in.places[i], weights[i]};
        j += wins, ties -= is_tied && wins;
    }
    return k;
}

static ss_status keep_values(const ss_lookup *plan, ss_worker *w, size_t n, size_t k,
                             ss_read *kept) {
    (void)plan;
    room in = room_in(w, n);
    size_t count = 0;
    k = ss_min(k, n);
    if (k == n) {
        for (size_t i = 0; i < n; i++)
            kept[count] = (ss_read){(uint32_t)i, w->values[i]}, count += w->values[i] > 0;
    } else if (n <= ss_max(LEAST_SIFTED, (size_t)2 * GROUPS_A_PICK * k)) {
        for (size_t i = 0; i < n; i += LANES)
            in.values[i / LANES] = load_some(w->values + i, ss_min(n - i, LANES), 0);
        count = keep_largest(in.values, NULL, n, k, in, kept);
    } else {
        row r = row_of(w->values, SS_FLOAT32, n, NULL);
        survey s = survey_row(&r, k, in);
        count = shortlist(&r, s, in, lower_bound(s, in, k, 0), 0);
        count = keep_largest(in.values, in.places, count, k, in, kept);
    }
    if (k < n)
        rescale_to(ss_sum(w->values, n), kept, count);
    ss_pad_reads(kept, count, k);
    return SS_OK;
}

/* Picks go by their exponentials, and logits that are this close can have equal ones. The margins
 * cover the division by the temperature, the subtraction of the largest, and the polynomial. */
SS_INLINE float safely_under(float logit, float temperature) {
    return nextafterf(logit - (fabsf(logit) * 0x1p-21f + 2e-5f * temperature), -INFINITY);
}

SS_INLINE bool has_nan(const row *r) {
    for (size_t i = 0; i < r->n; i++)
        if (isnan(ss_bank_value(r->entries, r->type, i)))
            return true;
    return false;
}

/* Leaves the exponentials of those that could win. Returns 0 if the logits are invalid. */
SS_INLINE size_t shortlist_logits(const ss_axis *axis, ss_bank_type type, size_t k, room in) {
    row r = row_of(axis->logits, type, axis->m, axis->next);
    survey s = survey_row(&r, k, in);
    float temperature = (float)axis->temperature, top = s.largest / temperature;
    if (!isfinite(top) || (s.suspect && has_nan(&r)))
        return 0;
    float masked = safely_under(s.largest, temperature) + SS_EXP_FLOOR * temperature;
    float bar = safely_under(lower_bound(s, in, k, masked), temperature);
    size_t count = shortlist(&r, s, in, bar, -INFINITY);
    vmask nonzero;
    for (size_t v = 0; v * LANES < count; v++)
        in.values[v] = exp_lanes(in.values[v] / temperature - top, &nonzero);
    return count;
}

static ss_status keep_of_a_long_row(const ss_lookup *plan, ss_worker *w, const ss_axis *axis,
                                    size_t k, ss_read *kept) {
    (void)plan;
    double total = w->wants_total ? ISA_SYMBOL(total_of_logits)(w, axis) : 1;
    room in = room_in(w, axis->m);
    k = ss_min(k, axis->m);
    size_t count = axis->type == SS_FLOAT32   ? shortlist_logits(axis, SS_FLOAT32, k, in)
                   : axis->type == SS_FLOAT16 ? shortlist_logits(axis, SS_FLOAT16, k, in)
                                              : shortlist_logits(axis, SS_BFLOAT16, k, in);
    if (!count)
        return SS_BAD_VALUE;
    count = keep_largest(in.values, in.places, count, k, in, kept);
    put_total_in_unit(w, total, kept, count);
    ss_pad_reads(kept, count, k);
    return SS_OK;
}

void ISA_SYMBOL(topk_route)(const ss_shape *s, ss_route *route) {
    route->keep_values = keep_values;
    route->row_scratch = ss_max(route->row_scratch, 4 * vectors_of(s->longest) * sizeof(vfloat));
    if (ss_is_one_long_row(s))
        route->keep_logits = keep_of_a_long_row;
    ISA_SYMBOL(topk_lanes_route)(s, route);
}
