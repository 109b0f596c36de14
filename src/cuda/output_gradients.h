/* An output layer's backward pass, in the order of doc/14-output-layer.md and so with the CPU's
 * bits. Each thread works alone. It takes eight columns of one sum, and its neighbours the next
 * eight. */
#ifndef SS_OUTPUT_GRADIENTS_H
#define SS_OUTPUT_GRADIENTS_H

#include "loads.h"
#include "output_terms.h"

enum { COLUMNS = IN_FLIGHT, ROWS_IN_FLIGHT = 4 };

/* A thread's place. The two counts are in eights of columns. */
typedef struct task {
    uint32_t number, column, width;
} task;

DEVICE task task_at(const ss_row_sums *s, size_t at) {
    uint32_t width = (uint32_t)((s->width + COLUMNS - 1) / COLUMNS);
    task t = {(uint32_t)(at / width), (uint32_t)(at % width), width};
    return t;
}

DEVICE bool suits_eights(const ss_row_sums *s, const void *rows) {
    return s->width % COLUMNS == 0 && (uintptr_t)rows % sizeof(sixteen_bytes) == 0;
}

/* A term, to be loaded at once. */
typedef struct __attribute__((aligned(8))) whole_term {
    ss_read read;
} whole_term;

DEVICE ss_read term_at(const ss_row_sums *s, uint32_t at, uint32_t end) {
    whole_term term = {{SS_NO_SLOT, 0}};
    if (at < end)
        term = ((const whole_term *)s->list.terms)[at];
    return term.read;
}

DEVICE void add_aligned_rows(ss_bank_type type, const ss_row_sums *s, task t, uint32_t from,
                             uint32_t to, float sum[COLUMNS]) {
    const uint32_t loads = type == SS_FLOAT32 ? 2 : 1, pitch = t.width * loads;
    const sixteen_bytes *own = (const sixteen_bytes *)s->rows + (size_t)t.column * loads;
    for (; from < to; from += ROWS_IN_FLIGHT) {
        ss_read terms[ROWS_IN_FLIGHT];
        uint32_t raw[ROWS_IN_FLIGHT][COLUMNS] = {{0}};
        FOR_UNROLLED (u, ROWS_IN_FLIGHT)
            terms[u] = term_at(s, from + u, to);
        FOR_UNROLLED (u, ROWS_IN_FLIGHT)
            if (terms[u].slot != SS_NO_SLOT)
                load_packed(type, own + (size_t)terms[u].slot * pitch, 1, raw[u]);
        FOR_UNROLLED (u, ROWS_IN_FLIGHT)
            FOR_UNROLLED (i, COLUMNS)
                sum[i] = fmaf(terms[u].weight, unpack(type, raw[u], i), sum[i]);
    }
}

DEVICE void add_any_rows(ss_bank_type type, const ss_row_sums *s, task t, uint32_t from,
                         uint32_t to, float sum[COLUMNS]) {
    uint32_t first = t.column * COLUMNS, width = (uint32_t)s->width;
    for (ss_read term; (term = term_at(s, from, to)).slot != SS_NO_SLOT; from++) {
        float x[COLUMNS] = {1};
        if (s->rows)
            load_strided(type, ss_logits_at(s->rows, type, (ptrdiff_t)term.slot * width), width,
                         first, 1, x);
        FOR_UNROLLED (i, COLUMNS)
            sum[i] = fmaf(term.weight, x[i], sum[i]);
    }
}

/* Sums the terms of one run, or of a part of one, and then adds that to `sum`. */
DEVICE void add_run(ss_bank_type type, const ss_row_sums *s, task t, uint32_t from, uint32_t to,
                    float sum[COLUMNS]) {
    float part[COLUMNS] = {0};
    if (suits_eights(s, s->rows))
        add_aligned_rows(type, s, t, from, to, part);
    else
        add_any_rows(type, s, t, from, to, part);
    FOR_UNROLLED (i, COLUMNS)
        sum[i] += part[i];
}

DEVICE sixteen_bytes *run_sum_at(const ss_row_sums *s, task t, uint32_t run) {
    return (sixteen_bytes *)s->run_sums + 2 * ((size_t)run * t.width + t.column);
}

DEVICE void store_packed(ss_bank_type type, const float x[COLUMNS], sixteen_bytes *to) {
    FOR_UNROLLED (w, type == SS_FLOAT32 ? 2 : 1) {
        sixteen_bytes some;
        FOR_UNROLLED (i, 4)
            some.word[i] = type == SS_FLOAT32 ? ss_float_bits(x[4 * w + i])
                                              : narrow_pair(type, x[(size_t)2 * i], x[2 * i + 1]);
        to[w] = some;
    }
}

