/* Vector loops over rows of the bank: the weighted sum, its gradients, and the floor. */
#include "pump.h"

/* Sums `vectors` vectors of each row in registers, so that the output is written once. */
SS_INLINE void gather_strip(const ss_bank *bank, ss_bank_type type, const ss_read *reads, size_t l,
                            const ss_read *ahead, size_t at, size_t vectors, float *out,
                            bool streaming) {
    size_t size = ss_bank_type_size(type), pitch = bank->d * size;
    const char *strip = (const char *)bank->rows + at * size;
    vfloat sum[8] = {0};
    for (size_t j = 0; j < l; j++) {
        vfloat weight = splat(reads[j].weight);
        for (size_t byte = 0; ahead && byte < vectors * LANES * size; byte += LINE_BYTES)
            __builtin_prefetch(strip + ahead[j].slot * pitch + byte, 0, 2);
        for (size_t v = 0; v < vectors; v++)
            sum[v] = fused(weight, load_bank(strip + reads[j].slot * pitch, type, v * LANES), sum[v]);
    }
    for (size_t v = 0; v < vectors; v++) {
        if (streaming)
            store_streaming(out + at + v * LANES, sum[v]);
        else
            store(out + at + v * LANES, sum[v]);
    }
}

SS_INLINE void gather_typed(const ss_bank *bank, ss_bank_type type, const ss_read *reads, size_t l,
                            const ss_read *ahead, size_t at, float *out, bool streaming) {
    size_t d = bank->d;
    streaming &= ((uintptr_t)out | d * sizeof *out) % sizeof(vfloat) == 0;
    for (; at + (size_t)8 * LANES <= d; at += (size_t)8 * LANES)
        gather_strip(bank, type, reads, l, ahead, at, 8, out, streaming);
    for (; at + LANES <= d; at += LANES)
        gather_strip(bank, type, reads, l, ahead, at, 1, out, streaming);
    for (; at < d; at++) {
        float sum = 0;
        for (size_t j = 0; j < l; j++)
            sum = fmaf(reads[j].weight, ss_bank_value(bank->rows, type, reads[j].slot * d + at), sum);
        out[at] = sum;
    }
}

SS_INLINE void gather_any(const ss_bank *bank, const ss_read *reads, size_t l, const ss_read *ahead,
                          size_t from, float *out, bool streaming) {
    if (bank->type == SS_FLOAT32)
        gather_typed(bank, SS_FLOAT32, reads, l, ahead, from, out, streaming);
    else if (bank->type == SS_FLOAT16)
        gather_typed(bank, SS_FLOAT16, reads, l, ahead, from, out, streaming);
    else
        gather_typed(bank, SS_BFLOAT16, reads, l, ahead, from, out, streaming);
}

SS_INLINE size_t used_reads(const ss_read *reads, size_t l) {
    while (l > 0 && reads[l - 1].slot == SS_NO_SLOT)
        l--;
    return l;
}

void ISA_SYMBOL(gather)(const ss_bank *bank, const ss_read *reads, size_t l, float *out) {
    gather_any(bank, reads, used_reads(reads, l), NULL, 0, out, false);
}

static void take_row(pump *p) {
    p->reads = reads_of(p, p->row), p->ahead = reads_of(p, ss_min(p->row + p->lead, p->ready - 1));
    p->count = used_reads(p->reads, p->l);
    p->out = p->outputs + p->row++ * p->bank.d;
    p->at = 0;
}

SS_RARE void finish_row(pump *p) {
    gather_any(&p->bank, p->reads, p->count, p->ahead, p->at, p->out, p->streaming);
    p->at = p->bank.d;
}

SS_INLINE void stroke(pump *p, ss_bank_type type, size_t count) {
    gather_strip(&p->bank, type, p->reads, count, p->ahead, p->at, STROKE_FLOATS / LANES, p->out, p->streaming);
    p->at += STROKE_FLOATS;
}

void ISA_SYMBOL(pump)(pump *p) {
    for (p->owed += p->share; p->owed >= WHOLE_STROKE; p->owed -= WHOLE_STROKE) {
        if (p->at == p->bank.d) {
            if (p->row + p->lead >= p->ready)
                continue;
            take_row(p);
        }
        if (SS_UNLIKELY(p->at + STROKE_FLOATS > p->bank.d))
            finish_row(p);
        else if (p->bank.type == SS_FLOAT32)
            p->count == 4 ? stroke(p, SS_FLOAT32, 4) : stroke(p, SS_FLOAT32, p->count);
        else
            p->bank.type == SS_FLOAT16 ? stroke(p, SS_FLOAT16, p->count) : stroke(p, SS_BFLOAT16, p->count);
    }
}

void ISA_SYMBOL(pump_until)(pump *p, size_t row) {
    if (p->at < p->bank.d)
        finish_row(p);
    while (p->row < row)
        take_row(p), finish_row(p);
}

float ISA_SYMBOL(floor)(const ss_forward_job *job, size_t logits_per_row, size_t l, size_t lead,
                        size_t begin, size_t end) {
    vfloat top = splat(-INFINITY);
    for (size_t row = begin; row < end; row++) {
        const float *logits = job->logits + row * logits_per_row;
        size_t soon = row + lead < end ? lead : 0, i = 0;
        for (; i + LANES <= logits_per_row; i += LANES) {
            if (lead)
                __builtin_prefetch(logits + soon * logits_per_row + i, 0, 2);
            top = larger(top, load(logits + i));
        }
        top = larger(top, load_some(logits + i, logits_per_row - i, -INFINITY));
        const ss_read *reads = job->reads + row * l;
        gather_any(&job->bank, reads, l, lead ? reads + soon * l : NULL, 0,
                   job->out + row * job->bank.d, job->streaming);
    }
    _mm_sfence();
    return lane_max(top);
}

SS_INLINE float dot_typed(const char *row, ss_bank_type type, const float *x, size_t d,
                          const char *ahead) {
    vfloat sum[SS_STRANDS / LANES] = {0};
    size_t at = 0;
    for (; at + SS_STRANDS <= d; at += SS_STRANDS) {
        __builtin_prefetch(ahead + at * ss_bank_type_size(type), 0, 2);
        for (size_t v = 0; v < SS_STRANDS / LANES; v++)
            sum[v] = fused(load_bank(row, type, at + v * LANES), load(x + at + v * LANES), sum[v]);
    }
    float strand[SS_STRANDS];
    memcpy(strand, sum, sizeof strand);
    for (; at < d; at++)
        strand[at % SS_STRANDS] = fmaf(ss_bank_value(row, type, at), x[at], strand[at % SS_STRANDS]);
    return ss_fold(strand);
}

float ISA_SYMBOL(dot)(const ss_bank *bank, size_t slot, const float *x, size_t slot_ahead) {
    const char *row = bank_row(bank, slot), *ahead = bank_row(bank, slot_ahead);
    if (bank->type == SS_FLOAT32)
        return dot_typed(row, SS_FLOAT32, x, bank->d, ahead);
    return bank->type == SS_FLOAT16 ? dot_typed(row, SS_FLOAT16, x, bank->d, ahead)
                                    : dot_typed(row, SS_BFLOAT16, x, bank->d, ahead);
}

void ISA_SYMBOL(add_scaled)(float *y, float weight, const float *x, size_t d, const float *ahead) {
    size_t at = 0;
    for (; at + LANES <= d; at += LANES) {
        __builtin_prefetch(ahead + at, 0, 2);
        store(y + at, fused(splat(weight), load(x + at), load(y + at)));
    }
    for (; at < d; at++)
        y[at] = fmaf(weight, x[at], y[at]);
}
