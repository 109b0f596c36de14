/* The CUDA kernels against the CPU's reference, on a device or on the host shim. It prints TAP, and
 * is a plain program so that any sanitizer can run it. An argument chooses the checks named so. */
#include "support/options_case.h"

#include "checks.h"
#include "cuda/device.h"
#include "measure/gpu.h"
#include "output.h"

#include <float.h>
#include <stdarg.h>

static const char *in_hand;

void fail_at(const char *file, int line, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    printf("not ok - %s\n# %s:%d: ", in_hand, file, line);
    vprintf(format, arguments), putchar('\n');
    va_end(arguments);
    exit(1);
}

/* Forward and backward, on copies that miss their alignment as the host's arrays do. */
static outcome run_on_device(const lookup_case *c, const ss_variant *v) {
    outcome o = outcome_make(c);
    size_t logits = c->batch * c->n * c->m, outs = c->batch * c->d, bank = c->slots * c->d;
    struct {
        void *host;
        size_t count, size;
    } arrays[] = {{c->logits, logits, 4},
                  {c->bank, bank, ss_bank_type_size(c->type)},
                  {c->out_grad, outs, 4},
                  {o.out, outs, 4},
                  {o.reads, c->batch * c->l, sizeof(ss_read)},
                  {o.logit_grad, logits, 4},
                  {o.bank_grad, bank, 4}};
    void *at[COUNT(arrays)];
    for (size_t i = 0; i < COUNT(arrays); i++) {
        at[i] = (char *)gpu_buffer(NULL, (arrays[i].count + c->skew) * arrays[i].size) +
                c->skew * arrays[i].size;
        gpu_copy(at[i], arrays[i].host, arrays[i].count * arrays[i].size);
    }
    ss_lookup *lookup = case_lookup(c, v);
    QUEUED(lookup, ss_lookup_forward_cuda(lookup, at[0], c->batch, at[1], c->seed, c->first_row,
                                          at[3], at[4], NULL));
    QUEUED(lookup, ss_lookup_backward_cuda(lookup, at[0], c->batch, at[1], at[4], at[2], at[5],
                                           at[6], NULL));
    for (size_t i = 0; i < COUNT(arrays); i++) {
        gpu_copy(arrays[i].host, at[i], arrays[i].count * arrays[i].size);
        gpu_free((char *)at[i] - c->skew * arrays[i].size);
    }
    ss_lookup_destroy(lookup);
    return o;
}

/* Only the gradient may differ in its bits. Once it has passed, it is made the same. */
static void match_gradient(ss_lookup *lookup, const ss_selection *back, float *got,
                           const char *who) {
    require_close_gradient(lookup, back, got, SS_FLOAT32, who);
    memcpy(got, back->logit_grad, back->batch * lookup->shape.n * lookup->shape.m * sizeof *got);
    ss_lookup_destroy(lookup);
}

static void random_lookups(void) {
    for (size_t number = 0; number < 36; number++) {
        lookup_case c = case_make(number, 11);
        FOR_EACH_VARIANT (v, 0)
            if (gpu_has_kernel(v)) {
                outcome expected = case_run(&c, v, SS_BACKEND_REFERENCE, 1, 0);
                outcome got = run_on_device(&c, v);
                ss_lookup *lookup = case_lookup(&c, v);
                ss_selection back = ss_plain_job(lookup, c.logits, SS_FLOAT32, c.batch);
                back.bank = c.bank, back.reads = expected.reads, back.out_grad = c.out_grad;
                back.logit_grad = expected.logit_grad;
                SAME(OF_READS, expected.reads, got.reads, c.batch, c.l,
                     say("%s, %s, reads", v->name, c.name.s).s);
                match_gradient(lookup, &back, got.logit_grad, c.name.s);
                require_same(&c, &expected, got, 2e-6, v->name);
                outcome_free(&c, expected);
            }
        case_free(&c);
    }
}

