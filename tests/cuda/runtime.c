/* What device.cu and CUB ask of CUDA's runtime, from a device of capability 9.0 that runs nothing.
 * It counts the launches, and the calls that would make the host wait. */
#include <stddef.h>
#include <stdint.h>

/* The start of a cudaFuncAttributes. */
typedef struct attributes {
    size_t shared_bytes, constant_bytes, local_bytes;
    int most_threads, registers, ptx_version, binary_version;
} attributes;

enum { MULTIPROCESSOR_COUNT = 16, CAPABILITY = 75, CAPABILITY_MINOR = 76 };

size_t counted_launches, counted_waits;
/* What a test makes the loading and the launch of a kernel return, and the choice of a device. */
int error_of_kernels, error_of_device;

/* These leave their arguments alone, so they need not name them. */
#define ONLY(name, effect)                                                                         \
    int name(void) {                                                                               \
        return (effect), 0;                                                                        \
    }
#define IDLE(name) ONLY(name, (void)0)

/* NOLINTBEGIN(bugprone-reserved-identifier): nvcc chooses these names. */
/* clang-format off */
ONLY(__cudaLaunchKernel, counted_launches++)
ONLY(cudaMemsetAsync, counted_launches++)
ONLY(cudaMemcpy, counted_waits++) ONLY(cudaMalloc, counted_waits++) ONLY(cudaFree, counted_waits++)
ONLY(cudaEventSynchronize, counted_waits++) ONLY(cudaStreamSynchronize, counted_waits++)
ONLY(cudaDeviceSynchronize, counted_waits++)
IDLE(__cudaRegisterFatBinaryEnd) IDLE(__cudaRegisterFunction) IDLE(__cudaRegisterVar)
IDLE(__cudaUnregisterFatBinary) IDLE(__cudaGetKernel) IDLE(__cudaPushCallConfiguration)
IDLE(__cudaPopCallConfiguration) IDLE(cudaGetLastError) IDLE(cudaPeekAtLastError)
IDLE(cudaGetDeviceProperties) IDLE(cudaFuncSetAttribute)
    /* clang-format on */

    void **__cudaRegisterFatBinary(void *binary) {
    return binary;
}
/* NOLINTEND(bugprone-reserved-identifier) */

int cudaDriverGetVersion(int *version) {
    return *version = INT16_MAX, 0;
}

int cudaLaunchKernel(void) {
    return counted_launches++, error_of_kernels;
}

int cudaSetDevice(void) {
    return error_of_device;
}

int cudaGetDevice(int *number) {
    return *number = 0, error_of_device;
}

int cudaGetDeviceCount(int *count) {
    return *count = 1, 0;
}

int cudaFuncGetAttributes(attributes *found, const void *kernel) {
    (void)kernel;
    return found->ptx_version = found->binary_version = 90, error_of_kernels;
}

int cudaDeviceGetAttribute(int *value, int which, int device) {
    (void)device;
    return *value = which == MULTIPROCESSOR_COUNT ? 132
                    : which == CAPABILITY         ? 9
                    : which == CAPABILITY_MINOR   ? 0
                                                  : INT32_MAX,
           0;
}

int cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int *blocks) {
    return *blocks = 4, 0;
}
