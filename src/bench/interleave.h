/* Timing two programs in turns, so that the machine's noise falls on both alike. */
#ifndef INTERLEAVE_H
#define INTERLEAVE_H

#include "programs.h"
#include "thresholds.h"

typedef struct interleaving {
    const char *programs[2]; /* both softsample, or both built on Google Benchmark */
    const bench_run *run;
    const thresholds *thresholds;
    /* For Google Benchmark alone: the least length of a turn, and the clock that settles it. */
    double seconds_a_turn;
    bool by_cpu;
} interleaving;

/* Replaces the times of the benchmarks that both results have. If run->repetitions is 0, each is
 * timed until it is clear on which side of the threshold its slowdown lies. */
bool interleave(const interleaving *how, json_t *results[2], problem *p);

#endif
