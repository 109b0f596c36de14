/* The weighted sum of rows of the bank, in vectors. */
#ifndef SS_BANK_SUMS_H
#define SS_BANK_SUMS_H

#include "simd.h"

enum { SLICE_FLOATS = 32, MOST_CARRIED = 4096 };

/* Reads of one lookup that are summed side by side. */
typedef struct bundle {
    const ss_read *reads, *ahead; /* `ahead` may be NULL */
    size_t count;
    const float *carry; /* the sums of the bundles before; NULL for the first */
    float *out;
    bool streaming;
} bundle;

SS_INLINE void store_sums(float *out, const vfloat *sum, size_t vectors, bool streaming) {
    for (size_t v = 0; streaming && v < vectors; v++)
        store_streaming(out + v * LANES, sum[v]);
    for (size_t v = 0; !streaming && v < vectors; v++)
        store(out + v * LANES, sum[v]);
}

/* Sums `vectors` vectors of each row in registers. */
SS_INLINE void sum_strip(const ss_bank *bank, ss_bank_type type, const bundle *b, size_t at,
                         size_t vectors) {
    size_t size = ss_bank_type_size(type), pitch = bank->d * size;
    const char *strip = (const char *)bank->rows + at * size;
    vfloat sum[8] = {0};
    for (size_t v = 0; b->carry && v < vectors; v++)
        sum[v] = load(b->carry + at + v * LANES);
    for (size_t j = 0; j < b->count; j++) {
        vfloat weight = splat(b->reads[j].weight);
        for (size_t byte = 0; b->ahead && byte < vectors * LANES * size; byte += LINE_BYTES)
            __builtin_prefetch(strip + b->ahead[j].slot * pitch + byte);
        for (size_t v = 0; v < vectors; v++)
            sum[v] =
                fused(weight, load_bank(strip + b->reads[j].slot * pitch, type, v * LANES), sum[v]);
    }
    store_sums(b->out + at, sum, vectors, b->streaming);
}

SS_INLINE void sum_typed(ss_bank bank, ss_bank_type type, bundle b, size_t at, size_t end) {
    for (; at + (size_t)8 * LANES <= end; at += (size_t)8 * LANES)
        sum_strip(&bank, type, &b, at, 8);
    for (; at + SLICE_FLOATS <= end; at += SLICE_FLOATS)
        sum_strip(&bank, type, &b, at, SLICE_FLOATS / LANES);
    for (; at + LANES <= end; at += LANES)
        sum_strip(&bank, type, &b, at, 1);
    for (; at < end; at++) {
        float sum = b.carry ? b.carry[at] : 0;
        for (const ss_read *r = b.reads; r < b.reads + b.count; r++)
            sum = fmaf(r->weight, ss_bank_value(bank.rows, type, r->slot * bank.d + at), sum);
        b.out[at] = sum;
    }
}

/* A row that does not start a cache line, as in NumPy's arrays, ends in one that no strip fetches.
 */
SS_INLINE void fetch_row_ends(const ss_bank *bank, const bundle *b) {
    size_t pitch = bank->d * ss_bank_type_size(bank->type);
    for (size_t j = 0; ((uintptr_t)bank->rows | pitch) % LINE_BYTES && j < b->count; j++)
        __builtin_prefetch((const char *)bank->rows + b->ahead[j].slot * pitch + pitch - 1);
}

SS_INLINE void sum_columns(const ss_bank *bank, const bundle *b, size_t at, size_t end) {
    if (b->ahead && end == bank->d)
        fetch_row_ends(bank, b);
    if (bank->type == SS_FLOAT32)
        sum_typed(*bank, SS_FLOAT32, *b, at, end);
    else if (bank->type == SS_FLOAT16)
        sum_typed(*bank, SS_FLOAT16, *b, at, end);
    else if (bank->type == SS_BFLOAT16)
        sum_typed(*bank, SS_BFLOAT16, *b, at, end);
    else
        sum_typed(*bank, SS_FLOAT64, *b, at, end);
}

SS_INLINE size_t used_reads(const ss_read *reads, size_t l) {
    while (l > 0 && reads[l - 1].slot == SS_NO_SLOT)
        l--;
    return l;
}

/* Of about equal size. */
SS_INLINE size_t bundle_reads(size_t l, size_t d, size_t most) {
    size_t bundles = d <= MOST_CARRIED ? (l + most - 1) / most : 1;
    return (l + bundles - 1) / bundles;
}

/* Sums one lookup, `size` reads at a time, and fetches the reads `lead` places on, if they come
 * before `end`. */
SS_INLINE void sum_lookup(const ss_bank *bank, const ss_read *reads, size_t l, size_t size,
                          size_t lead, const ss_read *end, float *out, bool streaming) {
    _Alignas(64) float carried[MOST_CARRIED];
    size_t done = 0;
    do {
        size_t count = ss_min(size, l - done);
        bool last = done + count == l, fetch = lead && lead + done + count <= (size_t)(end - reads);
        bundle b = {reads + done,
                    fetch ? reads + done + lead : NULL,
                    count,
                    done ? carried : NULL,
                    last ? out : carried,
                    last && streaming};
        sum_columns(bank, &b, 0, bank->d);
    } while ((done += size) < l);
}

#endif
