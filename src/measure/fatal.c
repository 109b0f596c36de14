#include "fatal.h"

void must(ss_status status) {
    if (status != SS_OK)
        FATAL("%s", ss_status_text(status));
}

void *allocate(size_t count, size_t size) {
    void *memory = ss_allocate(count, size);
    if (!memory)
        FATAL("out of memory for %zu items of %zu bytes", count, size);
    return memset(memory, 0, count * size);
}
