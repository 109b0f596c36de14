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
/* Zeroed and aligned, or fatal. */
__attribute__((returns_nonnull)) void *allocate(size_t count, size_t size);

#endif
