/* Compiled and linked at set-up, to learn whether the toolkit works on this system. */
#include <cuda_fp16.h>
#include <cuda_runtime.h>
#include <math.h>

__global__ void probe(float *x, __half y) {
    *x = fmaf(*x, *x, __half2float(y));
}

extern "C" int launch_probe(float *x) {
    probe<<<1, 1>>>(x, __half());
    return cudaGetLastError();
}
