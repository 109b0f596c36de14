#include "gpu_contenders.h"

#include "build.h"
#include "cuda/device.h"
#include "inputs.h"
#include "peers.h"
#include "select/batch.h"

#include <dlfcn.h>

enum { CALLS_A_TIMING = 4, PATTERN_ENTRIES = 1 << 20, RESERVED_BYTES = 64 << 20 };

struct gpu_data {
    gpu_shape s;
    void *logits, *bank;
    ss_read *reads; /* random ones, which no contender changes */
    float *out;     /* outputs, or a selection's reads */
    float *spare;   /* gradients of the logits, probabilities, or the two ends of a copy */
    size_t spare_bytes;
};

static text failure;

const char *gpu_failure(void) {
    return failure.s[0] ? failure.s : NULL;
}

bool gpu_goes_well(const char *why) {
    if (why && !gpu_failure())
        failure = say("%s", why);
    return !gpu_failure();
}

static size_t slots_of(gpu_shape s) {
    return shape_slots((lookup_shape){.n = s.n, .m = s.m});
}

static size_t logit_bytes(gpu_shape s) {
    return s.batch * s.n * s.m * ss_bank_type_size(s.logit_type);
}

static size_t out_bytes(gpu_shape s) {
    return s.batch * (s.d ? s.d * sizeof(float) : s.k * sizeof(ss_read));
}

static size_t spare_bytes(gpu_shape s) {
    return ss_max(s.batch * s.n * s.m * sizeof(float), ss_min(s.batch * least_bytes(s), 512 << 20));
}

static size_t bank_bytes(gpu_shape s) {
    return slots_of(s) * s.d * ss_bank_type_size(s.bank_type);
}

static size_t bytes_needed(gpu_shape s) {
    return logit_bytes(s) + bank_bytes(s) + s.batch * s.k * sizeof(ss_read) + out_bytes(s) +
           spare_bytes(s) + RESERVED_BYTES;
}

bool gpu_repeat(void **array, size_t bytes, const void *pattern, size_t step) {
    bool ok = gpu_goes_well(ss_device_allocate(bytes, array));
    for (size_t at = 0; ok && pattern && at < bytes; at += step)
        ok = gpu_goes_well(
            ss_device_copy((char *)*array + at, at ? *array : pattern, ss_min(step, bytes - at)));
    return ok;
}

/* Its values matter little to the times, so a large array repeats its first ones. */
static bool make_normal(void **array, size_t bytes, ss_bank_type type, double deviation,
                        uint64_t seed) {
    size_t count = ss_min(PATTERN_ENTRIES, bytes / ss_bank_type_size(type));
    float *pattern = normal_floats(count, deviation, seed, 1);
    void *typed = narrowed_floats(pattern, count, type);
    bool ok = gpu_repeat(array, bytes, typed, count * ss_bank_type_size(type));
    free(pattern), free(typed);
    return ok;
}

static bool make_reads(gpu_data *g, uint64_t seed) {
    size_t count = g->s.batch * g->s.k;
    ss_read *reads = allocate(count, sizeof *reads);
    ss_rng rng = ss_rng_make(seed, 3);
    for (size_t i = 0; i < count; i++)
        reads[i] = (ss_read){(uint32_t)ss_rng_below(&rng, slots_of(g->s)), 1 / (float)g->s.k};
    bool ok = gpu_goes_well(ss_device_allocate(count * sizeof *reads, (void **)&g->reads)) &&
              gpu_goes_well(ss_device_copy(g->reads, reads, count * sizeof *reads));
    free(reads);
    return ok;
}

gpu_data *gpu_data_make(gpu_shape s, uint64_t seed, problem *why) {
    size_t left = 0;
    if (!gpu_failure() && !gpu_ready(why))
        return NULL;
    if (!gpu_goes_well(ss_device_free_bytes(&left)))
        return describe(why, "%s", gpu_failure()), NULL;
    /* A quarter of what the bank leaves, since peers and other shapes need room too. */
    while (s.batch > 1 && 4 * bytes_needed(s) > left + 3 * (bank_bytes(s) + RESERVED_BYTES))
        s.batch /= 2;
    if (bytes_needed(s) > left)
        return describe(why, "it needs %zu MiB, and the device has %zu free", bytes_needed(s) >> 20,
                        left >> 20),
               NULL;
    gpu_data *g = allocate(1, sizeof *g);
    g->s = s, g->spare_bytes = spare_bytes(s);
    if (make_normal(&g->logits, logit_bytes(s), s.logit_type, 2, seed) &&
        (!s.d || make_normal(&g->bank, bank_bytes(s), s.bank_type, 1, seed + 1)) &&
        make_reads(g, seed) &&
        make_normal((void **)&g->out, out_bytes(s), SS_FLOAT32, 1, seed + 2) &&
        gpu_goes_well(ss_device_allocate(g->spare_bytes, (void **)&g->spare)))
        return g;
    gpu_data_free(g);
    return describe(why, "%s", gpu_failure()), NULL;
}

