#include "suite.h"

enum { VOCABULARY = 50257, VOCABULARY_ROWS = 16, VOCABULARY_PICKS = 16 };
enum { WEIGHT_COUNT = 100000, SKETCH_ROWS = 2048, SKETCH_COLUMNS = 512, SKETCH_DIMS = 256 };

static void add(suite *s, text name, benchmark b) {
    if (s->shape && strncmp(name.s, "lookup/", 7) != 0 && strncmp(name.s, "backward/", 9) != 0)
        return;
    snprintf(b.name, sizeof b.name, "%.95s", name.s);
    s->all[s->count++] = b;
}

static void add_on_gpu(suite *s, text name, size_t shape, gpu_task what,
                       const ss_variant *variant) {
    add(s, name,
        (benchmark){.task = ON_GPU, .variant = variant, .gpu_task = what, .gpu_shape = shape});
}

static void add_gpu_benchmarks(suite *s, const roster *r) {
    const ss_variant *deville = ss_variant_find("deville");
    for (size_t i = 0; i < r->count; i++)
        if (gpu_has_kernel(r->at[i]) && r->at[i] != deville)
            add_on_gpu(s, say("lookup/%s/cuda", r->at[i]->name), GPU_STANDARD, ON_GPU_FORWARD,
                       r->at[i]);
    add_on_gpu(s, say("backward/systematic/cuda"), GPU_STANDARD, ON_GPU_BACKWARD, NULL);
    add_on_gpu(s, say("lookup/dense/cuda"), GPU_STANDARD, ON_GPU_DENSE, NULL);
    add_on_gpu(s, say("transfer/cuda"), GPU_STANDARD, ON_GPU_TRANSFER, NULL);
    add_on_gpu(s, say("copy/cuda"), GPU_STANDARD, ON_GPU_COPY, NULL);
    /* The largest bank comes early, while there is room. The peers come when ours have theirs. */
    for (size_t i = 0; i < (size_t)2 * GPU_SHAPES; i++) {
        size_t shape = GPU_SHAPES - 1 - i % GPU_SHAPES;
        const char *group = shape == GPU_STANDARD  ? "lookup"
                            : shape == GPU_TEACHER ? "select"
                                                   : gpu_shapes[shape].name;
        if (i >= GPU_SHAPES) {
            add_on_gpu(s, say("%s/torch.topk/cuda", group), shape, ON_GPU_TOPK, NULL);
            continue;
        }
        add_on_gpu(s, say("%s/floor/cuda", group), shape, ON_GPU_FLOOR, NULL);
        add_on_gpu(s, say("%s/deville/cuda", group), shape, ON_GPU_FORWARD, deville);
    }
}

static void add_output_benchmarks(suite *s) {
    const char *names[] = {
        "floor", "deville/cpu", "tile", "tile-with-options", "tile-with-statistics", "backward"};
    for (output_task t = OUTPUT_PRODUCT; t < OUTPUT_TILE; t++)
        add(s, say("output/%s", names[t]), (benchmark){.task = OUTPUT_LAYER, .output.task = t});
    for (int on_gpu = 0; on_gpu < 2; on_gpu++)
        for (output_task t = OUTPUT_TILE; t <= OUTPUT_BACKWARD; t++)
            add(s, say("output/%s/%s", names[t], on_gpu ? "cuda" : "cpu"),
                (benchmark){.task = OUTPUT_LAYER, .output = {t, on_gpu}, .counted = !on_gpu});
}

