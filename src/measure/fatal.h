/* A measurement that cannot go on ends the program with status 2. */
#ifndef FATAL_H
#define FATAL_H

#include "core/support.h"
#include "formats/problem.h"
#include "formats/say.h"

#include <stdio.h>
#include <stdlib.h>

#define FATAL(...) (notice(__VA_ARGS__), exit(2))
void must(ss_status status);
/* Fatal unless `ok`, with the cause that is then in `p`. */
static inline void insist(bool ok, const problem *p) {
    if (!ok)
        FATAL("%s", p->text);
}
/* Zeroed and aligned, or fatal. */
__attribute__((returns_nonnull)) void *allocate(size_t count, size_t size);

#endif
