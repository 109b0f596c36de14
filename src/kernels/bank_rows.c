/* Vector loops over rows of the bank: the weighted sum, the pump, and the floor. */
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
            sum[v] =
                fused(weight, load_bank(strip + reads[j].slot * pitch, type, v * LANES), sum[v]);
    }
    store_sums(out + at, sum, vectors, streaming);
}

SS_INLINE void gather_typed(const ss_bank *bank, ss_bank_type type, const ss_read *reads, size_t l,
                            const ss_read *ahead, size_t at, float *out, bool streaming) {
    size_t d = bank->d;
    streaming &= can_stream(out, d);
    for (; at + (size_t)8 * LANES <= d; at += (size_t)8 * LANES)
        gather_strip(bank, type, reads, l, ahead, at, 8, out, streaming);
    for (; at + LANES <= d; at += LANES)
        gather_strip(bank, type, reads, l, ahead, at, 1, out, streaming);
    for (; at < d; at++) {
        float sum = 0;
        for (size_t j = 0; j < l; j++)
            sum =
                fmaf(reads[j].weight, ss_bank_value(bank->rows, type, reads[j].slot * d + at), sum);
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

void ISA_SYMBOL(gather_rows)(const ss_forward_job *job, const ss_read *reads, size_t l,
                             size_t first, size_t rows) {
    for (size_t r = 0; r < rows; r++, reads += l)
        gather_any(&job->bank, reads, used_reads(reads, l), r + 1 < rows ? reads + l : NULL, 0,
                   job->out + (first + r) * job->bank.d, job->streaming);
}

SS_INLINE void take_row(pump *p) {
    p->reads = reads_of(p, p->row), p->ahead = reads_of(p, ss_min(p->row + 1, p->ready - 1));
    p->count = used_reads(p->reads, p->l);
    p->out = p->outputs + p->row++ * p->bank.d;
    p->at = 0, p->quick_end = p->quick && p->count == QUICK_READS ? p->bank.d : 0;
    for (size_t j = 0; p->quick_end && j < QUICK_READS; j++) {
        p->from[j] = (const float *)p->bank.rows + p->reads[j].slot * p->bank.d;
        p->soon[j] = (const float *)p->bank.rows + p->ahead[j].slot * p->bank.d;
        p->weight[j] = p->reads[j].weight;
    }
}

SS_RARE void finish_row(pump *p) {
    gather_any(&p->bank, p->reads, p->count, p->ahead, p->at, p->out, p->streaming);
    p->at = p->bank.d;
}

SS_INLINE void stroke(pump *p, ss_bank_type type, size_t count) {
    gather_strip(&p->bank, type, p->reads, count, p->ahead, p->at, STROKE_FLOATS / LANES, p->out,
                 p->streaming);
    p->at += STROKE_FLOATS;
}

void ISA_SYMBOL(pump)(pump *p) {
    for (p->owed += p->share; p->owed >= WHOLE_STROKE; p->owed -= WHOLE_STROKE) {
        if (p->at == p->bank.d) {
            if (p->row + 1 >= p->ready)
                continue;
            take_row(p);
        }
        if (p->quick_end)
            quick_stroke(p);
        else if (SS_UNLIKELY(p->at + STROKE_FLOATS > p->bank.d))
            finish_row(p);
        else if (p->bank.type == SS_FLOAT32)
            stroke(p, SS_FLOAT32, p->count);
        else
            p->bank.type == SS_FLOAT16 ? stroke(p, SS_FLOAT16, p->count)
                                       : stroke(p, SS_BFLOAT16, p->count);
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
        const float *logits = (const float *)job->logits + row * logits_per_row;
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
