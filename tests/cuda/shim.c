/* src/cuda/device.h on the host. Each lane of a warp is a coroutine that runs the kernels' own
 * source up to its next shuffle, vote or barrier. Lanes go in rising order in one warp and in
 * falling order in the next, so that a missing barrier shows. */
#include "cuda/device.h"

#include <stdlib.h>
#include <ucontext.h>

enum { STACK_BYTES = 1 << 16 };
typedef enum meeting { SHUFFLE, VOTE, BARRIER, END } meeting;

static struct {
    ucontext_t scheduler, lanes[SS_WARP];
    uint32_t lane, offered[SS_WARP], exchanged[SS_WARP];
    meeting waiting_at[SS_WARP];
    ss_kernel kernel;
    const ss_device_job *job;
    size_t number, count;
    char *shared;
} running;

#define DEVICE static __attribute__((unused))

DEVICE uint32_t lane(void) {
    return running.lane;
}

static void meet(meeting kind, uint32_t offer) {
    running.waiting_at[lane()] = kind, running.offered[lane()] = offer;
    swapcontext(&running.lanes[lane()], &running.scheduler);
}

DEVICE uint32_t shuffle(uint32_t x, uint32_t from) {
    meet(SHUFFLE, x);
    return running.exchanged[from % SS_WARP];
}

DEVICE uint32_t vote(bool yes) {
    meet(VOTE, yes);
    uint32_t votes = 0;
    for (uint32_t i = 0; i < SS_WARP; i++)
        votes |= running.exchanged[i] << i;
    return votes;
}

DEVICE void barrier(void) {
    meet(BARRIER, 0);
}

DEVICE void add_to_count(uint32_t *count) {
    ++*count;
}

DEVICE void add_to_float(float *sum, float x) {
    *sum += x;
}

DEVICE uint32_t count_ones(uint32_t x) {
    return (uint32_t)__builtin_popcount(x);
}

DEVICE float widen_half(uint16_t bits) {
    return ss_from_float16(bits);
}

#ifndef KERNELS
#define KERNELS "cuda/rows.h"
#endif
#include KERNELS

static void run_lane(void) {
    run_rows(running.kernel, running.job, running.number, running.count, running.shared);
    meet(END, 0);
}

static void start_lane(size_t i) {
    static _Alignas(64) char stacks[SS_WARP][STACK_BYTES];
    getcontext(&running.lanes[i]);
    running.lanes[i].uc_stack = (stack_t){.ss_sp = stacks[i], .ss_size = STACK_BYTES};
    makecontext(&running.lanes[i], run_lane, 0);
    /* Or AddressSanitizer would forget the stack's red zones at every switch. */
    running.lanes[i].uc_stack = (stack_t){0};
}

static void resume_lane(uint32_t i) {
    running.lane = running.number % 2 ? SS_WARP - 1 - i : i;
    swapcontext(&running.scheduler, &running.lanes[running.lane]);
}

static const char *run_warp(void) {
    for (size_t i = 0; i < SS_WARP; i++)
        start_lane(i);
    do {
        for (uint32_t i = 0; i < SS_WARP; i++)
            resume_lane(i);
        for (size_t i = 0; i < SS_WARP; i++)
            if (running.waiting_at[i] != running.waiting_at[0])
                return "the lanes of a warp diverged";
        memcpy(running.exchanged, running.offered, sizeof running.offered);
    } while (running.waiting_at[0] != END);
    return NULL;
}

const char *ss_device_launch(ss_kernel kernel, const ss_device_job *job, unsigned blocks,
                             unsigned warps, void *stream) {
    if (stream || !blocks || !warps || warps > SS_MOST_WARPS ||
        warps * job->warp_bytes > SS_SHARED_BYTES || job->warp_bytes % sizeof(double))
        return "a device would refuse this launch";
    /* A smaller grid makes each warp take several rows, as in a very large batch. */
    running.kernel = kernel, running.job = job, running.count = ss_min(blocks, 2) * warps;
    const char *why = NULL;
    for (running.number = 0; !why && running.number < running.count; running.number++) {
        running.shared = malloc(ss_max(1, job->warp_bytes));
        if (!running.shared)
            return "out of memory";
        memset(running.shared, 0xA5, job->warp_bytes);
        why = run_warp();
        free(running.shared);
    }
    return why;
}

const char *ss_device_name(char name[256]) {
    memcpy(name, "host shim", sizeof "host shim");
    return NULL;
}

const char *ss_device_allocate(size_t bytes, void **out) {
    return (*out = malloc(bytes)) ? NULL : "out of memory";
}

const char *ss_device_free(void *memory) {
    free(memory);
    return NULL;
}

const char *ss_device_copy(void *to, const void *from, size_t bytes) {
    memcpy(to, from, bytes);
    return NULL;
}

const char *ss_device_time(const char *(*work)(void *), void *state, double *ns) {
    (void)work, (void)state;
    *ns = 0;
    return "an emulated time is no measurement";
}
