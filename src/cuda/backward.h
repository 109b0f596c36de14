/* One block's backward pass, as in doc/13-backward.md. It agrees with the CPU's to rounding. */
#ifndef SS_BACKWARD_H
#define SS_BACKWARD_H

#include "loads.h"

/* The lanes that share a read's dot product. */
enum { READ_LANES = 8, READS_A_WARP = SS_WARP / READ_LANES, PIECES_IN_FLIGHT = 4 };
/* Up to this size, the rounding of a float log-sum-exp moves a probability by under 10^-5 of
 * itself. */
#define LARGEST_TRUSTED 256.0f

DEVICE bool is_slot(const ss_device_job *job, ss_read read) {
    return read.slot < job->shape.slots;
}

/* This lane's part of a bank row's product with x. */
DEVICE float dot_part(ss_bank_type type, const ss_device_job *job, uint32_t slot, const float *x) {
    uint32_t d = (uint32_t)job->shape.d, entries = piece_entries(type), whole = 0;
    const void *row = ss_logits_at(job->call.bank, type, (ptrdiff_t)slot * d);
    float sum = 0;
    if (((uintptr_t)row | (uintptr_t)x) % sizeof(sixteen_bytes) == 0)
        whole = d / (PIECES_IN_FLIGHT * READ_LANES * entries) * (PIECES_IN_FLIGHT * READ_LANES);
    ROLLED_FOR (uint32_t first = lane() % READ_LANES; first < whole;
                first += PIECES_IN_FLIGHT * READ_LANES) {
        sixteen_bytes raw[PIECES_IN_FLIGHT];
        FOR_UNROLLED (u, PIECES_IN_FLIGHT)
            raw[u] = ((const sixteen_bytes *)row)[first + u * READ_LANES];
        FOR_UNROLLED (u, PIECES_IN_FLIGHT) {
            const float *by = (const float *)__builtin_assume_aligned(
                x + (size_t)(first + u * READ_LANES) * entries, 16);
            FOR_UNROLLED (i, entries)
                sum = fmaf(unpack(type, raw[u].word, i), by[i], sum);
        }
    }
    for (uint32_t i = whole * entries + lane() % READ_LANES; i < d; i += READ_LANES)
        sum = fmaf(widen(type, load_bits(type, row, i)), x[i], sum);
    return sum;
}

/* g times w for each read, over the temperature. A slot past the bank gives NaN. Returns their sum.
 */
DEVICE float weigh_reads(const ss_device_job *job, size_t row, float *terms, ss_board *board) {
    const ss_selection *call = &job->call;
    uint32_t l = (uint32_t)job->shape.l, lanes = call->out_grad ? READ_LANES : 1;
    float total = 0;
    ROLLED_FOR (uint32_t first = warp() * SS_WARP / lanes; first < l; first += threads() / lanes) {
        uint32_t j = first + lane() / lanes;
        ss_read none = {SS_NO_SLOT, 0}, read = j < l ? ss_given_read(call, row * l + j) : none;
        float g = read.slot == SS_NO_SLOT ? 0 : NAN;
        if (is_slot(job, read))
            g = call->out_grad ? BY_TYPE(job->bank_type, dot_part, job, read.slot,
                                         call->out_grad + row * job->shape.d)
                               : call->weight_grad[row * l + j];
        g = float_sum_of_lanes(g, lanes);
        if (j < l && lane() % lanes == 0)
            total += terms[j] = read.slot == SS_NO_SLOT ? 0 : g * read.weight / job->temperature;
    }
    return sum_of_threads(board, total);
}

/* An axis's gradient. But for the picks, a logit x gets factor * exp(x - shift). */
typedef struct gradient {
    axis from;
    void *to;
    ss_bank_type type;
    float shift, factor;
} gradient;

/* One axis has its log-sum-exp from the forward pass. Otherwise the block reads the axis twice. */
DEVICE void find_softmax(const ss_device_job *job, size_t row, gradient *g, ss_board *board) {
    g->shift = job->shape.n == 1 && job->call.log_sum_exp ? job->call.log_sum_exp[row] : NAN;
    if (fabsf(g->shift) < LARGEST_TRUSTED)
        return;
    float own, sum = sum_exponentials(g->from, thread(), threads(), &own);
    g->shift = max_of_threads(board, own);
    sum = sum_of_threads(board, sum * ss_exp(own - g->shift));
    g->factor = fabsf(g->shift) < INFINITY ? g->factor / sum : NAN;
}

DEVICE void store_entry(const gradient *g, uint32_t i, float x) {
    if (g->type == SS_FLOAT32)
        ((float *)g->to)[i] = x;
    else
        ((uint16_t *)g->to)[i] = (uint16_t)narrow_pair(g->type, x, 0);
}

DEVICE void write_entry(const gradient *g, uint32_t i, float terms) {
    float x = widen(g->from.type, load_bits(g->from.type, g->from.logits, i)) / g->from.temperature;
    store_entry(g, i, quick_exp(x - g->shift) * g->factor + terms);
}

DEVICE sixteen_bytes piece_of_gradient(ss_bank_type type, const gradient *g, float x[IN_FLIGHT]) {
    sixteen_bytes piece;
    make_logits(g->from, x);
    FOR_UNROLLED (i, piece_entries(type))
        x[i] = quick_exp(x[i] - g->shift) * g->factor;
    FOR_UNROLLED (w, 4)
        piece.word[w] = type == SS_FLOAT32
                            ? ss_float_bits(x[w])
                            : narrow_pair(type, x[2 * (size_t)w], x[2 * (size_t)w + 1]);
    return piece;
}

