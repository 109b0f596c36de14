/* Loading the vectors of a file into a sampler, with failures put in the file's terms. */
#ifndef LOADING_H
#define LOADING_H

#include "formats/vectors.h"
#include "options.h"

typedef struct source {
    vectors vectors;
    ss_sampler *sampler;
    ss_input input;
    size_t k;
} source;

/* Every row has been checked when this succeeds. Close it even after a failure. */
bool source_open(source *s, const invocation *in, const ss_variant *variant, size_t k, problem *p);
bool source_load(source *s, size_t row, problem *p);
void source_close(source *s);

#endif