static ss_selection options_on_device(const options_case *c, const ss_variant *v) {
    ss_selection got = with_results(c), there = got;
    array_field host[ARRAY_FIELDS], device[ARRAY_FIELDS];
    list_arrays(c, &got, host), list_arrays(c, &there, device);
    for (size_t i = 0; i < ARRAY_FIELDS; i++)
        *device[i].pointer = host[i].bytes ? gpu_buffer(*host[i].pointer, host[i].bytes) : NULL;
    ss_lookup *lookup = options_case_lookup(c, v);
    ss_selection back = there;
    back.reads = c->d ? there.reads : NULL;
    QUEUED(lookup, ss_select_cuda(lookup, &there, NULL));
    QUEUED(lookup, ss_select_backward_cuda(lookup, &back, NULL));
    for (size_t i = 0; i < ARRAY_FIELDS; i++) {
        if (i >= FIRST_RESULT && host[i].bytes)
            gpu_copy(*host[i].pointer, *device[i].pointer, host[i].bytes);
        gpu_free(*device[i].pointer);
    }
    ss_lookup_destroy(lookup);
    return got;
}

static void random_options(void) {
    for (size_t number = 0; number < 21; number++) {
        options_case c = options_case_make(number, 7, false);
        FOR_EACH_VARIANT (v, 0)
            if (gpu_has_kernel(v)) {
                ss_selection expected = options_case_run(&c, v, SS_BACKEND_REFERENCE, 1);
                ss_selection got = options_on_device(&c, v);
                match_gradient(options_case_lookup(&c, v), &expected, got.logit_grad, c.name.s);
                require_same_results(&c, &expected, got, v->name);
                free_results(&c, &expected);
            }
        options_case_free(&c);
    }
}

/* Logits of one type on both sides, and the reference's reads of them. */
typedef struct trial {
    gpu_shape s;
    size_t logit_count, read_count;
    ss_lookup *lookup;
    void *logits, *device_logits;
    ss_read *reads, *device_reads;
    float *grad, *device_grad;
    text name;
} trial;

static trial trial_make(gpu_shape s, const char *variant, ss_rng *rng) {
    trial t = {s, s.batch * s.n * s.m, s.batch * s.k,
               .name = say("%s, N=%zu M=%zu K=%zu D=%zu", variant, s.n, s.m, s.k, s.d)};
    t.grad = allocate(t.logit_count, sizeof(float)),
    t.reads = allocate(t.read_count, sizeof(ss_read));
    for (size_t axis = 0; axis < s.batch * s.n; axis++)
        fill_axis(t.grad + axis * s.m, s.m, ALL_KINDS, rng);
    /* The first row is an ordinary one, with a masked tail. */
    for (size_t i = 0; i < s.m; i++)
        t.grad[i] = i > s.m * 9 / 10 ? -INFINITY
                                     : (float)(12 * (ss_rng_uniform(rng) - ss_rng_uniform(rng)));
    t.logits = narrowed_logits(t.grad, t.logit_count, s.logit_type);
    OK(ss_lookup_create(ss_variant_find(variant), s.n, s.m, ss_max(1, s.d), s.k, s.k, &t.lookup));
    OK(ss_lookup_set_backend(t.lookup, SS_BACKEND_REFERENCE)),
        OK(ss_lookup_set_bank_type(t.lookup, s.bank_type));
    OK(ss_lookup_select(t.lookup, t.logits, s.logit_type, s.batch, 7, 5, t.reads));
    t.device_logits = gpu_buffer(t.logits, t.logit_count * ss_bank_type_size(s.logit_type));
    t.device_reads = gpu_buffer(NULL, t.read_count * sizeof(ss_read));
    t.device_grad = gpu_buffer(NULL, t.logit_count * sizeof(float));
    return t;
}

static void require_on_device(const trial *t, const char *what, element kind, const void *expected,
                              const void *on_device, size_t count) {
    size_t bytes = count * (kind == OF_READS ? sizeof(ss_read) : sizeof(float));
    void *got = allocate(bytes, 1);
    gpu_copy(got, on_device, bytes);
    SAME(kind, expected, got, t->s.batch, count / t->s.batch, say("%s, %s", t->name.s, what).s);
    free(got);
}

