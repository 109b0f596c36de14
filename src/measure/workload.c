#include "workload.h"

#include "core/threads.h"
#include "floors.h"
#include "inputs.h"

/* A large bank is only timed, so it repeats its first numbers. */
static void *bank_make(size_t count, ss_bank_type type, uint64_t seed) {
    size_t own = ss_min(count, 1 << 24), size = ss_bank_type_size(type);
    float *first = normal_floats(own, 1, seed, 2);
    if (own == count && type == SS_FLOAT32)
        return first;
    void *typed = narrowed_floats(first, own, type);
    char *bank = allocate(count, size);
    for (size_t at = 0; at < count; at += own)
        memcpy(bank + at * size, typed, ss_min(own, count - at) * size);
    free(first), free(typed);
    return bank;
}

workload workload_make(lookup_shape shape, size_t least_rows, size_t threads, uint64_t seed) {
    size_t rows = ss_round_up(ss_max(least_rows, 1), shape.batch), slots = shape_slots(shape);
    workload w = {.shape = shape, .rows = rows, .threads = threads};
    w.logits = normal_floats(rows * shape.n * shape.m, 2, seed, 1);
    w.bank = bank_make(slots * shape.d, shape.type, seed);
    w.out = allocate(shape.batch * shape.d, sizeof *w.out);
    w.random_reads = allocate(rows * shape.k, sizeof *w.random_reads);
    ss_rng rng = ss_rng_make(seed, 3);
    for (size_t i = 0; i < rows * shape.k; i++)
        w.random_reads[i] = (ss_read){(uint32_t)ss_rng_below(&rng, slots), 1 / (float)shape.k};
    return w;
}

void workload_free(workload *w) {
    void *buffers[] = {w->logits,   w->bank,       w->out,      w->random_reads,
                       w->out_grad, w->logit_grad, w->bank_grad};
    for (size_t i = 0; i < COUNT(buffers); i++)
        free(buffers[i]);
}

typedef struct runner {
    workload *w;
    ss_lookup *lookup;
    ss_read *reads;
    size_t row;
    floor_setting how;
    bool streaming;
    const floors *floors;
} runner;

static const float *next_logits(runner *r) {
    r->row = r->row + r->w->shape.batch < r->w->rows ? r->row + r->w->shape.batch : 0;
    return r->w->logits + r->row * r->w->shape.n * r->w->shape.m;
}

static double check(const runner *r, ss_status status) {
    if (status != SS_OK)
        FATAL("%s", ss_lookup_error(r->lookup));
    return 0;
}

static double run_forward(contender *c) {
    runner *r = c->state;
    const float *logits = next_logits(r);
    return check(
        r, ss_lookup_forward(r->lookup, logits, c->items, r->w->bank, 0, r->row, r->w->out, NULL));
}

static double run_backward(contender *c) {
    runner *r = c->state;
    const workload *w = r->w;
    const float *logits = next_logits(r);
    return check(r, ss_lookup_backward(r->lookup, logits, c->items, w->bank,
                                       r->reads + r->row * w->shape.k, w->out_grad, w->logit_grad,
                                       w->bank_grad));
}

static double run_dense(contender *c) {
    runner *r = c->state;
    return check(r, ss_lookup_dense(r->lookup, next_logits(r), c->items, r->w->bank, r->w->out));
}

typedef struct floor_call {
    const runner *r;
    const floor_job *job;
} floor_call;

static void floor_range(void *context, size_t worker, size_t begin, size_t end) {
    const floor_call *c = context;
    const lookup_shape *s = &c->r->w->shape;
    (void)worker;
    c->r->floors->lookup(c->job, s->n * s->m, s->k, c->r->how, begin, end);
}

static double run_floor(contender *c) {
    runner *r = c->state;
    const workload *w = r->w;
    const float *logits = next_logits(r);
    floor_job job = {.logits = logits,
                     .bank = {w->bank, w->shape.type, w->shape.d},
                     .out = w->out,
                     .reads = w->random_reads + r->row * w->shape.k,
                     .streaming = r->streaming};
    ss_share_out(w->threads, c->items, 16, floor_range, &(floor_call){r, &job});
    return 0;
}

