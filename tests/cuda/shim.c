/* src/cuda/device.h on the host. Each thread of a block is a coroutine that runs the kernels' own
 * source up to its next shuffle, vote or barrier. Lanes and warps go in rising order in one block
 * and in falling order in the next, so that a missing barrier gives a wrong answer. Under
 * ThreadSanitizer each is a fibre that only barriers put in order, as on a device. */
#include "cuda/device.h"

#include <float.h>
#include <stdlib.h>
#include <ucontext.h>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define UNWATCHED static __attribute__((unused, noinline, no_sanitize("thread")))
#define IF_WATCHED(call) (call)
#else
#define UNWATCHED static __attribute__((unused))
#define IF_WATCHED(call) (void)0
#endif

enum { STACK_BYTES = 1 << 16 };
typedef enum meeting { SHUFFLE, VOTE, WARP_BARRIER, BLOCK_BARRIER, END } meeting;

typedef struct coroutine {
    ucontext_t context;
    void *fibre;
    meeting waiting_at;
    uint32_t offered, exchanged, barriers[2];
} coroutine;

static struct {
    coroutine scheduler, threads[SS_MOST_THREADS];
    uint32_t thread;
    ss_kernel kernel;
    const ss_device_job *job;
    size_t block, blocks, warps;
    char *shared;
    /* For the sanitizer's clocks. A thread may be a barrier ahead of another, so they take turns.
     */
    uint64_t warp_clocks[SS_MOST_WARPS][2], block_clocks[2], start_clock, end_clock;
} running;

UNWATCHED uint32_t lane(void) {
    return running.thread % SS_WARP;
}

UNWATCHED uint32_t warp(void) {
    return running.thread / SS_WARP;
}

UNWATCHED uint32_t warps(void) {
    return (uint32_t)running.warps;
}

UNWATCHED void switch_between(coroutine *from, coroutine *to) {
    IF_WATCHED(__tsan_switch_to_fiber(to->fibre, __tsan_switch_to_fiber_no_sync));
    swapcontext(&from->context, &to->context);
}

/* Returns the warp's first thread. */
UNWATCHED const coroutine *meet(meeting kind, uint32_t offer) {
    coroutine *self = &running.threads[running.thread];
    self->waiting_at = kind, self->offered = offer;
    switch_between(self, &running.scheduler);
    return self - lane();
}

UNWATCHED uint32_t shuffle(uint32_t x, uint32_t from) {
    return meet(SHUFFLE, x)[from % SS_WARP].exchanged;
}

UNWATCHED uint32_t exchange(uint32_t x, uint32_t apart) {
    return shuffle(x, lane() ^ apart);
}

UNWATCHED uint32_t vote(bool yes) {
    const coroutine *lanes = meet(VOTE, yes);
    uint32_t votes = 0;
    for (uint32_t i = 0; i < SS_WARP; i++)
        votes |= lanes[i].exchanged << i;
    return votes;
}

UNWATCHED uint32_t sum_of_warp(uint32_t x) {
    const coroutine *lanes = meet(SHUFFLE, x);
    uint32_t sum = 0;
    for (uint32_t i = 0; i < SS_WARP; i++)
        sum += lanes[i].exchanged;
    return sum;
}

UNWATCHED void wait_at(meeting barrier, uint64_t clocks[2]) {
    __attribute__((unused)) uint64_t *clock =
        &clocks[running.threads[running.thread].barriers[barrier == BLOCK_BARRIER]++ % 2];
    IF_WATCHED(__tsan_release(clock));
    meet(barrier, 0);
    IF_WATCHED(__tsan_acquire(clock));
}

UNWATCHED void warp_barrier(void) {
    wait_at(WARP_BARRIER, running.warp_clocks[warp()]);
}

UNWATCHED void block_barrier(void) {
    wait_at(BLOCK_BARRIER, running.block_clocks);
}

UNWATCHED uint32_t add_to_count(uint32_t *count, uint32_t x) {
    return (*count += x) - x;
}

UNWATCHED void set_bits(uint32_t *word, uint32_t bits) {
    *word |= bits;
}

UNWATCHED float flushed(float x) {
    return fabsf(x) < FLT_MIN ? copysignf(0, x) : x;
}

/* In global memory, a device's atomic addition takes and gives no subnormal number. */
UNWATCHED void add_to_float(float *sum, float x) {
    *sum = flushed(flushed(*sum) + flushed(x));
}

UNWATCHED uint32_t count_ones(uint32_t x) {
    return (uint32_t)__builtin_popcount(x);
}

UNWATCHED float widen_half(uint16_t bits) {
    return ss_from_float16(bits);
}

static float max_or_nan(float a, float b) {
    return isnan(a) || isnan(b) ? NAN : fmaxf(a, b);
}

static uint32_t narrow_pair(ss_bank_type type, float low, float high) {
    uint16_t halves[2];
    ss_narrow((const float[]){low, high}, 2, type, halves);
    return halves[0] | (uint32_t)halves[1] << 16;
}

static uint32_t shift_right(uint32_t x, uint32_t count) {
    return count < 32 ? x >> count : 0;
}

static uint32_t rounded_down(float x) {
    return x >= 0x1p32f ? UINT32_MAX : x > 0 ? (uint32_t)x : 0;
}

static uint32_t rounded_to_even(float x) {
    return rounded_down(rintf(x));
}

/* A device rounds the product too. */
static float quick_exp(float x) {
    return exp2f(x * 0x1.715476p0f);
}