/* The backward pass was given a gradient for the outputs, or else for the weights. */
static void trial_finish(trial *t, const void *bank, const float *given) {
    ss_selection back = ss_plain_job(t->lookup, t->logits, t->s.logit_type, t->s.batch);
    back.bank = bank, back.reads = t->reads, back.logit_grad = t->grad;
    *(bank ? &back.out_grad : &back.weight_grad) = given;
    float *got = allocate(t->logit_count, sizeof *got);
    gpu_copy(got, t->device_grad, t->logit_count * sizeof *got);
    require_on_device(t, "reads", OF_READS, t->reads, t->device_reads, t->read_count);
    require_close_gradient(t->lookup, &back, got, SS_FLOAT32, t->name.s);
    gpu_free(t->device_logits), gpu_free(t->device_reads), gpu_free(t->device_grad);
    free(t->logits), free(t->reads), free(t->grad), free(got), ss_lookup_destroy(t->lookup);
}

static void check_selection(gpu_shape s, const char *variant, ss_rng *rng) {
    trial t = trial_make(s, variant, rng);
    float *weight_grad = normal_floats(t.read_count, 1, s.m, 0);
    float *on_device = gpu_buffer(weight_grad, t.read_count * sizeof(float));
    OK(ss_lookup_select_backward(t.lookup, t.logits, s.logit_type, s.batch, t.reads, weight_grad,
                                 t.grad));
    QUEUED(t.lookup, ss_lookup_select_cuda(t.lookup, t.device_logits, s.logit_type, s.batch, 7, 5,
                                           t.device_reads, NULL));
    ss_selection back = ss_plain_job(t.lookup, t.device_logits, s.logit_type, s.batch);
    back.reads = t.device_reads, back.weight_grad = on_device, back.logit_grad = t.device_grad;
    QUEUED(t.lookup, ss_select_backward_cuda(t.lookup, &back, NULL));
    trial_finish(&t, NULL, weight_grad), gpu_free(on_device), free(weight_grad);
}

/* The bound of doc/20-gpu.md, for an entry in which `meetings` terms of that total size meet. */
static double bank_grad_bound(size_t meetings, double size) {
    return (double)(2 * meetings + 1) * (0x1p-24 * size + FLT_MIN);
}

static void require_bank_grad(const trial *t, const float *out_grad, const float *expected,
                              const float *on_device) {
    size_t d = t->s.d;
    float *got = allocate(d, sizeof *got);
    for (const ss_read *r = t->reads; r < t->reads + t->read_count; r++) {
        if (r->slot == SS_NO_SLOT)
            continue;
        gpu_copy(got, on_device + r->slot * d, d * sizeof *got);
        for (size_t i = 0; i < d; i++) {
            size_t meetings = 0;
            double size = 0;
            for (size_t j = 0; j < t->read_count; j++)
                if (t->reads[j].slot == r->slot)
                    meetings++, size += fabsf(t->reads[j].weight * out_grad[j / t->s.k * d + i]);
            NEAR(got[i], expected[r->slot * d + i], bank_grad_bound(meetings, size));
        }
    }
    free(got);
}

