/* From the last stage's picks to the reads and the output, by `workers` threads of which this is
 * number `me`. Neighbouring threads take neighbouring columns. */
#ifndef SS_GATHER_H
#define SS_GATHER_H

#include "loads.h"

/* For `rows` rows that follow each other. Each has `count` reads, of which any may be unused. */
typedef struct gathering {
    const ss_read *reads;
    uint32_t count, rows, apart; /* the reads of two rows are `apart` from each other */
    uint32_t at_once; /* of one sum's reads. A thread with few makes two sums at a time */
    bool is_padded;   /* with unused places, to a multiple of at_once; and aligned */
    uint32_t me, workers;
    float *out;
} gathering;

/* A thread's place among the rows and their columns, which are single entries or pieces. */
typedef struct cell {
    uint32_t row, column;
} cell;

DEVICE cell move_on(cell c, uint32_t by, uint32_t columns) {
    ROLLED_FOR (c.column += by; c.column >= columns; c.column -= columns)
        c.row++;
    return c;
}

/* An unused place adds its weight times 0. That is nothing, or NaN for a row of invalid logits. */
DEVICE ss_read unused_place(float filler) {
    ss_read unused = {SS_NO_SLOT, -filler};
    return unused;
}

DEVICE void add_pieces(ss_bank_type type, const ss_device_job *job, gathering g, const cell at[2],
                       uint32_t first, float sums[2][IN_FLIGHT]) {
    sixteen_bytes raw[IN_FLIGHT] = {{{0}}};
    ss_read reads[IN_FLIGHT];
    FOR_UNROLLED (u, IN_FLIGHT) {
        cell c = at[u / g.at_once];
        const ss_read *list = g.reads + (size_t)(c.row * g.apart) + first;
        if (g.is_padded)
            reads[u] = ((const ss_read *)__builtin_assume_aligned(list, 16))[u % g.at_once];
        else
            reads[u] = first + u % g.at_once < g.count ? list[u % g.at_once] : unused_place(0);
        const char *column = (const char *)((const sixteen_bytes *)job->call.bank + c.column);
        if (reads[u].slot != SS_NO_SLOT)
            raw[u] = *(const sixteen_bytes *)(column + (size_t)reads[u].slot * job->row_bytes);
    }
    FOR_UNROLLED (u, IN_FLIGHT)
        FOR_UNROLLED (i, piece_entries(type)) {
            float *sum = &sums[u / g.at_once][i];
            *sum = fmaf(reads[u].weight, unpack(type, raw[u].word, i), *sum);
        }
}

DEVICE void sum_pieces(ss_bank_type type, const ss_device_job *job, gathering g) {
    uint32_t entries = piece_entries(type), columns = (uint32_t)job->shape.d / entries;
    uint32_t sums_at_once = IN_FLIGHT / g.at_once;
    float *out = g.out + (size_t)g.me * entries;
    cell next = {0, 0}, at[2];
    for (next = move_on(next, g.me, columns); next.row < g.rows;) {
        float sums[2][IN_FLIGHT] = {{0}};
        bool inside[2];
        FOR_UNROLLED (s, sums_at_once) {
            inside[s] = next.row < g.rows;
            at[s] = inside[s] ? next : at[0], next = move_on(next, g.workers, columns);
        }
        ROLLED_FOR (uint32_t first = 0; first < g.count; first += g.at_once)
            add_pieces(type, job, g, at, first, sums);
        FOR_UNROLLED (s, sums_at_once) {
            FOR_UNROLLED (four, entries / 4)
                if (inside[s])
                    store_once(out + (size_t)4 * four, &sums[s][(size_t)4 * four]);
            out += (size_t)g.workers * entries;
        }
    }
}

DEVICE void sum_singly(const ss_device_job *job, gathering g) {
    enum { AT_ONCE = 4 };
    uint32_t d = (uint32_t)job->shape.d;
    for (uint32_t at = g.me; at < g.rows * d; at += g.workers) {
        const ss_read *reads = g.reads + (size_t)(at / d) * g.apart;
        float sum = 0;
        ROLLED_FOR (uint32_t j = 0; j < g.count; j += AT_ONCE) {
            uint32_t bits[AT_ONCE] = {0};
            FOR_UNROLLED (u, AT_ONCE)
                if (j + u < g.count && reads[j + u].slot != SS_NO_SLOT)
                    bits[u] = load_bits(job->bank_type, job->call.bank,
                                        (size_t)reads[j + u].slot * d + at % d);
            FOR_UNROLLED (u, AT_ONCE)
                if (j + u < g.count)
                    sum = fmaf(reads[j + u].weight, widen(job->bank_type, bits[u]), sum);
        }
        g.out[at] = sum;
    }
}

DEVICE void sum_rows(const ss_device_job *job, gathering g) {
    if (ss_bank_is_in_pieces(job))
        BY_TYPE(job->bank_type, sum_pieces, job, g);
    else
        sum_singly(job, g);
}

/* A row with no reads was skipped, and gives zeros, or has invalid logits. A kernel cannot say so,
 * but it can give NaN. */
DEVICE float filler_for(bool is_skipped, uint32_t count) {
    return count || is_skipped ? 0 : NAN;
}

DEVICE void write_log_sum_exp(const ss_device_job *job, size_t row, double total, double log_unit,
                              float filler) {
    if (job->call.log_sum_exp)
        job->call.log_sum_exp[row] = total > 0 ? (float)(log(total) + log_unit) : filler;
}

DEVICE void write_picks(const ss_device_job *job, size_t row, const ss_read *reads, uint32_t count,
                        float filler, uint32_t me, uint32_t workers) {
    const ss_selection *call = &job->call;
    ROLLED_FOR (uint32_t j = me; j < job->shape.l; j += workers) {
        size_t at = row * job->shape.l + j;
        ss_read none = {SS_NO_SLOT, call->out ? 0 : filler},
                read = count ? reads[j < count ? j : 0] : none;
        if (call->reads)
            call->reads[at] = j < count ? read : none;
        if (call->slots) {
            call->slots[at] = count ? read.slot : 0;
            call->weights[at] = j < count ? read.weight : filler;
        }
    }
}

/* Turns a kept candidate's number into its slot. */
DEVICE uint32_t slot_of_candidate(const ss_shape *s, const ss_read *beam, const ss_read *picks,
                                  uint32_t c) {
    uint32_t each = (uint32_t)s->picks;
    return c == SS_NO_SLOT ? c : beam[c / each].slot * (uint32_t)s->m + picks[c % each].slot;
}

#endif