static void store_once(float *to, const float x[4]) {
    typedef struct __attribute__((aligned(16))) four {
        float x[4];
    } four;
    *(four *)to = (four){{x[0], x[1], x[2], x[3]}};
}

#define DEVICE static __attribute__((unused))
#define UNROLL
#define ROLLED_FOR for
#ifndef KERNELS
#define KERNELS "cuda/rows.h"
#endif
/* A coroutine never returns. Inlined there, this would leave AddressSanitizer's marks on its stack.
 */
DEVICE __attribute__((noinline)) void run_rows(ss_kernel kernel, const ss_device_job *job,
                                               size_t block, size_t blocks, char *shared);
#include KERNELS

UNWATCHED void run_thread(void) {
    IF_WATCHED(__tsan_acquire(&running.start_clock));
    run_rows(running.kernel, running.job, running.block, running.blocks, running.shared);
    IF_WATCHED(__tsan_release(&running.end_clock));
    meet(END, 0);
}

UNWATCHED void start_thread(size_t i) {
    static _Alignas(64) char stacks[SS_MOST_THREADS][STACK_BYTES];
    coroutine *t = &running.threads[i];
    IF_WATCHED(t->fibre = t->fibre ? t->fibre : __tsan_create_fiber(0));
    t->barriers[0] = t->barriers[1] = 0;
    getcontext(&t->context);
    t->context.uc_stack = (stack_t){.ss_sp = stacks[i], .ss_size = STACK_BYTES};
    makecontext(&t->context, run_thread, 0);
    /* Or AddressSanitizer would forget the stack's red zones at every switch. */
    t->context.uc_stack = (stack_t){0};
}

UNWATCHED size_t in_turn(size_t i, size_t count) {
    return running.block % 2 ? count - 1 - i : i;
}

/* Up to the block's next barrier, or the end. False if its lanes part ways. */
UNWATCHED bool run_warp(size_t number) {
    coroutine *lanes = &running.threads[number * SS_WARP];
    do {
        for (size_t i = 0; i < SS_WARP; i++) {
            running.thread = (uint32_t)(number * SS_WARP + in_turn(i, SS_WARP));
            switch_between(&running.scheduler, &running.threads[running.thread]);
        }
        for (size_t i = 0; i < SS_WARP; i++) {
            if (lanes[i].waiting_at != lanes->waiting_at)
                return false;
            lanes[i].exchanged = lanes[i].offered;
        }
    } while (lanes->waiting_at < BLOCK_BARRIER);
    return true;
}

UNWATCHED const char *run_block(void) {
    IF_WATCHED(running.scheduler.fibre = __tsan_get_current_fiber());
    for (size_t i = 0; i < running.warps * SS_WARP; i++)
        start_thread(i);
    IF_WATCHED(__tsan_release(&running.start_clock));
    do {
        for (size_t i = 0; i < running.warps; i++)
            if (!run_warp(in_turn(i, running.warps)))
                return "the lanes of a warp diverged";
        for (size_t i = 0; i < running.warps; i++)
            if (running.threads[i * SS_WARP].waiting_at != running.threads->waiting_at)
                return "a warp missed its block's barrier";
    } while (running.threads->waiting_at != END);
    IF_WATCHED(__tsan_acquire(&running.end_clock));
    return NULL;
}

const char *ss_device_launch(ss_kernel kernel, const ss_device_job *job, ss_launch how,
                             void *stream) {
    if (stream || !how.blocks || !how.warps || how.warps > SS_MOST_WARPS ||
        how.shared_bytes > SS_MOST_SHARED_BYTES)
        return "a device would refuse this launch";
    /* A smaller grid makes each block take several rows, as in a very large batch. */
    running.kernel = kernel, running.job = job, running.warps = how.warps;
    running.blocks = ss_needs_every_block(kernel) ? how.blocks : ss_min(how.blocks, 2);
    const char *why = NULL;
    for (running.block = 0; !why && running.block < running.blocks; running.block++) {
        running.shared = malloc(ss_max(1, how.shared_bytes));
        if (!running.shared)
            return "out of memory";
        memset(running.shared, 0xA5, how.shared_bytes);
        why = run_block();
        free(running.shared);
    }
    return why;
}

/* As CUB's does, it looks only at the keys' lowest bits, and takes the spare arrays in turns. */
const char *ss_device_sort(ss_term_list *list, void *scratch, size_t *bytes, void *stream) {
    enum { SCRATCH_BYTES = 1000 };
    if (!scratch)
        return *bytes = SCRATCH_BYTES, NULL;
    if (stream || *bytes < SCRATCH_BYTES)
        return "a device would refuse this sort";
    memset(scratch, 0xA5, SCRATCH_BYTES);
    for (int bit = 0; bit <= ss_floor_log2(list->unused_key); bit++) {
        ss_term_list from = *list;
        list->keys = from.spare_keys, list->spare_keys = from.keys;
        list->terms = from.spare_terms, list->spare_terms = from.terms;
        for (size_t set = 0, at = 0; set < 2; set++)
            for (size_t i = 0; i < from.count; i++)
                if ((from.keys[i] >> bit & 1) == set)
                    list->keys[at] = from.keys[i], list->terms[at++] = from.terms[i];
    }
    return NULL;
}

const char *ss_device_name(char name[256]) {
    memcpy(name, "host shim", sizeof "host shim");
    return NULL;
}

const char *ss_device_choose(int number) {
    return number ? "there is no such device" : NULL;
}

const char *ss_device_free_bytes(size_t *bytes) {
    *bytes = (size_t)8 << 30;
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
