/* libcuda.so.1 as NVIDIA's driver 525, the oldest for CUDA 12, on a machine with no device. */
#include <stddef.h>
#include <string.h>

enum { CUDA_12_0 = 12000, NO_DEVICE = 100 };

int cuDriverGetVersion(int *version) {
    return *version = CUDA_12_0, 0;
}

int cuInit(void) {
    return NO_DEVICE;
}

int cuGetProcAddress_v2(const char *name, void **function) {
    *function = !strcmp(name, "cuDriverGetVersion") ? (void *)cuDriverGetVersion
                : !strcmp(name, "cuInit")           ? (void *)cuInit
                : !strcmp(name, "cuGetProcAddress") ? (void *)cuGetProcAddress_v2
                                                    : NULL;
    return 0;
}