suite *suite_make(const roster *r, const lookup_shape *shape, size_t threads, uint64_t seed,
                  bool small) {
    suite *s = allocate(1, sizeof *s);
    s->threads = threads, s->seed = seed, s->small = small, s->shape = shape;
    const ss_variant *systematic = roster_find(r, "systematic", NULL);
    add(s, say("lookup/floor"), (benchmark){.task = FLOOR});
    for (size_t i = 0; i < r->count; i++)
        add(s, say("lookup/%s/cpu", r->at[i]->name),
            (benchmark){.task = FORWARD, .variant = r->at[i], .counted = true});
    add(s, say("lookup/systematic/avx2"),
        (benchmark){
            .task = FORWARD, .variant = systematic, .backend = SS_BACKEND_AVX2, .counted = true});
    add(s, say("lookup/systematic/reference"),
        (benchmark){.task = FORWARD,
                    .variant = systematic,
                    .backend = SS_BACKEND_REFERENCE,
                    .counted = true});
    add(s, say("lookup/dense"), (benchmark){.task = DENSE});
    add(s, say("backward/systematic/cpu"),
        (benchmark){.task = BACKWARD, .variant = systematic, .counted = true});
    add(s, say("icefall/floor"), (benchmark){.task = FLOOR, .icefall = true});
    add(s, say("icefall/systematic/cpu"),
        (benchmark){.task = FORWARD, .variant = systematic, .icefall = true});
    add(s, say("icefall/deville/cpu"),
        (benchmark){.task = FORWARD, .variant = roster_find(r, "deville", NULL), .icefall = true});
    add(s, say("select/floor"), (benchmark){.task = SELECT_FLOOR});
    for (size_t i = 0; i < r->count; i++)
        add(s, say("select/%s/cpu", r->at[i]->name),
            (benchmark){.task = SELECT, .variant = r->at[i], .counted = true});
    add_gpu_benchmarks(s, r);
    add_output_benchmarks(s);
    for (size_t i = 0; i < r->count; i++)
        add(s, say("sample/%s", r->at[i]->name),
            (benchmark){.task = SAMPLE, .variant = r->at[i], .counted = true});
    add(s, say("flexle/gsl-draw"), (benchmark){.task = WEIGHTS, .structure = ALIAS});
    add(s, say("flexle/draw"), (benchmark){.task = WEIGHTS, .counted = true});
    add(s, say("flexle/bulk-draw"), (benchmark){.task = WEIGHTS, .operation = BULK_DRAW});
    add(s, say("flexle/draw-and-update"),
        (benchmark){.task = WEIGHTS, .operation = DRAW_AND_UPDATE, .counted = true});
    add(s, say("embed"), (benchmark){.task = EMBED, .counted = true});
    add(s, say("sketch"), (benchmark){.task = SKETCH});
    return s;
}

static workload *workload_for(suite *s, const benchmark *b) {
    workload *w = b->icefall ? &s->icefall : &s->standard;
    lookup_shape shape = b->icefall ? ICEFALL_SHAPE : s->shape ? *s->shape : STANDARD_SHAPE;
    shape.batch = s->small ? ss_min(256, shape.batch) : shape.batch;
    if (!w->rows)
        *w = workload_make(shape, s->shape && !s->small ? shape_rows(shape) : 1, s->threads,
                           s->seed);
    return w;
}

/* Made-up documents, so that the benchmark needs no corpus: 13 words of 1 to 9 letters. */
static const glosses *documents_for(suite *s) {
    enum { DOCUMENTS = 2048, ROOM = 140 };
    glosses *g = &s->documents;
    if (g->count)
        return g;
    *g = (glosses){.text = allocate(DOCUMENTS, sizeof *g->text),
                   .bytes = allocate(DOCUMENTS, sizeof *g->bytes)};
    ss_rng rng = ss_rng_make(s->seed, 7);
    for (; g->count < DOCUMENTS; g->count++) {
        char *words = allocate(ROOM, 1), *end = words;
        for (int word = 0; word < 13; word++, *end++ = ' ')
            for (uint64_t letters = 1 + ss_rng_below(&rng, 9); letters > 0; letters--)
                *end++ = (char)('a' + ss_rng_below(&rng, 26));
        g->text[g->count] = words, g->bytes[g->count] = (size_t)(end - words);
    }
    return g;
}

static double run_sketch(contender *c) {
    float *data = c->state;
    ss_sketch *s;
    must(ss_sketch_create(SKETCH_DIMS, SKETCH_ROWS, SS_GAUSSIAN, SS_SHORT_AXIS, 0, &s));
    must(ss_sketch_apply(s, SS_LEFT, 0, 0, SKETCH_DIMS, SKETCH_ROWS, SKETCH_COLUMNS, 1, data,
                         SS_ROW_MAJOR, SKETCH_COLUMNS, 0,
                         data + (size_t)SKETCH_ROWS * SKETCH_COLUMNS, SS_ROW_MAJOR,
                         SKETCH_COLUMNS));
    ss_sketch_destroy(s);
    return 0;
}

