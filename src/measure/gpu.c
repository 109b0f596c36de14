#include "gpu.h"

#include "core/variants.h"
#include "cuda/device.h"

static void must_run(const char *why) {
    if (why)
        FATAL("CUDA: %s", why);
}

text gpu_name(void) {
    char name[256];
    return say("%s", ss_device_name(name) ? "none" : name);
}

bool gpu_has_kernel(const ss_variant *variant) {
    return ss_traits_of(variant)->on_gpu;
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

const gpu_shape gpu_shapes[GPU_SHAPES] = {
    {"standard", 2, 128, 4, 256, 65536, SS_FLOAT32, SS_FLOAT32},
    {"teacher", 1, 50257, 16, 0, 2048, SS_FLOAT32, SS_FLOAT32},
    {"vocabulary", 1, 256000, 64, 0, 1024, SS_BFLOAT16, SS_FLOAT32},
    {"attention", 1, 100000, 256, 0, 2048, SS_FLOAT16, SS_FLOAT32},
    {"icefall", 2, 256, 16, 512, 16384, SS_FLOAT32, SS_FLOAT32},
    {"XLM", 2, 512, 32, 512, 8192, SS_FLOAT32, SS_FLOAT32},
    {"memory-layers", 2, 1024, 32, 1024, 8192, SS_BFLOAT16, SS_BFLOAT16}};

size_t least_bytes(gpu_shape s) {
    return s.n * s.m * ss_bank_type_size(s.logit_type) +
           (s.d ? s.d * (s.k * ss_bank_type_size(s.bank_type) + sizeof(float))
                : s.k * sizeof(ss_read));
}
