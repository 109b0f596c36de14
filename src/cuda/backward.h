/* One warp's backward pass, as in doc/13-backward.md. Each half of the warp is the book's sixteen
 * strands, so the logits' gradients have the CPU's bits. */
#include "strands.h"
#include "warp.h"

DEVICE bool is_slot(const ss_device_job *job, ss_read read) {
    return read.slot < job->shape.slots;
}

/* g times w for each read, two reads at a time. A slot past the bank gives NaN. */
DEVICE void weigh_reads(const ss_device_job *job, const ss_read *reads, const float *out_grad,
                        float *terms) {
    size_t d = job->shape.d, l = job->shape.l;
    for (uint32_t pair = 0; pair < l; pair += 2) {
        uint32_t j = pair + lane() / SS_STRANDS;
        float g = 0;
        for (size_t i = lane() % SS_STRANDS; j < l && is_slot(job, reads[j]) && i < d;
             i += SS_STRANDS)
            g = fmaf(ss_bank_value(job->bank, job->bank_type, reads[j].slot * d + i), out_grad[i],
                     g);
        for (uint32_t half = SS_STRANDS / 2; half > 0; half /= 2)
            g += shuffle_float(g, lane() ^ half);
        if (j < l && lane() % SS_STRANDS == 0)
            terms[j] = is_slot(job, reads[j])        ? g * reads[j].weight
                       : reads[j].slot == SS_NO_SLOT ? 0
                                                     : NAN;
    }
    barrier();
}

/* ss_sum of the exponentials. */
DEVICE double softmax_denominator(const float *logits, uint32_t m, float top) {
    uint32_t whole = m - m % SS_STRANDS;
    double sum = 0;
    for (uint32_t i = lane() % SS_STRANDS; i < whole; i += SS_STRANDS)
        sum += ss_exp(logits[i] - top);
    for (uint32_t half = SS_STRANDS / 2; half > 0; half /= 2)
        sum += shuffle_double(sum, lane() ^ half);
    for (uint32_t i = whole; i < m; i++)
        sum += ss_exp(logits[i] - top);
    return sum;
}

DEVICE void logit_gradients(const ss_device_job *job, size_t row, const ss_read *reads,
                            float *terms) {
    const ss_shape *s = &job->shape;
    weigh_reads(job, reads, job->out_grad + row * s->d, terms);
    float total = 0;
    for (uint32_t j = 0; j < s->l; j++)
        total += terms[j];
    uint32_t m = (uint32_t)s->m, below = 1;
    for (size_t axis = s->n; axis-- > 0; below *= m) {
        const float *logits = job->logits + (row * s->n + axis) * m;
        float *grad = job->logit_grad + (row * s->n + axis) * m, top = warp_top_logit(logits, m);
        float factor = (float)(-total / softmax_denominator(logits, m, top));
        FOR_EACH_LANE (i, m)
            grad[i] = fabsf(top) < INFINITY ? ss_exp(logits[i] - top) * factor : NAN;
        /* The lane that wrote an entry also adds to it, in the order of the reads. */
        for (uint32_t j = 0; j < s->l; j++) {
            uint32_t i = reads[j].slot / below % m;
            if (is_slot(job, reads[j]) && i % SS_WARP == lane())
                grad[i] += terms[j];
        }
    }
}

DEVICE void backward_row(const ss_device_job *job, size_t row, char *shared) {
    size_t d = job->shape.d;
    const ss_read *reads = job->given_reads + row * job->shape.l;
    if (job->logit_grad)
        logit_gradients(job, row, reads, (float *)shared);
    for (uint32_t j = 0; job->bank_grad && j < job->shape.l; j++)
        FOR_EACH_LANE (i, is_slot(job, reads[j]) ? d : 0)
            add_to_float(job->bank_grad + reads[j].slot * d + i,
                         reads[j].weight * job->out_grad[row * d + i]);
}
