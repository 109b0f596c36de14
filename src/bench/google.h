/* Running a program that is built on Google Benchmark. */
#ifndef GOOGLE_H
#define GOOGLE_H

#include "results.h"

/* Runs each benchmark that `filter` matches for about `seconds`, in a fresh process. The results
 * have passed results_check. */
json_t *google_run(const char *program, const char *filter, double seconds, problem *p);
/* The same for the benchmark of one entry, and any namesakes. */
json_t *google_run_one(const char *program, const json_t *entry, double seconds, problem *p);

/* Whether results came from such a program, and not from `softsample bench`. */
bool is_googles(const json_t *results);
/* Whether an entry's benchmark shows that it needs more than one core. */
bool uses_threads(const json_t *entry);

#endif