bool suite_contender(suite *s, const benchmark *b, contender *c, problem *why) {
    if (!backend_runs(b->backend))
        return FAIL(why, "this processor lacks the instructions");
    switch (b->task) {
    case FORWARD:
        *c = forward_contender(workload_for(s, b), b->variant, b->backend);
        return true;
    case BACKWARD:
        *c = backward_contender(workload_for(s, b), b->variant, SS_BACKEND_AUTO);
        return true;
    case FLOOR:
    case DENSE:
        *c = b->task == FLOOR ? floor_contender(workload_for(s, b), SS_BACKEND_AUTO)
                              : dense_contender(workload_for(s, b));
        return true;
    case SELECT:
    case SELECT_FLOOR:
        if (!s->vocabulary.rows)
            s->vocabulary = normal_rows(
                VOCABULARY, (size_t)VOCABULARY * (s->small ? 2 : VOCABULARY_ROWS), 2, s->seed);
        *c = b->task == SELECT ? select_contender(s->vocabulary, b->variant, VOCABULARY_PICKS,
                                                  s->threads, SS_BACKEND_AUTO)
                               : select_floor_contender(s->vocabulary, s->threads, SS_BACKEND_AUTO);
        return true;
    case OUTPUT_LAYER:
        return output_contender(b->output, s->threads, s->small, s->seed, c, why);
    case SAMPLE:
        s->vectors = s->vectors.rows ? s->vectors : synthetic_softmax(64, 1024, 2, s->seed);
        *c = sampler_contender(b->variant, s->vectors, 16);
        return true;
    case WEIGHTS:
        s->weights =
            s->weights ? s->weights : random_weights(WEIGHT_COUNT, LOG_NORMAL_WEIGHTS, s->seed);
        *c = weights_contender(b->structure, b->operation, s->weights, WEIGHT_COUNT);
        return true;
    case EMBED:
        *c = embed_contender(documents_for(s), SS_BACKEND_AUTO);
        return true;
    case SKETCH:
        if (!s->sketched)
            s->sketched =
                normal_floats((size_t)(SKETCH_ROWS + SKETCH_DIMS) * SKETCH_COLUMNS, 1, s->seed, 8);
        *c = (contender){.run = run_sketch, .state = s->sketched, .items = SKETCH_ROWS};
        return true;
    default:
        if (!s->on_gpu[b->gpu_shape])
            s->on_gpu[b->gpu_shape] = gpu_data_make(
                s->shape ? on_a_gpu(*s->shape, 16 * s->shape->batch) : gpu_shapes[b->gpu_shape],
                s->seed, why);
        return s->on_gpu[b->gpu_shape] &&
               gpu_contender(s->on_gpu[b->gpu_shape], b->gpu_task, b->variant, c, why);
    }
}

static bool is_on_gpu(const benchmark *b) {
    return b->task == ON_GPU || b->output.on_gpu;
}

bool suite_ran_well(const benchmark *b, const contender *c, problem *why) {
    if (is_on_gpu(b) && gpu_failure())
        return FAIL(why, "%s", gpu_failure());
    return !c->rounds || c->ns[c->rounds - 1] > 0 || FAIL(why, "it failed while it ran");
}

void suite_free(suite *s) {
    workload_free(&s->standard), workload_free(&s->icefall);
    glosses_free(&s->documents);
    for (size_t i = 0; i < GPU_SHAPES; i++)
        gpu_data_free(s->on_gpu[i]);
    free(s->vocabulary.logits), free(s->vectors.values), free(s->weights), free(s->sketched),
        free(s);
}

/* Independent chains keep every execution unit busy, so a neighbour on the core shows in full. */
static double run_yardstick(contender *c) {
    uint64_t a = 1, b = 2, d = 3, e = 4;
    for (size_t i = 0; i < c->items; i++) {
        a += i, b ^= i, d -= i, e |= i;
        __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(d), "+r"(e));
        a ^= i, b += i, d |= i, e -= i;
        __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(d), "+r"(e));
    }
    return 0;
}

contender yardstick_contender(void) {
    return (contender){.run = run_yardstick, .items = 100000};
}

/* Valgrind counts inside this function, which it finds by name. */
__attribute__((noinline)) double counted_call(contender *c) {
    volatile double own_time = c->run(c);
    return own_time;
}

/* A batch is cut to fit the device's free memory. So that two programs that take turns get the same
 * batch, neither holds any of that memory between its turns. */
static void leave_the_gpu(suite *s, const benchmark *b, contender *c) {
    release_all(c, 1), *c = (contender){0};
    gpu_data_free(s->on_gpu[b->gpu_shape]), s->on_gpu[b->gpu_shape] = NULL;
}

void suite_serve(suite *s) {
    contender *ready = allocate(s->count, sizeof *ready);
    problem why;
    for (text line; fgets(line.s, sizeof line.s, stdin); fflush(stdout)) {
        line.s[strcspn(line.s, "\n")] = 0;
        size_t i = 0;
        while (i < s->count && strcmp(s->all[i].name, line.s) != 0)
            i++;
        contender *c = &ready[i];
        if (i == s->count || (!c->run && !suite_contender(s, &s->all[i], c, &why))) {
            puts("0");
            continue;
        }
        if (!c->calls)
            calibrate(c, s->small ? 0 : 4e-3);
        if (s->small)
            counted_call(c);
        double answer = s->small ? (double)c->items : take_turn(c);
        printf("%.8g\n", suite_ran_well(&s->all[i], c, &why) ? answer : 0);
        if (is_on_gpu(&s->all[i]))
            leave_the_gpu(s, &s->all[i], c);
    }
    release_all(ready, s->count);
    free(ready);
}