/* The stores are of whole pieces. So are the loads, if the logits lie as their gradient does. */
DEVICE void write_softmax(ss_bank_type type, const gradient *g) {
    pieces p = pieces_of(type, g->to, g->from.m);
    sixteen_bytes *to = (sixteen_bytes *)ss_logits_at(g->to, type, p.head);
    const void *from = ss_logits_at(g->from.logits, g->from.type, p.head);
    bool alike = g->from.type == type && (uintptr_t)from % sizeof(sixteen_bytes) == 0;
    uint32_t first = thread(), stray = stray_entry(type, p, g->from.m, thread());
    ROLLED_FOR (; alike && first + (PIECES_IN_FLIGHT - 1) * threads() < p.count;
                first += PIECES_IN_FLIGHT * threads()) {
        sixteen_bytes raw[PIECES_IN_FLIGHT];
        FOR_UNROLLED (u, PIECES_IN_FLIGHT)
            raw[u] = ((const sixteen_bytes *)from)[first + u * threads()];
        FOR_UNROLLED (u, PIECES_IN_FLIGHT) {
            float x[IN_FLIGHT] = {0};
            FOR_UNROLLED (i, piece_entries(type))
                x[i] = unpack(type, raw[u].word, i);
            to[first + u * threads()] = piece_of_gradient(type, g, x);
        }
    }
    ROLLED_FOR (; first < p.count; first += threads()) {
        float x[IN_FLIGHT];
        BY_TYPE(g->from.type, load_strided, g->from.logits, g->from.m,
                p.head + first * piece_entries(type), 1, x);
        to[first] = piece_of_gradient(type, g, x);
    }
    if (stray < g->from.m)
        write_entry(g, stray, 0);
}

/* A picked entry is written again with all its terms, so that it is rounded once. The first of its
 * reads does that. Where the entries ascend, as one axis's do, no read need look for others. */
DEVICE void add_terms(const gradient *g, const uint32_t *entries, const float *terms, uint32_t l,
                      ss_board *board) {
    bool may_repeat = false;
    block_barrier();
    FOR_EACH_THREAD (j, l)
        may_repeat |= j > 0 && entries[j] != SS_NO_SLOT && entries[j - 1] >= entries[j];
    may_repeat = max_of_threads(board, may_repeat) > 0;
    FOR_EACH_THREAD (j, l) {
        bool is_first = entries[j] != SS_NO_SLOT;
        float sum = may_repeat ? 0 : terms[j];
        ROLLED_FOR (uint32_t other = 0; may_repeat && other < l; other++)
            if (entries[other] == entries[j])
                is_first &= other >= j, sum += terms[other];
        if (is_first)
            write_entry(g, entries[j], sum);
    }
    block_barrier();
}

DEVICE void logit_gradients(const ss_device_job *job, size_t row, char *shared) {
    const ss_shape *s = &job->shape;
    const ss_selection *call = &job->call;
    ss_backward_room room = ss_room_of_backward(s);
    ss_board *board = (ss_board *)shared;
    float *terms = (float *)(shared + room.terms);
    uint32_t *entries = (uint32_t *)(shared + room.entries), below = 1;
    bool is_skipped = ss_is_skipped(call, row);
    float total = is_skipped ? 0 : weigh_reads(job, row, terms, board);
    if (call->log_sum_exp_grad)
        total -= call->log_sum_exp_grad[row] / job->temperature;
    for (size_t number = s->n; number-- > 0; below *= (uint32_t)s->m) {
        gradient g = {axis_of(job, row, number), NULL, ss_gradient_type(call), 0, -total};
        g.to =
            (char *)ss_gradient_of(call) + (row * s->n + number) * s->m * ss_bank_type_size(g.type);
        FOR_EACH_THREAD (i, is_skipped ? g.from.m : 0)
            store_entry(&g, i, 0);
        if (is_skipped)
            continue;
        find_softmax(job, row, &g, board);
        BY_TYPE(g.type, write_softmax, &g);
        FOR_EACH_THREAD (j, s->l) {
            ss_read read = ss_given_read(call, row * s->l + j);
            entries[j] = is_slot(job, read) ? read.slot / below % g.from.m : SS_NO_SLOT;
        }
        add_terms(&g, entries, terms, (uint32_t)s->l, board);
    }
}

DEVICE void backward_row(const ss_device_job *job, size_t row, char *shared) {
    size_t d = job->shape.d;
    if (ss_gradient_of(&job->call))
        logit_gradients(job, row, shared);
    /* An atomic addition is of one float, so here neighbouring threads take single columns. */
    FOR_EACH_THREAD (i, job->call.bank_grad && !ss_is_skipped(&job->call, row) ? d : 0) {
        const ss_read *reads = job->call.reads + row * job->shape.l;
        float g = job->call.out_grad[row * d + i];
        for (uint32_t j = 0; j < job->shape.l; j++)
            if (is_slot(job, reads[j]))
                add_to_float(job->call.bank_grad + reads[j].slot * d + i, reads[j].weight * g);
    }
}

#endif
