#include "support.h"

#include "config.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

const char *ss_version(void) {
    return SS_VERSION;
}

const char *ss_status_text(ss_status status) {
    static const char *const texts[] = {
        [SS_OK] = "success",
        [SS_BAD_ARGUMENT] = "an argument is missing or out of range",
        [SS_BAD_VALUE] = "a value is not valid",
        [SS_TOO_LARGE] = "a size or a result is past its limit",
        [SS_NO_MEMORY] = "out of memory",
        [SS_EMPTY] = "every weight is zero",
        [SS_UNSUPPORTED] = "not supported by this processor or this build",
        [SS_BROKEN_VARIANT] = "the variant broke one of its promises",
        [SS_DEVICE_ERROR] = "a CUDA call failed",
        [SS_CANCELLED] = "cancelled",
    };
    return (size_t)status < sizeof texts / sizeof *texts ? texts[status] : "unknown status";
}

static void *advised(void *memory, size_t bytes) {
    if (memory && bytes >= (size_t)4 << 20)
        ss_prefer_huge_pages(memory, bytes);
    return memory;
}

void *ss_resize(void *memory, size_t bytes) {
    return advised(realloc(memory, bytes), bytes);
}

void *ss_allocate(size_t count, size_t size) {
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX - 64)
        return NULL;
    void *memory;
    return posix_memalign(&memory, 64, ss_max(bytes, 1)) ? NULL : advised(memory, bytes);
}

ss_status ss_fail(ss_message *message, ss_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message->text, sizeof message->text, format, arguments);
    va_end(arguments);
    return status;
}

ss_status ss_copy_sized(void *copy, size_t size, size_t least, const void *given, const char *name,
                        ss_message *error) {
    enum { MOST_BYTES = 4096 };
    size_t bytes = given ? *(const size_t *)given : 0;
    memset(copy, 0, size);
    if (!given || bytes < least || bytes > MOST_BYTES || bytes % sizeof(size_t))
        return ss_fail(error, SS_BAD_ARGUMENT, "the field `size` must be sizeof(%s)", name);
    for (size_t i = size; i < bytes; i++)
        if (((const char *)given)[i])
            return ss_fail(error, SS_UNSUPPORTED, "the %s uses a field of a later version than %s",
                           name, ss_version());
    memcpy(copy, given, ss_min(size, bytes));
    return SS_OK;
}
