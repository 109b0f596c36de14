/* The backward pass of doc/13-backward.md in vector code. */
#include "select/batch.h"
#include "select/logits.h"
#include "simd.h"
#include "terms.h"

enum { TOGETHER = 4, PARTIAL_VECTORS = SS_PARTIALS / LANES };

/* Asks for the next row's bank lines and output gradient, a line of each at a time. */
typedef struct fetcher {
    const ss_bank *bank;
    const ss_read *reads;
    const char *out_grad;
    size_t l, row_bytes, at;
} fetcher;

SS_INLINE void fetch(fetcher *f) {
    if (f->at >= f->row_bytes)
        return;
    const char *column = (const char *)f->bank->rows + f->at;
    if (f->l == TOGETHER)
        for (size_t j = 0; j < TOGETHER; j++)
            __builtin_prefetch(column + f->reads[j].slot * f->row_bytes);
    else
        for (size_t j = 0; j < f->l; j++)
            __builtin_prefetch(column + f->reads[j].slot * f->row_bytes, 0, 2);
    __builtin_prefetch(f->out_grad + f->at);
    f->at += LINE_BYTES;
}

/* Several dot products at once, so that they share the loads of x and hide each other's latency. */
SS_INLINE void weigh_typed(const ss_bank *bank, ss_bank_type type, ss_read *reads, size_t count,
                           const float *x) {
    const char *row[TOGETHER];
    vfloat sum[TOGETHER][PARTIAL_VECTORS] = {0};
    size_t whole = bank->d - bank->d % SS_PARTIALS;
    for (size_t j = 0; j < TOGETHER; j++)
        row[j] = bank_row(bank, reads[ss_min(j, count - 1)].slot);
    for (size_t at = 0; at < whole; at += SS_PARTIALS)
        for (size_t j = 0; j < TOGETHER; j++)
            for (size_t v = 0; v < PARTIAL_VECTORS; v++)
                sum[j][v] = fused(load_bank(row[j], type, at + v * LANES), load(x + at + v * LANES),
                                  sum[j][v]);
    for (size_t j = 0; j < TOGETHER; j++) {
        float partial[SS_PARTIALS];
        for (size_t v = 0; v < PARTIAL_VECTORS; v++)
            store(partial + v * LANES, sum[j][v]);
        for (size_t at = whole; at < bank->d; at++)
            partial[at - whole] = fmaf(ss_bank_value(row[j], type, at), x[at], partial[at - whole]);
        if (j < count)
            reads[j].weight *= add_partials(partial);
    }
}

static void weigh(const ss_bank *bank, ss_read *reads, size_t count, const float *x) {
    if (bank->type == SS_FLOAT32)
        weigh_typed(bank, SS_FLOAT32, reads, count, x);
    else if (bank->type == SS_FLOAT16)
        weigh_typed(bank, SS_FLOAT16, reads, count, x);
    else if (bank->type == SS_BFLOAT16)
        weigh_typed(bank, SS_BFLOAT16, reads, count, x);
    else
        weigh_typed(bank, SS_FLOAT64, reads, count, x);
}

/* Writes the exponentials, and returns ss_sum of them, or NaN for invalid logits. */
SS_INLINE double exponentiate(const float *logits, size_t m, const float *later_logits, fetcher *f,
                              float *out) {
    float top = top_logit(logits, m);
    if (!isfinite(top))
        return NAN;
    vdouble partials[2 * PARTIAL_VECTORS] = {0};
    size_t i = 0;
    for (; i + SS_PARTIALS <= m; i += SS_PARTIALS) {
        for (size_t v = 0; v < PARTIAL_VECTORS; v++) {
            vmask nonzero;
            vfloat x = exp_lanes(load(logits + i + v * LANES) - top, &nonzero);
            store(out + i + v * LANES, x);
            partials[2 * v] += widen_half_of(x, 0), partials[2 * v + 1] += widen_half_of(x, 1);
        }
        __builtin_prefetch(later_logits + i);
        fetch(f);
    }
    for (size_t half = PARTIAL_VECTORS; half > 0; half /= 2)
        for (size_t v = 0; v < half; v++)
            partials[v] += partials[v + half];
    double sum = lane_sum_of_doubles(partials[0]);
    for (; i < m; i++)
        sum += out[i] = ss_exp(logits[i] - top);
    return sum;
}

