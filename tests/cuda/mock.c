/* src/cuda/device.h as a device that computes nothing, for the code around the kernels. It has
 * MOCK_MIB of memory, ends the program if any array passes the end of its buffer, and fails for
 * good from its launch number MOCK_FAILS_AT on. Its times are made up, and twice as long for the
 * kernels that have MOCK_SLOW in their names. */
#include "cuda/device.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { MOST_BUFFERS = 256 };

static struct buffer {
    char *start;
    size_t bytes;
} buffers[MOST_BUFFERS];
static size_t used, launches;
static bool slow;

static size_t setting(const char *name, size_t usual) {
    const char *value = getenv(name);
    return value ? strtoull(value, NULL, 10) : usual;
}

static const char *fault(void) {
    return launches >= setting("MOCK_FAILS_AT", SIZE_MAX) ? "the mock device was lost" : NULL;
}

/* Whether it is on the device. */
static bool check(const void *array, size_t bytes) {
    for (const struct buffer *b = buffers; b < buffers + MOST_BUFFERS; b++) {
        size_t offset = (uintptr_t)array - (uintptr_t)b->start;
        if (offset < b->bytes && bytes > b->bytes - offset)
            fputs("mock: an array passes the end of its buffer\n", stderr), abort();
        if (offset < b->bytes)
            return true;
    }
    return false;
}

typedef struct array {
    const void *start;
    size_t bytes;
} array;

static void require_on_device(const array *arrays, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (arrays[i].start && !check(arrays[i].start, arrays[i].bytes))
            fputs("mock: an array is not on the device\n", stderr), abort();
}

static void check_output_layer(const ss_output_job *job) {
    const ss_output_batch *b = &job->batch;
    size_t hidden = b->tokens * job->width * ss_bank_type_size(b->hidden_type);
    size_t weight = job->classes * job->width * ss_bank_type_size(b->weight_type);
    size_t labels = b->tokens * b->label_count, kept = 4 * b->tokens * b->columns;
    const array arrays[] = {
        {b->hidden, hidden},
        {b->hidden_grad, hidden},
        {b->weight, weight},
        {b->weight_grad, weight},
        {b->tile, b->tile_rows * b->tile_pitch * ss_bank_type_size(b->tile_type)},
        {b->labels, 8 * labels},
        {b->log_probs, 4 * labels},
        {b->log_prob_grad, 4 * labels},
        {b->log_sum_exp, 4 * b->tokens},
        {b->kept_classes, kept},
        {b->kept_weights, kept},
        {b->kept_logits, kept},
        {b->workspace, b->workspace_bytes}};
    require_on_device(arrays, sizeof arrays / sizeof *arrays);
}

static void check_selection(ss_kernel kernel, const ss_device_job *job) {
    const ss_shape *s = &job->shape;
    size_t logits = job->call.batch * s->n * s->m, reads = job->call.batch * s->l,
           bank = s->slots * s->d;
    size_t outs = job->call.batch * (kernel == SS_KERNEL_JOINT ? s->slots : s->d);
    const array arrays[] = {
        {job->call.logits, logits * ss_bank_type_size(job->call.logit_type)},
        {job->call.bank, bank * ss_bank_type_size(job->bank_type)},
        {job->call.out, 4 * outs},
        {job->call.out_grad, 4 * outs},
        {job->call.weight_grad, 4 * reads},
        {job->call.reads, 8 * reads},
        {job->call.log_sum_exp, 4 * job->call.batch},
        {ss_gradient_of(&job->call), logits * ss_bank_type_size(ss_gradient_type(&job->call))},
        {job->call.bank_grad, 4 * bank}};
    require_on_device(arrays, sizeof arrays / sizeof *arrays);
}

const char *ss_device_launch(ss_kernel kernel, const ss_device_job *job, ss_launch how,
                             void *stream) {
    (void)how, (void)stream;
    if (ss_is_of_output_layer(kernel))
        check_output_layer(&job->layer);
    else
        check_selection(kernel, job);
    const char *name = getenv("MOCK_SLOW");
    slow = name && strstr(ss_kernel_name(kernel), name);
    launches++;
    return fault();
}

const char *ss_device_sort(ss_term_list *list, void *scratch, size_t *bytes, void *stream) {
    (void)stream;
    require_on_device(&(array){scratch, *bytes = list->count}, 1);
    return fault();
}

const char *ss_device_name(char name[256]) {
    memcpy(name, "a mock", sizeof "a mock");
    return NULL;
}

const char *ss_device_choose(int number) {
    return number ? "there is no such device" : fault();
}

const char *ss_device_free_bytes(size_t *bytes) {
    *bytes = (setting("MOCK_MIB", 4096) << 20) - used;
    return fault();
}

const char *ss_device_allocate(size_t bytes, void **out) {
    size_t left;
    struct buffer *b = buffers;
    while (b < buffers + MOST_BUFFERS && b->start)
        b++;
    if (ss_device_free_bytes(&left) || bytes > left || b == buffers + MOST_BUFFERS)
        return fault() ? fault() : "out of memory";
    char *start = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        return "out of memory";
    *b = (struct buffer){*out = start, bytes}, used += bytes;
    return NULL;
}

const char *ss_device_free(void *memory) {
    for (struct buffer *b = buffers; memory && b < buffers + MOST_BUFFERS; b++)
        if (b->start == memory)
            munmap(memory, b->bytes), used -= b->bytes, *b = (struct buffer){0};
    return fault();
}

const char *ss_device_copy(void *to, const void *from, size_t bytes) {
    check(to, bytes), check(from, bytes);
    return fault();
}

const char *ss_device_time(const char *(*work)(void *), void *state, double *ns) {
    slow = false;
    const char *why = work(state);
    *ns = slow ? 2e6 : 1e6;
    return why;
}