/* The banks are gigabytes, so only the rows that are read are ever touched. */
static void check_lookup(gpu_shape s, ss_rng *rng) {
    size_t count = (size_t)pow((double)s.m, (double)s.n) * s.d,
           size = ss_bank_type_size(s.bank_type), left;
    CHECK(!ss_device_free_bytes(&left));
    bool with_grad = count * (size + 4) < left / 10 * 9;
    if (!with_grad)
        printf("# %s: the device has no room for the bank%s\n", s.name,
               count * size < left / 10 * 9 ? "'s gradient" : "");
    if (count * size >= left / 10 * 9)
        return;
    trial t = trial_make(s, "deville", rng);
    char *bank = calloc(count, size), *device_bank = gpu_buffer(NULL, count * size);
    float *bank_grad = with_grad ? calloc(count, 4) : NULL,
          *device_bank_grad = with_grad ? gpu_buffer(NULL, count * 4) : NULL;
    CHECK(bank && (bank_grad || !with_grad));
    for (const ss_read *r = t.reads; r < t.reads + t.read_count; r++) {
        if (r->slot == SS_NO_SLOT)
            continue;
        float *row = normal_floats(s.d, 1, r->slot, 1);
        void *typed = narrowed_floats(row, s.d, s.bank_type);
        size_t at = r->slot * s.d;
        gpu_copy(device_bank + at * size, memcpy(bank + at * size, typed, s.d * size), s.d * size);
        if (with_grad)
            gpu_copy(device_bank_grad + at, bank_grad + at, s.d * sizeof(float));
        free(row), free(typed);
    }
    size_t out_bytes = s.batch * s.d * sizeof(float);
    float *out = allocate(out_bytes, 1), *out_grad = normal_floats(s.batch * s.d, 1, s.m, 2);
    for (size_t i = 0; i < s.batch * s.d; i += 5)
        out_grad[i] *= FLT_MIN;
    float *device_out = gpu_buffer(NULL, out_bytes),
          *device_out_grad = gpu_buffer(out_grad, out_bytes);
    OK(ss_lookup_forward_typed(t.lookup, t.logits, s.logit_type, s.batch, bank, 7, 5, out, NULL));
    OK(ss_lookup_backward_typed(t.lookup, t.logits, s.logit_type, s.batch, bank, t.reads, out_grad,
                                t.grad, bank_grad));
    ss_selection job = ss_plain_job(t.lookup, t.device_logits, s.logit_type, s.batch);
    job.seed = 7, job.first_row = 5;
    job.bank = device_bank, job.out = device_out, job.reads = t.device_reads;
    QUEUED(t.lookup, ss_select_cuda(t.lookup, &job, NULL));
    job.out_grad = device_out_grad, job.logit_grad = t.device_grad;
    job.bank_grad = device_bank_grad;
    QUEUED(t.lookup, ss_select_backward_cuda(t.lookup, &job, NULL));
    require_on_device(&t, "outputs", OF_FLOATS, out, device_out, out_bytes / sizeof(float));
    if (with_grad)
        require_bank_grad(&t, out_grad, bank_grad, device_bank_grad);
    trial_finish(&t, bank, out_grad);
    gpu_free(device_bank), gpu_free(device_bank_grad), gpu_free(device_out),
        gpu_free(device_out_grad);
    free(bank), free(bank_grad), free(out), free(out_grad);
}

static void shapes_in_use(void) {
    const gpu_shape more[] = {{"short vocabulary", 1, 32000, 12, 0, 0, SS_FLOAT16, SS_FLOAT32},
                              {"long vocabulary", 1, 262144, 256, 0, 0, SS_FLOAT32, SS_FLOAT32},
                              {"the most", 1, 400000, 64, 0, 0, SS_BFLOAT16, SS_FLOAT32},
                              {"short attention", 1, 1000, 16, 64, 0, SS_FLOAT16, SS_FLOAT16},
                              {"long attention", 1, 100000, 256, 128, 0, SS_BFLOAT16, SS_BFLOAT16}};
    ss_rng rng = ss_rng_make(17, 0);
    for (size_t i = 0; i < GPU_SHAPES + COUNT(more); i++) {
        gpu_shape s = i < GPU_SHAPES ? gpu_shapes[i] : more[i - GPU_SHAPES];
        s.batch = 3;
        s.d ? check_lookup(s, &rng) : check_selection(s, "deville", &rng);
    }
}

static void longest_rows(void) {
    const char *variants[] = {"heap", "systematic", "multinomial", "flexle", "topk"};
    ss_rng rng = ss_rng_make(17, 2);
    for (size_t i = 0; i < COUNT(variants); i++)
        check_selection((gpu_shape){.n = 1, .m = i ? 4096 : 2048, .k = 16, .batch = 3}, variants[i],
                        &rng);
    check_selection((gpu_shape){.n = 1, .m = 256000, .k = 1000, .batch = 1}, "deville", &rng);
}

