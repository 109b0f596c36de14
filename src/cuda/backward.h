/* One block's backward pass, as in doc/13-backward.md. Its sums keep the book's sixteen partial
 * sums, so the logits' gradients have the CPU's bits. */
#ifndef SS_BACKWARD_H
#define SS_BACKWARD_H

#include "loads.h"

/* Four lanes take a read, and each of them four of its partial sums. */
enum { READ_LANES = SS_PARTIALS / 4, READS_A_WARP = SS_WARP / READ_LANES, DOTS_IN_FLIGHT = 4 };

DEVICE bool is_slot(const ss_device_job *job, ss_read read) {
    return read.slot < job->shape.slots;
}

DEVICE void dot_quads(ss_bank_type type, const ss_device_job *job, uint32_t slot, const float *x,
                      float partial[4]) {
    uint32_t quads = (uint32_t)job->shape.d / 4;
    for (uint32_t first = lane() % READ_LANES; first < quads;
         first += DOTS_IN_FLIGHT * READ_LANES) {
        quad rows[DOTS_IN_FLIGHT];
        four_floats by[DOTS_IN_FLIGHT];
        FOR_UNROLLED (u, DOTS_IN_FLIGHT) {
            uint32_t at = first + u * READ_LANES < quads ? first + u * READ_LANES : first;
            load_quad(type, job->call.bank, (size_t)slot * quads + at, &rows[u]);
            by[u] = ((const four_floats *)x)[at];
        }
        FOR_UNROLLED (u, DOTS_IN_FLIGHT)
            FOR_UNROLLED (i, 4)
                partial[i] = first + u * READ_LANES < quads
                                 ? fmaf(entry_of(type, &rows[u], i), by[u].x[i], partial[i])
                                 : partial[i];
    }
}

DEVICE void dot_singly(ss_bank_type type, const ss_device_job *job, uint32_t slot, const float *x,
                       float partial[4]) {
    size_t d = job->shape.d;
    for (uint32_t first = lane() % READ_LANES * 4; first < d; first += SS_PARTIALS) {
        FOR_UNROLLED (i, 4)
            if (first + i < d)
                partial[i] =
                    fmaf(widen(type, load_bits(type, job->call.bank, slot * d + first + i)),
                         x[first + i], partial[i]);
    }
}

/* The loss's gradient for the weight of a read, which may be none. */
DEVICE float dot_with_row(const ss_device_job *job, ss_read read, const float *out_grad) {
    float partial[4] = {0, 0, 0, 0};
    if (is_slot(job, read) && suits_quads(job, out_grad))
        BY_TYPE(job->bank_type, dot_quads, job, read.slot, out_grad, partial);
    else if (is_slot(job, read))
        BY_TYPE(job->bank_type, dot_singly, job, read.slot, out_grad, partial);
    FOR_UNROLLED (i, 4)
        partial[i] = float_sum_of_lanes(partial[i], READ_LANES);
    return (partial[0] + partial[2]) + (partial[1] + partial[3]);
}

/* g times w for each read. A slot past the bank gives NaN. */
DEVICE void weigh_reads(const ss_device_job *job, size_t row, float *terms) {
    size_t l = job->shape.l;
    for (uint32_t first = warp() * READS_A_WARP; first < l; first += warps() * READS_A_WARP) {
        uint32_t j = first + lane() / READ_LANES;
        ss_read none = {SS_NO_SLOT, 0},
                read = j < l ? ss_given_read(&job->call, row * l + j) : none;
        float g = job->call.out_grad
                      ? dot_with_row(job, read, job->call.out_grad + row * job->shape.d)
                  : is_slot(job, read) ? job->call.weight_grad[row * l + j]
                                       : 0;
        if (j < l && lane() % READ_LANES == 0)
            terms[j] = is_slot(job, read) ? g * read.weight : read.slot == SS_NO_SLOT ? 0 : NAN;
    }
    block_barrier();
}

