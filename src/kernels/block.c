/* The stages of doc/12-lookup.md for a block of rows at a time, around a variant's stage kernel.
 * doc/18-fast-cpu.md explains it. */
#include "block.h"

SS_INLINE bool exponentiate_sized(row_block *b, size_t axis, size_t m) {
    size_t vectors = vectors_for(m);
    ss_group *g = b->group;
    float top[SS_MOST_GROUP_ROWS];
    for (size_t r = 0; r < b->rows; r++)
        g->log_unit[r] += top[r] = top_logit(block_logits(g, r, axis), m);
    for (size_t r = 0; r < b->rows; r++) {
        if (!isfinite(top[r]))
            return false;
        const float *logits = block_logits(g, r, axis), *later = block_logits(g->later, r, axis);
        float *values = b->values + r * b->pitch;
        uint32_t nonzeros = 0;
        for (size_t i = 0; i < vectors * LANES; i += LANES) {
            vfloat x = i + LANES <= m
                           ? load(logits + i)
                           : load_some(logits + ss_min(i, m), m - ss_min(i, m), -INFINITY);
            if (i * sizeof *logits % LINE_BYTES == 0)
                __builtin_prefetch(later + i, 0, 2);
            vmask nonzero;
            store(values + i, exp_lanes(x - top[r], &nonzero));
            nonzeros += mask_count(nonzero);
        }
        b->exponent[r] = 0, b->nonzeros[r] = nonzeros;
        gather_step(b->gatherer);
    }
    return true;
}

static bool exponentiate(row_block *b, size_t axis) {
    size_t m = b->plan->shape.m;
    return m == 128 ? exponentiate_sized(b, axis, 128) : exponentiate_sized(b, axis, m);
}

SS_INLINE void multiply_sized(row_block *b, size_t beam_size, size_t picks) {
    size_t n = beam_size * picks, vectors = vectors_for(n), stride = b->plan->shape.beam;
    for (size_t r = 0; r < b->rows; r++) {
        const ss_read *beam = b->beam + r * stride, *pick = b->picks + r * stride;
        float *restrict a = b->values + r * b->pitch, *restrict weight = (float *)b->sums;
        for (size_t j = 0; j < picks; j++)
            weight[j] = pick[j].weight;
        for (size_t i = 0; i < beam_size; i++)
            for (size_t j = 0; j < picks; j++)
                a[i * picks + j] = beam[i].weight * weight[j];
        for (size_t i = n; i < vectors * LANES; i++)
            a[i] = 0;
        gather_step(b->gatherer);
    }
    for (size_t r = 0; r < b->rows; r++) {
        vfloat *a = (vfloat *)(b->values + r * b->pitch), top = splat(0);
        uint32_t nonzeros = 0;
        for (size_t v = 0; v < vectors; v++) {
            vmask big = above_int((vint)a[v], splat_int(ss_float_bits(SS_LEAST_WEIGHT) - 1));
            a[v] = (vfloat)only(big, (vint)a[v]);
            top = larger(top, a[v]);
            nonzeros += mask_count(big);
        }
        b->exponent[r] = (int)(ss_float_bits(lane_max(top)) >> 23) - 127;
        b->nonzeros[r] = nonzeros;
    }
}

/* Thins beam x picks into the next beam. */
static void thin_products(row_block *b, thin_fn *thin, ss_stage stage) {
    const ss_shape *s = &b->plan->shape;
    SS_ASSUME(s->picks > 0);
    if (stage.beam == 4 && s->picks == 4)
        multiply_sized(b, 4, 4);
    else
        multiply_sized(b, stage.beam, s->picks);
    size_t size = ss_min(stage.k, stage.n);
    thin(b, stage.number, stage.n, stage.k, b->kept);
    /* Exact division of a candidate's number, which has at most 14 bits. */
    uint64_t inverse = ((uint64_t)1 << 32) / s->picks + 1;
    for (size_t r = 0; r < b->rows; r++) {
        const ss_read *beam = b->beam + r * s->beam, *pick = b->picks + r * s->beam;
        ss_read *kept = b->kept + r * s->beam;
        for (size_t j = 0; j < size && kept[j].slot != SS_NO_SLOT; j++) {
            size_t i = kept[j].slot * inverse >> 32;
            kept[j].slot = beam[i].slot * (uint32_t)s->m + pick[kept[j].slot - i * s->picks].slot;
        }
    }
    ss_read *spare = b->beam;
    b->beam = b->kept, b->kept = spare;
}

bool ISA_SYMBOL(choose_block)(row_block *b, thin_fn *thin, ss_read *reads) {
    const ss_shape *s = &b->plan->shape;
    SS_FOR_EACH_STAGE (stage, s) {
        if (stage.of_candidates)
            thin_products(b, thin, stage);
        else if (exponentiate(b, stage.axis))
            thin(b, stage.number, stage.n, stage.k, stage.makes_beam ? b->beam : b->picks);
        else
            return false;
    }
    size_t size = s->last_beam;
    for (size_t r = 0; r < b->rows; r++, reads += s->l) {
        const ss_read *kept = b->beam + r * s->beam;
        double total = 0;
        for (size_t j = 0; j < size; j++)
            total += kept[j].weight;
        double scale = 1 / (b->group->total[r] = total);
        for (size_t j = 0; j < s->l; j++)
            reads[j] = j < size ? (ss_read){kept[j].slot, (float)(kept[j].weight * scale)}
                                : (ss_read){SS_NO_SLOT, 0};
    }
    return true;
}

static size_t reads_room(const ss_shape *s, size_t rows) {
    return ss_round_up(rows * s->beam, LINE_BYTES / sizeof(ss_read));
}

void ISA_SYMBOL(route_by_blocks)(const ss_shape *s, ss_route *route, ss_choose_fn *run, size_t rows,
                                 size_t steps_a_stage, size_t own_bytes) {
    route->choose_group = run, route->group_rows = rows, route->wants_floats = true;
    route->gather_steps = steps_a_stage * (2 * s->n - 1);
    route->group_scratch = (rows + 1) * block_pitch(s) * sizeof(float) +
                           3 * reads_room(s, rows) * sizeof(ss_read) + own_bytes;
}

void ISA_SYMBOL(begin_block)(row_block *b, const ss_lookup *plan, ss_worker *w, ss_group *g) {
    size_t most = plan->route.group_rows, room = reads_room(&plan->shape, most);
    b->plan = plan, b->group = g, b->rows = g->rows, b->pitch = block_pitch(&plan->shape);
    b->values = w->group_scratch, b->sums = (uint32_t *)b->values + most * b->pitch;
    b->picks = (ss_read *)(b->sums + b->pitch), b->beam = b->picks + room;
    b->kept = b->beam + room, b->own = b->kept + room;
    if (!(b->gatherer = g->gatherer))
        b->idle = (gatherer){0}, b->gatherer = &b->idle;
    for (size_t r = 0; r < g->rows; r += LANES)
        b->streams[r / LANES] = streams_of(g->stream + r);
}