/* Leaves g times w of each used read in `terms`, and returns their number. */
SS_INLINE size_t find_terms(const ss_selection *job, const ss_bank *bank, size_t row, size_t l,
                            ss_read *terms) {
    size_t count = 0;
    if (!job->out_grad) {
        for (size_t at = row * l; job->weight_grad && at < (row + 1) * l; at++) {
            terms[count] = ss_given_read(job, at), terms[count].weight *= job->weight_grad[at];
            count += terms[count].slot != SS_NO_SLOT;
        }
        return count;
    }
    for (const ss_read *r = job->reads + row * l, *end = r + l; r < end; r++)
        terms[count] = *r, count += r->slot != SS_NO_SLOT;
    for (size_t j = 0; j < count; j += TOGETHER)
        weigh(bank, terms + j, ss_min(TOGETHER, count - j), job->out_grad + row * bank->d);
    return count;
}

SS_INLINE ss_status rows_sized(const ss_lookup *plan, size_t m, ss_worker *w,
                               const ss_selection *job, size_t begin, size_t end) {
    const ss_shape *s = &plan->shape;
    SS_ASSUME((uint32_t)m > 0);
    bool streaming = ss_is_worth_streaming(job->batch * s->n * m) && can_stream(job->logit_grad, m);
    ss_bank bank = ss_bank_of(plan, job->bank);
    size_t row_bytes = job->out_grad ? s->d * ss_bank_type_size(bank.type) : 0;
    ptrdiff_t size = (ptrdiff_t)ss_bank_type_size(job->logit_type);
    ptrdiff_t axis_bytes = job->axis_stride * size, row_step = job->row_stride * size;
    for (size_t row = begin; row < end; row++) {
        if (ss_is_skipped(job, row)) {
            memset(job->logit_grad + row * s->n * m, 0, s->n * m * sizeof(float));
            continue;
        }
        size_t later = ss_min(row + 1, end - 1),
               count = find_terms(job, &bank, row, s->l, w->reads);
        fetcher f = {.bank = &bank, .l = s->l, .row_bytes = row_bytes};
        if (row_bytes)
            f.reads = job->reads + later * s->l,
            f.out_grad = (const char *)(job->out_grad + later * s->d);
        float total = ss_total_of_terms(job, row, w->reads, count);
        const char *first = (const char *)job->logits + ss_row_start(job, row) * size;
        for (size_t axis = s->n; axis-- > 0;) {
            size_t at = (row * s->n + axis) * m;
            float *grad = streaming ? w->values : job->logit_grad + at;
            const char *given = first + (ptrdiff_t)axis * axis_bytes;
            ss_axis a = {given, job->logit_type, m, job->temperature, given + row_step};
            double sum = exponentiate(ss_float_logits(plan, &a, grad), m, a.next, &f, grad);
            if (isnan(sum))
                return SS_BAD_VALUE;
            float factor = (float)(-total / sum);
            for (size_t i = 0; i < m; i++)
                grad[i] *= factor;
            for (ss_read *r = w->reads; r < w->reads + count; r++)
                grad[r->slot % (uint32_t)m] += r->weight, r->slot /= (uint32_t)m;
            for (size_t i = 0; streaming && i < m; i += LANES)
                store_streaming(job->logit_grad + at + i, load(grad + i));
        }
        while (f.at < f.row_bytes)
            fetch(&f);
    }
    return SS_OK;
}

ss_status ISA_SYMBOL(logit_grad)(const ss_lookup *plan, ss_worker *w, const ss_selection *job,
                                 size_t begin, size_t end) {
    const ss_shape *s = &plan->shape;
    ss_status status = s->m == 128 ? rows_sized(plan, 128, w, job, begin, end)
                                   : rows_sized(plan, s->m, w, job, begin, end);
    end_streaming();
    return status;
}

void ISA_SYMBOL(add_scaled)(float *y, float weight, const float *x, size_t d, const float *ahead) {
    enum { LINE_FLOATS = LINE_BYTES / sizeof(float) };
    size_t at = 0;
#pragma GCC unroll 4
    for (; at + LINE_FLOATS <= d; at += LINE_FLOATS) {
        __builtin_prefetch(ahead + at);
        __builtin_prefetch(x + d + at, 0, 2); /* the next row of the batch */
        for (size_t i = 0; i < LINE_FLOATS; i += LANES)
            store(y + at + i, fused(splat(weight), load(x + at + i), load(y + at + i)));
    }
    for (; at < d; at++)
        y[at] = fmaf(weight, x[at], y[at]);
}
