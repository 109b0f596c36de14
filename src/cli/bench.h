/* What bench and interleave share. */
#ifndef BENCH_H
#define BENCH_H

#include "bench/programs.h"
#include "options.h"

/* The roster, which must have no sampler in Python. */
roster compiled_variants(const invocation *in);
/* `repetitions` stands unless the option is given. */
bench_run run_of(const invocation *in, const roster *r, size_t repetitions);

#endif
