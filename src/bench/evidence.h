/* Gathering the gate's three kinds of evidence into result files. */
#ifndef EVIDENCE_H
#define EVIDENCE_H

#include "results.h"
#include "suite.h"

#include <regex.h>

typedef struct bench_run {
    const roster *variants;
    const regex_t *filter;
    size_t threads, repetitions;
    uint64_t seed;
} bench_run;

void gather_times(json_t *results, const bench_run *run);
void gather_statistics(json_t *results, const bench_run *run);
/* Under callgrind; notes that they were not measured if it is missing. */
void gather_instructions(json_t *results, const bench_run *run);

/* Times again the benchmarks that both results have, with the two programs taking turns. */
bool interleave(const char *const programs[2], json_t *results[2], const bench_run *run,
                problem *p);

#endif