static void random_selections(void) {
    ss_rng rng = ss_rng_make(17, 1);
    for (size_t i = 0; i < 60; i++) {
        bool staged = i % 5 == 4, by_warps = i % 10 == 3;
        gpu_shape s = {.n = 1 + staged,
                       .m = between(&rng, 1, staged || by_warps || i % 2 ? 700 : 20000),
                       .k = between(&rng, 1, i % 4 ? 20 : 200),
                       .batch = 5,
                       .logit_type = (ss_bank_type)(i % 3)};
        check_selection(s, by_warps ? "systematic" : "deville", &rng);
    }
}

static void bad_rows(void) {
    for (size_t v = 0; v < 2; v++) {
        lookup_case c = case_make(7, 1);
        c.logits[200] = NAN;
        const ss_variant *variant = ss_variant_find(v ? "deville" : "systematic");
        outcome o = run_on_device(&c, variant);
        CHECK(isnan(o.out[0]) && isnan(o.out[c.d - 1]) && o.reads[0].slot == SS_NO_SLOT);
        for (size_t i = 0; i < c.slots * c.d; i++)
            CHECK(o.bank_grad[i] == 0);
        ss_lookup *lookup = case_lookup(&c, variant);
        void *logits = gpu_buffer(c.logits, c.n * c.m * sizeof(float)),
             *reads = gpu_buffer(NULL, c.l * sizeof(ss_read));
        QUEUED(lookup, ss_lookup_select_cuda(lookup, logits, SS_FLOAT32, 1, 0, 0, reads, NULL));
        gpu_copy(o.reads, reads, c.l * sizeof(ss_read));
        CHECK(o.reads[0].slot == SS_NO_SLOT && isnan(o.reads[0].weight));
        gpu_free(logits), gpu_free(reads), ss_lookup_destroy(lookup), outcome_free(&c, o),
            case_free(&c);
    }
}

static void subnormal_gradients(void) {
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_at(0), 1, 1, 2, 1, 1, &lookup));
    float grad[2] = {0}, out_grad[2] = {FLT_MIN / 2, FLT_MIN};
    void *at[] = {gpu_buffer(&(ss_read){0, 1}, sizeof(ss_read)), gpu_buffer(out_grad, sizeof grad),
                  gpu_buffer(grad, sizeof grad)};
    QUEUED(lookup, ss_lookup_backward_cuda(lookup, NULL, 1, NULL, at[0], at[1], NULL, at[2], NULL));
    gpu_copy(grad, at[2], sizeof grad);
    CHECK(grad[0] == 0 && grad[1] == FLT_MIN);
    gpu_free(at[0]), gpu_free(at[1]), gpu_free(at[2]), ss_lookup_destroy(lookup);
}