void gpu_data_free(gpu_data *g) {
    if (!g)
        return;
    void *buffers[] = {g->logits, g->bank, g->reads, g->out, g->spare};
    for (size_t i = 0; i < COUNT(buffers); i++)
        gpu_goes_well(ss_device_free(buffers[i]));
    free(g);
}

gpu_shape gpu_shape_of(const gpu_data *g) {
    return g->s;
}

/* cuBLAS is loaded only when needed, so that the program starts without it. */
typedef struct cublas {
    void *handle;
    int (*create)(void **), (*destroy)(void *);
    int (*sgemm)(void *, int, int, int, int, int, const float *, const float *, int, const float *,
                 int, const float *, float *, int);
} cublas;

static bool load_cublas(cublas *b, problem *why) {
    void *library = dlopen(CUDA_LIBRARIES "/libcublas.so", RTLD_NOW);
    library = library ? library : dlopen("libcublas.so", RTLD_NOW);
    if (!library)
        return FAIL(why, "cuBLAS is not installed");
    *(void **)&b->create = dlsym(library, "cublasCreate_v2");
    *(void **)&b->destroy = dlsym(library, "cublasDestroy_v2");
    *(void **)&b->sgemm = dlsym(library, "cublasSgemm_v2");
    return (b->create && b->destroy && b->sgemm && !b->create(&b->handle)) ||
           FAIL(why, "cuBLAS did not start");
}

typedef struct on_device {
    const gpu_data *g;
    gpu_task task;
    size_t rows; /* in one call; fewer than the batch where the spare buffer is the limit */
    uint64_t first_row;
    ss_lookup *lookup;
    cublas blas;
    float *bank_grad;
    void *host;
    ss_status status;
} on_device;

static const char *dense(on_device *t) {
    const gpu_data *g = t->g;
    int slots = (int)slots_of(g->s), d = (int)g->s.d;
    ss_selection job = ss_plain_job(t->lookup, g->logits, SS_FLOAT32, t->rows);
    job.out = g->spare;
    if ((t->status = ss_queue_kernel(t->lookup, SS_KERNEL_JOINT, &job, NULL)) != SS_OK)
        return ss_lookup_error(t->lookup);
    /* In cuBLAS's column-major terms, out' = bank' p'. */
    return t->blas.sgemm(t->blas.handle, 0, 0, d, (int)t->rows, slots, &(float){1}, g->bank, d,
                         g->spare, slots, &(float){0}, g->out, d)
               ? "cuBLAS's sgemm failed"
               : NULL;
}

static ss_status queue_kernel(on_device *t) {
    const gpu_data *g = t->g;
    gpu_shape s = g->s;
    ss_selection job = ss_plain_job(t->lookup, g->logits, s.logit_type, t->rows);
    job.bank = g->bank;
    if (t->task == ON_GPU_FLOOR) {
        job.reads = g->reads, job.out = g->out;
        return ss_queue_kernel(t->lookup, s.d ? SS_KERNEL_LOOKUP_FLOOR : SS_KERNEL_SELECT_FLOOR,
                               &job, NULL);
    }
    if (t->task == ON_GPU_BACKWARD) {
        job.reads = g->reads, job.typed_logit_grad = g->spare, job.bank_grad = t->bank_grad;
        *(s.d ? &job.out_grad : &job.weight_grad) = g->out;
        job.log_sum_exp = s.d ? NULL : g->out + s.batch * s.k;
        return ss_select_backward_cuda(t->lookup, &job, NULL);
    }
    job.first_row = t->first_row += t->rows;
    if (s.d)
        job.out = g->out;
    else
        job.reads = (ss_read *)g->out;
    return ss_select_cuda(t->lookup, &job, NULL);
}