/* ss_sum of the exponentials. All the threads make a tile of them, and sixteen add it in order. */
DEVICE double softmax_denominator(axis a, float top, float *tile, ss_board *board) {
    uint32_t whole = a.m - a.m % SS_PARTIALS, start = 0;
    double sum = 0;
    for (;; start += SS_MOST_TILE) {
        uint32_t count = (uint32_t)ss_min(SS_MOST_TILE, a.m - start);
        for (uint32_t first = thread(); first < count; first += IN_FLIGHT * threads()) {
            float x[IN_FLIGHT];
            load_logits(a, start + first, threads(), x);
            FOR_UNROLLED (u, IN_FLIGHT)
                if (first + u * threads() < count)
                    tile[first + u * threads()] = ss_exp(x[u] - top);
        }
        block_barrier();
        for (uint32_t i = thread(); thread() < SS_PARTIALS && i < count && start + i < whole;
             i += SS_PARTIALS)
            sum += tile[i];
        if (start + count == a.m)
            break;
        block_barrier();
    }
    if (warp() == 0)
        sum = double_sum_of_lanes(sum, SS_PARTIALS);
    if (thread() == 0) {
        for (uint32_t i = whole; i < a.m; i++)
            sum += tile[i - start];
        board->total = sum;
    }
    block_barrier();
    return board->total;
}

DEVICE void write_softmax_times(float factor, axis a, float top, float *grad) {
    for (uint32_t first = thread(); first < a.m; first += IN_FLIGHT * threads()) {
        float x[IN_FLIGHT];
        load_logits(a, first, threads(), x);
        FOR_UNROLLED (u, IN_FLIGHT)
            if (first + u * threads() < a.m)
                grad[first + u * threads()] =
                    fabsf(top) < INFINITY ? ss_exp(x[u] - top) * factor : NAN;
    }
}

/* As in ss_total_of_terms. */
DEVICE float over_temperature(const ss_device_job *job, float x) {
    return job->call.temperature == 1 ? x : (float)(x / job->call.temperature);
}

DEVICE void logit_gradients(const ss_device_job *job, size_t row, char *shared) {
    const ss_shape *s = &job->shape;
    ss_backward_room room = ss_room_of_backward(s);
    ss_board *board = (ss_board *)shared;
    float *terms = (float *)(shared + room.terms), total = 0;
    weigh_reads(job, row, terms);
    for (uint32_t j = 0; j < s->l; j++)
        total += terms[j];
    if (job->call.log_sum_exp_grad)
        total -= job->call.log_sum_exp_grad[row];
    total = over_temperature(job, total);
    uint32_t below = 1;
    for (size_t number = s->n; number-- > 0; below *= (uint32_t)s->m) {
        axis a = axis_of(job, row, number);
        float *grad = job->call.logit_grad + (row * s->n + number) * a.m;
        float top = max_of_threads(board, largest_logit(a, thread(), threads()));
        double denominator = softmax_denominator(a, top, (float *)(shared + room.tile), board);
        write_softmax_times((float)(-total / denominator), a, top, grad);
        block_barrier();
        /* All the reads of one entry fall to one thread, which adds them in their order. */
        for (uint32_t j = 0; warp() == 0 && j < s->l; j++) {
            ss_read read = ss_given_read(&job->call, row * s->l + j);
            uint32_t i = read.slot / below % a.m;
            if (is_slot(job, read) && i % SS_WARP == lane())
                grad[i] += over_temperature(job, terms[j]);
        }
    }
}

DEVICE void backward_row(const ss_device_job *job, size_t row, char *shared) {
    size_t d = job->shape.d, length = job->shape.n * job->shape.m;
    if (ss_is_skipped(&job->call, row)) {
        FOR_EACH_THREAD (i, job->call.logit_grad ? length : 0)
            job->call.logit_grad[row * length + i] = 0;
        return;
    }
    if (job->call.logit_grad)
        logit_gradients(job, row, shared);
    /* An atomic addition is of one float, so here neighbouring threads take single columns. */
    FOR_EACH_THREAD (i, job->call.bank_grad ? d : 0) {
        const ss_read *reads = job->call.reads + row * job->shape.l;
        float g = job->call.out_grad[row * d + i];
        for (uint32_t j = 0; j < job->shape.l; j++)
            if (is_slot(job, reads[j]))
                add_to_float(job->call.bank_grad + reads[j].slot * d + i, reads[j].weight * g);
    }
}

#endif