static void baselines(void) {
    enum { M = 40, SLOTS = M * M, BANK = 8 * SLOTS };
    workload w = workload_make((lookup_shape){"small", M, 3, 8, 1, SS_FLOAT32, 2}, 1, 1, 0);
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_at(0), 2, M, 8, 3, 3, &lookup));
    float out[SLOTS];
    void *reads = gpu_buffer(w.random_reads, 3 * sizeof(ss_read)),
         *logits = gpu_buffer(w.logits, sizeof(float[2 * M]));
    void *bank = gpu_buffer(w.bank, sizeof(float[BANK]));
    ss_selection job = ss_plain_job(lookup, logits, SS_FLOAT32, 1);
    job.bank = bank, job.reads = reads, job.out = gpu_buffer(NULL, sizeof out);
    QUEUED(lookup, ss_queue_kernel(lookup, SS_KERNEL_JOINT, &job, NULL));
    gpu_copy(out, job.out, sizeof out);
    double *p = joint_softmax(w.logits, 2, M), sum = 0;
    for (size_t slot = 0; slot < SLOTS; slot++)
        NEAR(out[slot] / p[slot], 1, 5e-6);
    QUEUED(lookup, ss_queue_kernel(lookup, SS_KERNEL_LOOKUP_FLOOR, &job, NULL));
    gpu_copy(out, job.out, sizeof out);
    for (size_t j = 0; j < 3; j++)
        sum += ((const float *)w.bank)[w.random_reads[j].slot * 8 + 7] / 3;
    NEAR(out[7], sum, 1e-6);

    /* The selection's floor must see its largest logit anywhere, in a row that begins anywhere. */
    ss_lookup_destroy(lookup);
    OK(ss_lookup_create(ss_variant_at(0), 1, BANK - 3, 1, 1, 1, &lookup));
    job.logits = (const float *)bank + 1;
    const size_t places[] = {1, 3, 4, BANK / 3, BANK - 5, BANK - 4, BANK - 3};
    for (size_t i = 0; i < COUNT(places); i++) {
        float largest = 100 + (float)i;
        gpu_copy((float *)bank + places[i], &largest, sizeof largest);
        QUEUED(lookup, ss_queue_kernel(lookup, SS_KERNEL_SELECT_FLOOR, &job, NULL));
        gpu_copy(out, job.out, sizeof *out);
        CHECK(out[0] == largest);
    }
    gpu_free(reads), gpu_free(logits), gpu_free(bank), gpu_free(job.out);
    free(p), ss_lookup_destroy(lookup), workload_free(&w);
}

static void require_refusal(const char *variant, size_t m, ss_bank_type type, const char *words) {
    ss_lookup *lookup;
    ss_read read;
    OK(ss_lookup_create(ss_variant_find(variant), 1, m, 1, 1, 1, &lookup));
    CHECK(ss_lookup_select_cuda(lookup, &read, type, 1, 0, 0, &read, NULL) == SS_UNSUPPORTED);
    CONTAINS(ss_lookup_error(lookup), words);
    ss_lookup_destroy(lookup);
}

static void refusals(void) {
    require_refusal("pivotal", 1, SS_FLOAT32, "pivotal has no CUDA kernel");
    require_refusal("systematic", 20000, SS_FLOAT32, "use deville");
    /* The CPU draws from so long a row by blocks, which the GPU would not match. */
    require_refusal("multinomial", 8193, SS_FLOAT32, "use deville");
    require_refusal("flexle", 8193, SS_FLOAT32, "use deville");
    require_refusal("topk", 8193, SS_FLOAT32, "use deville");
    require_refusal("deville", 1 << 20, SS_FLOAT32, "shared memory");
    require_refusal("deville", 1, SS_FLOAT64, "float64");
    output_refusals();
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } checks[] = {{"refusals name their cause", refusals},
                  {"random lookups equal the reference", random_lookups},
                  {"random selections equal the reference", random_selections},
                  {"every size of team equals the reference", every_team},
                  {"many draws equal the reference", many_draws},
                  {"gradients in the logits' type agree with the reference", typed_gradients},
                  {"a temperature, a mask and strides equal the reference", random_options},
                  {"the shapes in use equal the reference", shapes_in_use},
                  {"the longest rows equal the reference", longest_rows},
                  {"a bad row gives NaN", bad_rows},
                  {"the bank's gradient flushes subnormals", subnormal_gradients},
                  {"the baselines do their work", baselines},
                  {"random output layers equal the reference", random_output_layers},
                  {"output layers of real sizes equal the reference", output_layers_in_use},
                  {"a class that every token picks equals the reference", one_class_for_all},
                  {"a bad token gives NaN", bad_tokens}};
    size_t count = 0;
    for (size_t i = 0; i < COUNT(checks); i++) {
        if (!strstr(in_hand = checks[i].name, argc > 1 ? argv[1] : ""))
            continue;
        const char *absent = checks[i].run == refusals ? NULL : ss_cuda_unavailable();
        if (!absent)
            checks[i].run();
        printf("ok %zu - %s%s%s\n", ++count, in_hand, absent ? " # SKIP " : "",
               absent ? absent : "");
        fflush(stdout);
    }
    printf("1..%zu\n", count);
    return !count;
}