DEVICE void store_sum(ss_bank_type type, const ss_row_sums *s, task t, const float sum[COLUMNS]) {
    uint32_t first = t.column * COLUMNS;
    void *to = (char *)s->out + (t.number * s->width + first) * ss_bank_type_size(type);
    if (suits_eights(s, s->out)) {
        store_packed(type, sum, (sixteen_bytes *)to);
        return;
    }
    FOR_UNROLLED (i, COLUMNS) {
        if (first + i < s->width && type == SS_FLOAT32)
            ((float *)to)[i] = sum[i];
        else if (first + i < s->width)
            ((uint16_t *)to)[i] = (uint16_t)narrow_pair(type, sum[i], 0);
    }
}

DEVICE void finish_sum(const ss_row_sums *s, task t, float shared_weight, float sum[COLUMNS]) {
    if (s->shared) {
        uint32_t raw[COLUMNS];
        load_packed(SS_FLOAT32, (const sixteen_bytes *)s->shared + (size_t)2 * t.column, 1, raw);
        FOR_UNROLLED (i, COLUMNS)
            sum[i] = fmaf(shared_weight, unpack(SS_FLOAT32, raw, i), sum[i]);
    }
    BY_TYPE(s->out_type, store_sum, s, t, sum);
}

DEVICE void sum_by_token(ss_bank_type type, const ss_row_sums *s, task t) {
    uint32_t each = (uint32_t)s->each, run = (uint32_t)s->run;
    uint32_t from = t.number * each, to = from + each - (s->shared != NULL);
    float sum[COLUMNS] = {0};
    for (; from < to; from += run)
        add_run(type, s, t, from, to - from < run ? to : from + run, sum);
    finish_sum(s, t, s->shared ? s->list.terms[to].weight : 0, sum);
}

/* A frequent class has thousands of terms, so each run that it fills is summed apart first. */
DEVICE void sum_run(ss_bank_type type, const ss_row_sums *s, task t) {
    uint32_t from = t.number * (uint32_t)s->run, to = from + (uint32_t)s->run;
    if (s->list.keys[from] != s->list.keys[to - 1] || s->list.keys[from] == s->list.unused_key)
        return;
    float sum[COLUMNS] = {0};
    add_run(type, s, t, from, to, sum);
    store_packed(SS_FLOAT32, sum, run_sum_at(s, t, t.number));
}

/* Adds so many runs' sums, which are all loaded before the first is used. */
DEVICE void add_run_sums(const ss_row_sums *s, task t, uint32_t first, uint32_t count,
                         float sum[COLUMNS]) {
    uint32_t raw[ROWS_IN_FLIGHT][COLUMNS];
    FOR_UNROLLED (u, count)
        load_packed(SS_FLOAT32, run_sum_at(s, t, first + u), 1, raw[u]);
    FOR_UNROLLED (u, count)
        FOR_UNROLLED (i, COLUMNS)
            sum[i] += unpack(SS_FLOAT32, raw[u], i);
}

/* Every row is written once, the zeros too. A run's length is a power of two. */
DEVICE void sum_by_key(ss_bank_type type, const ss_row_sums *s, task t) {
    uint32_t from = s->list.starts[t.number], to = s->list.starts[t.number + 1];
    uint32_t run = (uint32_t)s->run, bits = count_ones(run - 1);
    float sum[COLUMNS] = {0};
    while (from < to) {
        uint32_t next = (from | (run - 1)) + 1;
        if (next - from < run || next > to) {
            add_run(type, s, t, from, next < to ? next : to, sum);
            from = next;
            continue;
        }
        uint32_t first = from >> bits, last = to >> bits;
        for (; first + ROWS_IN_FLIGHT <= last; first += ROWS_IN_FLIGHT)
            add_run_sums(s, t, first, ROWS_IN_FLIGHT, sum);
        for (; first < last; first++)
            add_run_sums(s, t, first, 1, sum);
        from = last << bits;
    }
    finish_sum(s, t, 1, sum);
}

/* The first term of the sorted list whose key is not less. */
DEVICE void find_start(const ss_term_list *list, size_t key) {
    uint32_t low = 0;
    for (uint32_t high = (uint32_t)list->count; low < high;) {
        uint32_t middle = (low + high) / 2;
        if (list->keys[middle] < key)
            low = middle + 1;
        else
            high = middle;
    }
    list->starts[key] = low;
}

DEVICE void run_task(ss_kernel kernel, const ss_device_job *job, size_t at) {
    const ss_row_sums *s = &job->sums;
    if (kernel == SS_KERNEL_LIST_TERMS)
        ss_list_terms(&job->layer, &s->list, at);
    else if (kernel == SS_KERNEL_LIST_CLASSES)
        ss_list_class(&s->list, at);
    else if (kernel == SS_KERNEL_FIND_STARTS)
        find_start(&s->list, at);
    else if (ss_family_of(kernel) == SS_KERNEL_SUM_RUNS)
        sum_run(ss_type_of(kernel), s, task_at(s, at));
    else if (ss_family_of(kernel) == SS_KERNEL_SUM_BY_KEY)
        sum_by_key(ss_type_of(kernel), s, task_at(s, at));
    else
        sum_by_token(ss_type_of(kernel), s, task_at(s, at));
}

#endif
