/* Races between contenders, and what they show. */
#ifndef TIMING_H
#define TIMING_H

#include "core/turns.h"
#include "estimate.h"
#include "fatal.h"

/* Two cores of a shared machine can differ in speed for minutes, so programs that take turns are
 * held to one. Returns the core. Calls nest, and the last to leave frees the thread again. */
int stay_on_this_core(void);
void leave_this_core(void);

/* With a `label`, shows its progress. */
void race(contender *all, size_t count, size_t rounds, double seconds_a_turn, const char *label);
void release_all(contender *all, size_t count);
/* Finds it by a short race, and releases the others. */
contender fastest_of(contender *all, size_t count);

estimate median_time(const contender *c);
/* The median over the rounds of a's time over b's. */
estimate time_ratio(const contender *a, const contender *b);

#endif
