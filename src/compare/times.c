/* Timing the call that a user would make, for every variant of a comparison in turns. */
#include "comparison.h"
#include "core/closure.h"
#include "core/turns.h"
#include "core/variants.h"
#include "cuda/device.h"
#include "select/logits.h"

#include <stdlib.h>

enum {
    /* Long calls get fewer rounds. */
    LEAST_ROUNDS = 9,
    USUAL_ROUNDS = 25,
    /* In a batch: enough that no branch can be learnt by heart, or to fill a GPU. */
    LEAST_ENTRIES = 1 << 15,
    GPU_ENTRIES = 1 << 24,
    MOST_ROWS_OF_A_CLOSURE = 100
};

typedef struct runner {
    const ss_comparison *of;
    entrant *entrant;
    ss_lookup *lookup; /* or else the sampler */
    ss_selection call;
    ss_sampler *sampler;
    ss_pick *picks;
    ss_rng rng;
} runner;

/* Each call draws afresh, as in training, and so reads other rows of the bank. */
static double run_lookup(contender *c) {
    runner *r = c->state;
    entrant *e = r->entrant;
    r->call.batch = c->items, r->call.first_row += c->items;
    if (e->status == SS_OK && (e->status = ss_select(r->lookup, &r->call)) != SS_OK)
        ss_lookup_failure(r->lookup, e->status, &e->error);
    return 0;
}

static double run_sampler(contender *c) {
    runner *r = c->state;
    entrant *e = r->entrant;
    for (size_t i = 0, count, n = r->of->length; e->status == SS_OK && i < c->items; i++) {
        const double *row = r->of->timed_rows + i % r->of->timed_count * n;
        e->status = ss_sampler_load(r->sampler, row, n, r->of->input);
        if (e->status || (e->status = ss_sampler_draw(r->sampler, &r->rng, r->picks, &count)))
            ss_fail(&e->error, e->status, "%s", ss_sampler_error(r->sampler));
    }
    return 0;
}

static const char *queue_lookup(void *state) {
    runner *r = state;
    r->call.first_row += r->call.batch;
    return ss_select_cuda(r->lookup, &r->call, NULL) ? ss_lookup_error(r->lookup) : NULL;
}

/* A device that fails costs only its own times. */
static double run_on_gpu(contender *c) {
    runner *r = c->state;
    double ns = NAN;
    const char *why = *r->entrant->gpu.text ? NULL : ss_device_time(queue_lookup, r, &ns);
    if (why)
        ss_fail(&r->entrant->gpu, SS_DEVICE_ERROR, "%s", why);
    return ns;
}

static ss_status take_turns(ss_comparison *c, contender *all, size_t count) {
    for (size_t i = 0; i < count && !c->cancelled; i++)
        calibrate(&all[i], 2e-4);
    double start = now_ns();
    for (size_t round = 0; round < (now_ns() - start < 1e9 ? USUAL_ROUNDS : LEAST_ROUNDS); round++)
        for (size_t i = 0; i < count && !c->cancelled; i++)
            take_turn_in_race(all, count, round * count + i);
    for (const entrant *e = c->all; e < c->all + c->count; e++)
        if (e->status != SS_OK)
            return ss_fail(&c->error, e->status, "%s", e->error.text);
    return c->cancelled ? ss_fail(&c->error, SS_CANCELLED, "cancelled") : SS_OK;
}

/* The kept rows over and over, as float32. */
static float *logits_of(const ss_comparison *c, size_t m, size_t batch) {
    float *logits = ss_allocate(batch * c->length, sizeof *logits);
    for (size_t at = 0; logits && at < batch * c->length; at += m)
        ss_narrow_logits(c->timed_rows + at % (c->timed_count * c->length), m, 1, logits + at);
    return logits;
}

static size_t batch_of(const ss_comparison *c, const staged_row *shape, size_t entries) {
    return 1 + entries / (c->length + shape->l + shape->d);
}

/* A lookup writes its outputs, and a selection its reads. */
static size_t result_bytes(const staged_row *shape, size_t batch) {
    return batch * (shape->bank ? shape->d * sizeof(float) : shape->l * sizeof(ss_read));
}

static ss_selection call_on(const ss_comparison *c, const void *logits, const void *bank,
                            void *results, size_t batch) {
    return (ss_selection){.size = sizeof(ss_selection),
                          .temperature = 1,
                          .logits = logits,
                          .batch = batch,
                          .seed = c->seed,
                          .reads = bank ? NULL : results,
                          .bank = bank,
                          .out = bank ? results : NULL};
}

