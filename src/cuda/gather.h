/* From the last stage's picks to the reads and the output, by `workers` threads of which this is
 * number `me`. Neighbouring threads take neighbouring columns. */
#ifndef SS_GATHER_H
#define SS_GATHER_H

#include "loads.h"

typedef struct gathering {
    const ss_read *reads;
    uint32_t count, me, workers;
    float *out;
} gathering;

/* Adds `width` reads from the first on. Past the last it loads that one again, and adds nothing. */
DEVICE void add_quads(ss_bank_type type, const ss_device_job *job, gathering g, uint32_t column,
                      uint32_t first, uint32_t width, four_floats *sum) {
    quad rows[IN_FLIGHT];
    FOR_UNROLLED (u, width) {
        size_t slot = g.reads[first + u < g.count ? first + u : g.count - 1].slot;
        load_quad(type, job->call.bank, slot * (uint32_t)(job->shape.d / 4) + column, &rows[u]);
    }
    FOR_UNROLLED (u, width) {
        bool counts = width == IN_FLIGHT || first + u < g.count;
        float weight = g.reads[counts ? first + u : first].weight;
        FOR_UNROLLED (i, 4)
            sum->x[i] = counts ? fmaf(weight, entry_of(type, &rows[u], i), sum->x[i]) : sum->x[i];
    }
}

DEVICE void sum_quads(ss_bank_type type, const ss_device_job *job, gathering g) {
    for (uint32_t column = g.me; column < job->shape.d / 4; column += g.workers) {
        four_floats sum = {{0, 0, 0, 0}};
        uint32_t j = 0;
        for (; j + IN_FLIGHT <= g.count; j += IN_FLIGHT)
            add_quads(type, job, g, column, j, IN_FLIGHT, &sum);
        for (; j < g.count; j += IN_FLIGHT / 2)
            add_quads(type, job, g, column, j, IN_FLIGHT / 2, &sum);
        ((four_floats *)g.out)[column] = sum;
    }
}

DEVICE void sum_singly(ss_bank_type type, const ss_device_job *job, gathering g) {
    size_t d = job->shape.d;
    for (uint32_t column = g.me; column < d; column += g.workers) {
        float sum = 0;
        for (uint32_t j = 0; j < g.count; j += IN_FLIGHT) {
            uint32_t bits[IN_FLIGHT];
            FOR_UNROLLED (u, IN_FLIGHT)
                bits[u] = load_bits(type, job->call.bank,
                                    g.reads[j + u < g.count ? j + u : j].slot * d + column);
            FOR_UNROLLED (u, IN_FLIGHT)
                if (j + u < g.count)
                    sum = fmaf(g.reads[j + u].weight, widen(type, bits[u]), sum);
        }
        g.out[column] = sum;
    }
}

DEVICE void sum_rows(const ss_device_job *job, gathering g) {
    if (suits_quads(job, g.out))
        BY_TYPE(job->bank_type, sum_quads, job, g);
    else
        BY_TYPE(job->bank_type, sum_singly, job, g);
}

/* Returns the number of picks before the padding, and sets the sum of their weights. */
DEVICE uint32_t count_picks(const ss_read *beam, uint32_t size, double *total) {
    uint32_t count = 0;
    double sum = 0;
    for (; count < size && beam[count].slot != SS_NO_SLOT; count++)
        sum += beam[count].weight;
    *total = sum;
    return count;
}

DEVICE void write_log_sum_exp(const ss_device_job *job, size_t row, double total, double log_unit) {
    if (job->call.log_sum_exp)
        job->call.log_sum_exp[row] = total > 0 ? (float)(log(total) + log_unit) : NAN;
}

/* A row with no reads was skipped, and gives zeros, or has invalid logits. A kernel cannot say so,
 * but it can give NaN. */
DEVICE float filler_for(const ss_selection *call, size_t row, uint32_t count) {
    return count || ss_is_skipped(call, row) ? 0 : NAN;
}

DEVICE void write_picks(const ss_device_job *job, size_t row, const ss_read *reads, uint32_t count,
                        uint32_t me, uint32_t workers) {
    const ss_selection *call = &job->call;
    float nothing = filler_for(call, row, count);
    for (uint32_t j = me; j < job->shape.l; j += workers) {
        size_t at = row * job->shape.l + j;
        ss_read none = {SS_NO_SLOT, call->out ? 0 : nothing};
        if (call->reads)
            call->reads[at] = j < count ? reads[j] : none;
        if (call->slots) {
            call->slots[at] = count ? reads[j < count ? j : 0].slot : 0;
            call->weights[at] = j < count ? reads[j].weight : nothing;
        }
    }
    if (me == 0 && call->log_sum_exp && ss_is_skipped(call, row))
        call->log_sum_exp[row] = 0;
}

DEVICE void write_output(const ss_device_job *job, size_t row, const ss_read *reads, uint32_t count,
                         uint32_t me, uint32_t workers) {
    const ss_selection *call = &job->call;
    if (!call->out)
        return;
    gathering g = {reads, count, me, workers, call->out + row * job->shape.d};
    if (count)
        sum_rows(job, g);
    for (uint32_t i = me; !count && i < job->shape.d; i += workers)
        g.out[i] = filler_for(call, row, count);
}

/* Turns a kept candidate's number into its slot. */
DEVICE uint32_t slot_of_candidate(const ss_shape *s, const ss_read *beam, const ss_read *picks,
                                  uint32_t c) {
    uint32_t each = (uint32_t)s->picks;
    return c == SS_NO_SLOT ? c : beam[c / each].slot * (uint32_t)s->m + picks[c % each].slot;
}

#endif