static double run_backward_floor(contender *c) {
    runner *r = c->state;
    const workload *w = r->w;
    const float *logits = next_logits(r);
    floor_job job = {.logits = logits,
                     .bank = {w->bank, w->shape.type, w->shape.d},
                     .reads = w->random_reads + r->row * w->shape.k,
                     .streaming = r->streaming,
                     .out_grad = w->out_grad,
                     .logit_grad = w->logit_grad,
                     .bank_grad = w->bank_grad};
    r->floors->backward(&job, w->shape.n * w->shape.m, w->shape.k, r->how, c->items);
    return 0;
}

static void release(contender *c) {
    runner *r = c->state;
    ss_lookup_destroy(r->lookup);
    free(r->reads);
    free(r);
}

contender forward_contender(workload *w, const ss_variant *variant, ss_backend backend) {
    runner *r = allocate(1, sizeof *r);
    r->w = w;
    must(ss_lookup_create(variant, w->shape.n, w->shape.m, w->shape.d, w->shape.k, w->shape.k,
                          &r->lookup));
    must(ss_lookup_set_bank_type(r->lookup, w->shape.type));
    must(ss_lookup_set_threads(r->lookup, w->threads));
    must(ss_lookup_set_backend(r->lookup, backend));
    return (contender){.run = run_forward, .release = release, .state = r, .items = w->shape.batch};
}

static void make_room_for_gradients(workload *w) {
    const lookup_shape *s = &w->shape;
    if (!w->bank_grad) {
        w->out_grad = normal_floats(s->batch * s->d, 1, 0, 4);
        w->logit_grad = allocate(s->batch * s->n * s->m, sizeof(float));
        w->bank_grad = allocate(shape_slots(*s) * s->d, sizeof(float));
    }
}

contender backward_contender(workload *w, const ss_variant *variant, ss_backend backend) {
    const lookup_shape *s = &w->shape;
    contender c = forward_contender(w, variant, backend);
    runner *r = c.state;
    make_room_for_gradients(w);
    r->reads = allocate(w->rows * s->k, sizeof *r->reads);
    for (size_t row = 0; row < w->rows; row += s->batch)
        check(r, ss_lookup_forward(r->lookup, w->logits + row * s->n * s->m, s->batch, w->bank, 0,
                                   row, w->out, r->reads + row * s->k));
    c.run = run_backward;
    return c;
}

contender dense_contender(workload *w) {
    contender c = forward_contender(w, ss_variant_at(0), SS_BACKEND_AUTO);
    size_t affordable = ((size_t)1 << 34) / (shape_slots(w->shape) * w->shape.d);
    c.run = run_dense, c.items = ss_min(c.items, ss_max(64, affordable));
    return c;
}

contender floor_contender(workload *w, ss_backend backend) {
    enum { SETTINGS = 16 };
    size_t all = w->shape.k;
    const size_t settings[SETTINGS / 2][2] = {{all, 0},   {all, 4}, {all, 8}, {all, 16},
                                              {all, all}, {16, 4},  {8, 4},   {8, 8}};
    contender tries[SETTINGS];
    for (size_t i = 0; i < SETTINGS; i++) {
        runner *r = allocate(1, sizeof *r);
        floor_setting how = {.most_bundled = settings[i / 2][0], .lead = settings[i / 2][1]};
        *r = (runner){.w = w, .how = how, .streaming = i % 2, .floors = floors_of(backend)};
        tries[i] =
            (contender){.run = run_floor, .release = release, .state = r, .items = w->shape.batch};
    }
    return fastest_of(tries, SETTINGS);
}

contender backward_floor_contender(workload *w, ss_backend backend) {
    enum { SETTINGS = 16 };
    contender tries[SETTINGS];
    make_room_for_gradients(w);
    for (size_t i = 0; i < SETTINGS; i++) {
        runner *r = allocate(1, sizeof *r);
        floor_setting how = {.lead = (size_t)1 << i / 4, .apart = i / 2 % 2};
        *r = (runner){.w = w, .how = how, .streaming = i % 2, .floors = floors_of(backend)};
        tries[i] = (contender){
            .run = run_backward_floor, .release = release, .state = r, .items = w->shape.batch};
    }
    return fastest_of(tries, SETTINGS);
}

bool backend_runs(ss_backend backend) {
    const ss_kernels *kernels;
    return ss_choose_kernels(backend, &kernels) == SS_OK;
}
