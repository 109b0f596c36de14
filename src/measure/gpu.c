#include "gpu.h"

#include "build.h"
#include "cuda/device.h"

#include <dlfcn.h>

static void must_run(const char *why) {
    if (why)
        FATAL("CUDA: %s", why);
}

text gpu_name(void) {
    char name[256];
    return say("%s", ss_device_name(name) ? "none" : name);
}

bool gpu_has_kernel(const ss_variant *variant) {
    ss_kernel kernel;
    return ss_kernel_of(variant, &kernel);
}

bool gpu_ready(problem *why) {
    const char *cause = ss_cuda_unavailable();
    return !cause || FAIL(why, "%s; the kernels are compiled and checked on the host only", cause);
}

void *gpu_buffer(const void *from, size_t bytes) {
    void *buffer = NULL;
    must_run(ss_device_allocate(bytes, &buffer));
    if (from)
        gpu_copy(buffer, from, bytes);
    return buffer;
}

void gpu_copy(void *to, const void *from, size_t bytes) {
    must_run(ss_device_copy(to, from, bytes));
}

void gpu_free(void *buffer) {
    must_run(ss_device_free(buffer));
}

size_t bytes_a_lookup(lookup_shape s) {
    return sizeof(float) * (2 * s.m + (s.k + 1) * s.d);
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
    const workload *w;
    gpu_task task;
    ss_lookup *lookup;
    cublas blas;
    float *logits, *bank, *out, *spare, *bank_grad;
    ss_read *reads;
} on_device;

static ss_status dense(on_device *g, size_t batch) {
    int slots = (int)(g->w->shape.m * g->w->shape.m), d = (int)g->w->shape.d;
    ss_device_job job = {.batch = batch, .logits = g->logits, .out = g->spare};
    ss_status status = ss_queue_kernel(g->lookup, SS_KERNEL_JOINT, job, NULL);
    /* In cuBLAS's column-major terms, out' = bank' p'. */
    if (!status && g->blas.sgemm(g->blas.handle, 0, 0, d, (int)batch, slots, &(float){1}, g->bank,
                                 d, g->spare, slots, &(float){0}, g->out, d))
        FATAL("cuBLAS: sgemm failed");
    return status;
}

static const char *work(void *state) {
    on_device *g = state;
    lookup_shape s = g->w->shape;
    ss_status status;
    if (g->task == ON_GPU_TRANSFER) {
        gpu_copy(g->logits, g->w->logits, s.batch * 2 * s.m * sizeof(float));
        return ss_device_copy(g->w->out, g->out, s.batch * s.d * sizeof(float));
    }
    if (g->task == ON_GPU_COPY) {
        size_t half = s.batch * bytes_a_lookup(s) / 2;
        return ss_device_copy((char *)g->spare + half, g->spare, half);
    }
    ss_device_job least = {.batch = s.batch,
                           .logits = g->logits,
                           .bank = g->bank,
                           .given_reads = g->reads,
                           .out = g->out};
    if (g->task == ON_GPU_FORWARD)
        status = ss_lookup_forward_cuda(g->lookup, g->logits, s.batch, g->bank, 0, 0, g->out, NULL,
                                        NULL);
    else if (g->task == ON_GPU_BACKWARD)
        status = ss_lookup_backward_cuda(g->lookup, g->logits, s.batch, g->bank, g->reads, g->out,
                                         g->spare, g->bank_grad, NULL);
    else
        status = g->task == ON_GPU_DENSE ? dense(g, s.batch)
                                         : ss_queue_kernel(g->lookup, SS_KERNEL_FLOOR, least, NULL);
    return status ? ss_lookup_error(g->lookup) : NULL;
}

static double run(contender *c) {
    double ns = 0;
    must_run(ss_device_time(work, c->state, &ns));
    return ns;
}

static void release(contender *c) {
    on_device *g = c->state;
    void *buffers[] = {g->logits, g->bank, g->out, g->spare, g->bank_grad, g->reads};
    for (size_t i = 0; i < COUNT(buffers); i++)
        gpu_free(buffers[i]);
    if (g->blas.handle && g->blas.destroy(g->blas.handle))
        FATAL("cuBLAS did not stop");
    ss_lookup_destroy(g->lookup);
    free(g);
}

bool gpu_contender(workload *w, gpu_task task, const ss_variant *variant, contender *c,
                   problem *why) {
    on_device g = {.w = w, .task = task};
    if (!gpu_ready(why) || (task == ON_GPU_DENSE && !load_cublas(&g.blas, why)))
        return false;
    lookup_shape s = w->shape;
    size_t bank_bytes = s.m * s.m * s.d * sizeof(float);
    must(ss_lookup_create(variant ? variant : ss_variant_at(0), 2, s.m, s.d, s.k, s.k, &g.lookup));
    g.logits = gpu_buffer(w->logits, s.batch * 2 * s.m * sizeof(float));
    g.bank = gpu_buffer(w->bank, bank_bytes);
    g.out = gpu_buffer(w->out, s.batch * s.d * sizeof(float));
    g.reads = gpu_buffer(w->random_reads, s.batch * s.k * sizeof(ss_read));
    g.spare = gpu_buffer(
        NULL, s.batch * (task == ON_GPU_DENSE ? s.m * s.m * sizeof(float) : bytes_a_lookup(s)));
    g.bank_grad = task == ON_GPU_BACKWARD ? gpu_buffer(w->bank, bank_bytes) : NULL;
    *c = (contender){.run = run,
                     .release = release,
                     .items = s.batch,
                     .state = memcpy(allocate(1, sizeof g), &g, sizeof g)};
    return true;
}
