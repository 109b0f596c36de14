#include "system.h"

#include "config.h"
#include "portable.h"

#include <fenv.h>
#include <stdlib.h>
#include <sys/mman.h>

/* ---- The floating-point mode ---- */

/* Saving and setting a mode takes a hundred times as long as looking at it. */
static bool float_mode_is_default(void) {
#if defined(__x86_64__)
    enum { SSE_FLAGS = 0x3f, SSE_DEFAULT = 0x1f80, X87_DEFAULT = 0x37f };
    uint32_t sse;
    uint16_t x87;
    __asm__ volatile("stmxcsr %0\n\tfnstcw %1" : "=m"(sse), "=m"(x87));
    return (sse & ~(uint32_t)SSE_FLAGS) == SSE_DEFAULT && x87 == X87_DEFAULT;
#elif defined(__aarch64__)
    uint64_t control;
    __asm__ volatile("mrs %0, fpcr" : "=r"(control));
    return control == 0;
#else
    return false;
#endif
}

/* The first word says whether the others hold a mode. */
_Static_assert(sizeof(fenv_t) <= sizeof(ss_float_mode) - sizeof(uint64_t), "a mode must fit");

__attribute__((noinline)) void ss_enter_default_float_mode(ss_float_mode *callers) {
    callers->saved[0] = !float_mode_is_default();
    if (callers->saved[0]) {
        fegetenv((fenv_t *)(callers->saved + 1));
        fesetenv(FE_DFL_ENV);
    }
}

__attribute__((noinline)) void ss_restore_float_mode(const ss_float_mode *callers) {
    if (callers->saved[0])
        fesetenv((const fenv_t *)(callers->saved + 1));
}

/* ---- The processor ---- */

bool ss_processor_runs(ss_backend backend) {
#if defined(__x86_64__)
    /* Every processor with AVX2 and FMA also has F16C, POPCNT and BMI1. */
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                __builtin_cpu_supports("bmi2");
    if (backend == SS_BACKEND_AVX2 || (backend == SS_BACKEND_AVX512 && SS_EMULATE_AVX512))
        return avx2;
    if (backend == SS_BACKEND_AVX512)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
               __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#elif defined(__aarch64__)
    if (backend == SS_BACKEND_NEON)
        return true;
#endif
    return backend == SS_BACKEND_REFERENCE;
}

/* ---- Memory ---- */

void *ss_reserve_addresses(size_t bytes) {
    void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

void ss_release_addresses(void *start, size_t bytes) {
    munmap(start, bytes);
}

/* ---- Cores ---- */

size_t ss_default_threads(void) {
    const char *setting = getenv("OMP_NUM_THREADS");
    long threads = setting ? strtol(setting, NULL, 10) : 0;
    return ss_min(threads > 0 ? (size_t)threads : ss_usable_cores(), SS_MAX_THREADS);
}
