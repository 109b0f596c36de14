#include "mapped.h"

#include <fcntl.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_WATCHED = 8 };

typedef struct watched {
    void *volatile start; /* NULL for a free place */
    size_t bytes;
    int descriptor;
    problem fault;
} watched;

static watched all[MOST_WATCHED];

void *map_file(int descriptor, size_t bytes, const char *name) {
    void *start = mmap(NULL, bytes, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (start == MAP_FAILED)
        return NULL;
    watched *w = all;
    while (w < all + MOST_WATCHED && w->start)
        w++;
    if (w == all + MOST_WATCHED)
        return start;
    w->bytes = bytes, w->descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    describe(&w->fault, "%s was cut short, or its disk failed, while it was being read", name);
    for (char *c = w->fault.text; *c; c++)
        *c = (char)((unsigned char)*c < ' ' ? '?' : *c);
    return w->start = start;
}

void unmap_file(void *start, size_t bytes) {
    for (watched *w = all; w < all + MOST_WATCHED; w++)
        if (w->start == start)
            w->start = NULL, close(w->descriptor);
    munmap(start, bytes);
}

const char *mapped_fault_at(const void *address) {
    for (const watched *w = all; w < all + MOST_WATCHED; w++)
        if (w->start && (uintptr_t)address - (uintptr_t)w->start < w->bytes)
            return w->fault.text;
    return NULL;
}

bool mapped_files_are_whole(problem *p) {
    struct stat now;
    for (const watched *w = all; w < all + MOST_WATCHED; w++)
        if (w->start && !fstat(w->descriptor, &now) && (size_t)now.st_size < w->bytes)
            return FAIL(p, "%s", w->fault.text);
    return true;
}