static const char *call(on_device *t) {
    const gpu_data *g = t->g;
    size_t half = t->rows * least_bytes(g->s) / 2 / 256 * 256; /* aligned, for the fastest copy */
    const char *why;
    switch (t->task) {
    case ON_GPU_TRANSFER:
        why = ss_device_copy(g->spare, t->host, logit_bytes(g->s));
        return why ? why : ss_device_copy(t->host, g->out, out_bytes(g->s));
    case ON_GPU_COPY:
        return ss_device_copy((char *)g->spare + half, g->spare, half);
    case ON_GPU_DENSE:
        return dense(t);
    default:
        return (t->status = queue_kernel(t)) ? ss_lookup_error(t->lookup) : NULL;
    }
}

static const char *work(void *state) {
    const char *why = NULL;
    for (size_t i = 0; !why && i < CALLS_A_TIMING; i++)
        why = call(state);
    return why;
}

double gpu_time(const char *(*queue)(void *), void *state) {
    double ns = 0;
    return !gpu_failure() && gpu_goes_well(ss_device_time(queue, state, &ns)) && ns > 0 ? ns : 1;
}

static double run(contender *c) {
    return gpu_time(work, c->state);
}

static void release(contender *c) {
    on_device *t = c->state;
    gpu_goes_well(ss_device_free(t->bank_grad));
    if (t->blas.handle)
        gpu_goes_well(t->blas.destroy(t->blas.handle) ? "cuBLAS did not stop" : NULL);
    ss_lookup_destroy(t->lookup);
    free(t->host), free(t);
}

static bool equip(on_device *t, problem *why) {
    gpu_shape s = t->g->s;
    size_t grad_bytes = slots_of(s) * s.d * sizeof(float), left = 0;
    size_t spare_a_row = t->task == ON_GPU_DENSE  ? slots_of(s) * sizeof(float)
                         : t->task == ON_GPU_COPY ? least_bytes(s)
                                                  : 1;
    if (!(t->rows = ss_min(s.batch, t->g->spare_bytes / spare_a_row)))
        return FAIL(why, "the device has no room for one row");
    if (t->task == ON_GPU_TRANSFER) {
        size_t bytes = ss_max(logit_bytes(s), out_bytes(s));
        t->host = memset(allocate(bytes, 1), 1, bytes);
    }
    if (t->task == ON_GPU_BACKWARD && s.d && gpu_goes_well(ss_device_free_bytes(&left))) {
        if (grad_bytes + RESERVED_BYTES > left)
            return FAIL(why, "the device has no room for the bank's gradient, of %zu MiB",
                        grad_bytes >> 20);
        make_normal((void **)&t->bank_grad, grad_bytes, SS_FLOAT32, 1, 0);
    }
    return t->task != ON_GPU_DENSE || load_cublas(&t->blas, why);
}

static bool torch_contender(gpu_shape s, const char *way, contender *c, problem *why) {
    text request = say("on_gpu/%s %zu %zu %zu %zu %zu %d %d", way, s.batch, s.n, s.m, s.k, s.d,
                       (int)s.logit_type, (int)s.bank_type);
    return python_peer(request.s, "", 0, c, why);
}

bool gpu_contender(gpu_data *g, gpu_task task, const ss_variant *variant, contender *c,
                   problem *why) {
    gpu_shape s = g->s;
    if (task == ON_GPU_TOPK || task == ON_GPU_READ)
        return torch_contender(s, task == ON_GPU_TOPK ? "topk" : "amax", c, why);
    on_device *t = allocate(1, sizeof *t);
    t->g = g, t->task = task;
    must(ss_lookup_create(variant ? variant : ss_thriftiest_variant(), s.n, s.m, ss_max(1, s.d),
                          s.k, s.k, &t->lookup));
    must(ss_lookup_set_bank_type(t->lookup, s.bank_type));
    *c = (contender){.run = run, .release = release, .state = t};
    bool ok = equip(t, why);
    const char *cause = ok && !gpu_failure() ? call(t) : NULL;
    /* A shape that a kernel refuses is no fault of the device's. */
    if (cause && t->status == SS_UNSUPPORTED && !ss_cuda_unavailable())
        ok = FAIL(why, "%s", cause);
    else if (!gpu_goes_well(cause))
        ok = FAIL(why, "%s", gpu_failure());
    c->items = CALLS_A_TIMING * t->rows;
    if (!ok)
        release(c), *c = (contender){0};
    return ok;
}