/* With no axes in the shape, it times the sampler of one vector. */
static ss_status time_on_cpu(ss_comparison *c, const staged_row *shape, runner *runners,
                             contender *all) {
    size_t batch = ss_max(ss_min(c->timed_count, batch_of(c, shape, GPU_ENTRIES)),
                          batch_of(c, shape, LEAST_ENTRIES));
    float *logits = shape->axes ? logits_of(c, shape->m, batch) : NULL;
    void *results = shape->axes ? ss_allocate(result_bytes(shape, batch), 1)
                                : ss_allocate(shape->l, sizeof(ss_pick));
    ss_status status = results && (logits || !shape->axes) ? SS_OK : SS_NO_MEMORY;
    for (size_t i = 0; status == SS_OK && i < c->count; i++) {
        const ss_variant *v = c->all[i].variant;
        runner *r = &runners[i];
        *r = (runner){c, &c->all[i], .call = call_on(c, logits, shape->bank, results, batch),
                      .picks = results, .rng = ss_rng_make(c->seed, 0)};
        all[i] =
            (contender){.run = shape->axes ? run_lookup : run_sampler,
                        .state = r,
                        .items = ss_is_closure(v) ? ss_min(batch, MOST_ROWS_OF_A_CLOSURE) : batch};
        status = shape->axes ? ss_staged_lookup(shape, v, &r->lookup)
                             : ss_sampler_create(v, c->length, c->k, &r->sampler);
    }
    status = status ? ss_fail(&c->error, status, "%s", ss_status_text(status))
                    : take_turns(c, all, c->count);
    for (size_t i = 0; status == SS_OK && i < c->count; i++)
        c->all[i].ns = ss_median(all[i].ns, all[i].rounds);
    free(logits), free(results);
    return status;
}

static const char *put_on_device(const void *from, size_t bytes, void **array) {
    const char *why = ss_device_allocate(bytes, array);
    return why || !from ? why : ss_device_copy(*array, from, bytes);
}

static const char *fill_device(const ss_comparison *c, size_t batch, void *arrays[3]) {
    const staged_row *shape = &c->staged;
    float *logits = logits_of(c, shape->m, batch);
    const char *why = logits ? put_on_device(logits, batch * c->length * sizeof(float), &arrays[0])
                             : ss_status_text(SS_NO_MEMORY);
    free(logits);
    if (!why && shape->bank)
        why = put_on_device(shape->bank, shape->slots * shape->d * sizeof(float), &arrays[1]);
    return why ? why : put_on_device(NULL, result_bytes(shape, batch), &arrays[2]);
}

static ss_status time_on_gpu(ss_comparison *c, runner *runners, contender *all) {
    char name[256];
    void *arrays[3] = {NULL};
    size_t batch = batch_of(c, &c->staged, GPU_ENTRIES), count = 0;
    const char *why = ss_device_name(name);
    why = why ? why : fill_device(c, batch, arrays);
    for (size_t i = 0; i < c->count; i++) {
        entrant *e = &c->all[i];
        runners[i].call = call_on(c, arrays[0], arrays[1], arrays[2], batch);
        e->gpu = (ss_message){""}, e->gpu_ns = (estimate){NAN, NAN, NAN};
        if (why || !ss_traits_of(e->variant)->on_gpu)
            ss_fail(&e->gpu, SS_UNSUPPORTED, "%s", why ? why : "the sampler has no CUDA kernel");
        else
            all[count++] = (contender){.run = run_on_gpu, .state = &runners[i], .items = batch};
    }
    ss_status status = take_turns(c, all, count);
    for (size_t i = 0; status == SS_OK && i < count; i++) {
        entrant *e = ((runner *)all[i].state)->entrant;
        if (!*e->gpu.text) {
            e->gpu_ns = ss_median(all[i].ns, all[i].rounds);
            ss_fail(&e->gpu, SS_OK, "%s", name);
        }
    }
    for (size_t i = 0; i < COUNT(arrays); i++)
        if (arrays[i])
            ss_device_free(arrays[i]);
    return status;
}

ss_status ss_comparison_time(ss_comparison *c) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!c)
        return SS_BAD_ARGUMENT;
    if (!c->added)
        return ss_fail(&c->error, SS_BAD_ARGUMENT, "the rows must be added before they are timed");
    size_t picks = ss_min(c->k, c->length);
    bool selects = c->input == SS_LOGITS && picks <= SS_MAX_READS;
    staged_row shape =
        c->staged.axes ? c->staged : (staged_row){selects, c->length, c->length, picks, .l = picks};
    c->timed = shape.bank ? "lookup" : shape.axes ? "select" : "sample";
    runner *runners = calloc(c->count, sizeof *runners);
    contender *all = calloc(c->count, sizeof *all);
    ss_status status = runners && all ? time_on_cpu(c, &shape, runners, all) : SS_NO_MEMORY;
    if (status == SS_NO_MEMORY)
        ss_fail(&c->error, status, "out of memory");
    if (status == SS_OK && c->staged.axes)
        status = time_on_gpu(c, runners, all);
    for (size_t i = 0; runners && i < c->count; i++)
        ss_lookup_destroy(runners[i].lookup), ss_sampler_destroy(runners[i].sampler);
    free(runners), free(all);
    return status;
}
