/* Gathering the gate's three kinds of evidence into result files. */
#ifndef EVIDENCE_H
#define EVIDENCE_H

#include "programs.h"
#include "suite.h"

void gather_times(json_t *results, const bench_run *run);
void gather_statistics(json_t *results, const bench_run *run);
/* Under callgrind; notes that they were not measured if it is missing. */
void gather_instructions(json_t *results, const bench_run *run);

#endif
