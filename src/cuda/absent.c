/* device.h in a build without CUDA. */
#include "device.h"

static const char *const why = "this build has no CUDA";

const char *ss_device_name(char name[256]) {
    name[0] = 0;
    return why;
}

const char *ss_device_choose(int number) {
    (void)number;
    return why;
}

const char *ss_device_launch(ss_kernel kernel, const ss_device_job *job, ss_launch how,
                             void *stream) {
    (void)kernel, (void)job, (void)how, (void)stream;
    return why;
}

const char *ss_device_sort(ss_term_list *list, void *scratch, size_t *bytes, void *stream) {
    (void)list, (void)scratch, (void)stream;
    *bytes = 0;
    return why;
}

const char *ss_device_free_bytes(size_t *bytes) {
    *bytes = 0;
    return why;
}

const char *ss_device_allocate(size_t bytes, void **out) {
    (void)bytes, (void)out;
    return why;
}

const char *ss_device_free(void *memory) {
    return memory ? why : NULL;
}

const char *ss_device_copy(void *to, const void *from, size_t bytes) {
    (void)to, (void)from, (void)bytes;
    return why;
}

const char *ss_device_time(const char *(*work)(void *), void *state, double *ns) {
    (void)work, (void)state;
    *ns = 0;
    return why;
}
