/* One warp's whole lookup, as in doc/12-lookup.md. Only its results reach global memory. */
#include "thin.h"

typedef struct __attribute__((aligned(16))) four_floats {
    float x[4];
} four_floats;

typedef struct __attribute__((aligned(8))) four_halves {
    uint16_t x[4];
} four_halves;

DEVICE four_floats load_four(const void *bank, ss_bank_type type, size_t quad) {
    if (type == SS_FLOAT32)
        return ((const four_floats *)bank)[quad];
    four_halves halves = ((const four_halves *)bank)[quad];
    four_floats wide;
    for (int i = 0; i < 4; i++)
        wide.x[i] = type == SS_FLOAT16 ? widen_half(halves.x[i])
                                       : ss_bits_float((uint32_t)halves.x[i] << 16);
    return wide;
}

/* Neighbouring lanes take neighbouring columns, four each where the alignment allows. */
DEVICE void sum_rows(const ss_device_job *job, const ss_read *reads, uint32_t count, float *out) {
    uint32_t d = (uint32_t)job->shape.d;
    bool wide = d % 4 == 0 && ((uintptr_t)job->bank | (uintptr_t)out) % sizeof(four_floats) == 0;
    FOR_EACH_LANE (quad, wide ? d / 4 : 0) {
        four_floats sum = {{0, 0, 0, 0}};
        for (uint32_t j = 0; j < count; j++) {
            four_floats row =
                load_four(job->bank, job->bank_type, (size_t)reads[j].slot * (d / 4) + quad);
            for (int i = 0; i < 4; i++)
                sum.x[i] = fmaf(reads[j].weight, row.x[i], sum.x[i]);
        }
        ((four_floats *)out)[quad] = sum;
    }
    FOR_EACH_LANE (i, wide ? 0 : d) {
        float sum = 0;
        for (uint32_t j = 0; j < count; j++)
            sum =
                fmaf(reads[j].weight,
                     ss_bank_value(job->bank, job->bank_type, (size_t)reads[j].slot * d + i), sum);
        out[i] = sum;
    }
}

/* Leaves the last stage's picks in `beam`, and returns their number: 0 if a logit is invalid. */
DEVICE uint32_t choose_beam(ss_kernel kernel, const ss_device_job *job, size_t row, char *shared) {
    const ss_shape *shape = &job->shape;
    ss_room room = ss_room_for(kernel, shape);
    ss_read *beam = (ss_read *)shared, *picks = (ss_read *)(shared + room.picks),
            *kept = (ss_read *)(shared + room.kept);
    stage s = {(float *)(shared + room.values),
               (uint32_t *)(shared + room.counts),
               (double *)(shared + room.doubles),
               (ss_level *)(shared + room.levels),
               job->seed,
               job->first_row + row,
               0,
               0,
               0};
    uint32_t m = (uint32_t)shape->m, each = (uint32_t)shape->picks, size = 1;
    if (lane() == 0)
        beam[0].slot = 0, beam[0].weight = 1;
    for (size_t axis = 0; axis < shape->n; axis++) {
        const float *logits = job->logits + (row * shape->n + axis) * m;
        float top = warp_top_logit(logits, m);
        if (!(fabsf(top) < INFINITY))
            return 0;
        FOR_EACH_LANE (i, m)
            s.a[i] = ss_exp(logits[i] - top);
        bool opening = axis == 0 && shape->n > 1;
        s.number = 2 * axis, s.n = m, s.k = (uint32_t)shape->k;
        thin(kernel, &s, opening ? beam : picks);
        if (opening) {
            size = each;
            continue;
        }
        s.number++, s.n = size * each, s.k = (uint32_t)ss_keep_after(shape, axis);
        FOR_EACH_LANE (i, s.n)
            s.a[i] = ss_flush(beam[i / each].weight * picks[i % each].weight);
        thin(kernel, &s, kept);
        size = (uint32_t)ss_min(s.k, s.n);
        FOR_EACH_LANE (j, size)
            if (kept[j].slot != SS_NO_SLOT)
                kept[j].slot = beam[kept[j].slot / each].slot * m + picks[kept[j].slot % each].slot;
        barrier();
        FOR_EACH_LANE (j, size)
            beam[j] = kept[j];
        barrier();
    }
    return size;
}

DEVICE void forward_row(ss_kernel kernel, const ss_device_job *job, size_t row, char *shared) {
    ss_read *beam = (ss_read *)shared;
    uint32_t size = choose_beam(kernel, job, row, shared), count = 0;
    double total = 0;
    for (; count < size && beam[count].slot != SS_NO_SLOT; count++)
        total += beam[count].weight;
    barrier();
    FOR_EACH_LANE (j, count)
        beam[j].weight = (float)(beam[j].weight * (1 / total));
    barrier();
    FOR_EACH_LANE (j, job->reads ? job->shape.l : 0) {
        ss_read none = {SS_NO_SLOT, 0};
        job->reads[row * job->shape.l + j] = j < count ? beam[j] : none;
    }
    float *out = job->out + row * job->shape.d;
    if (size)
        sum_rows(job, beam, count, out);
    FOR_EACH_LANE (i, size ? 0 : job->shape.d)
        out[i] = NAN;
}
