/* Running a benchmark program: softsample's, or one that is built on Google Benchmark. */
#ifndef PROGRAMS_H
#define PROGRAMS_H

#include "measure/process.h"
#include "measure/roster.h"
#include "measure/shape.h"
#include "results.h"

enum { MOST_PASSED = 64 };

typedef struct bench_run {
    const roster *variants;
    const regex_t *filter;
    size_t threads, repetitions;
    uint64_t seed;
    const lookup_shape *shape; /* may be NULL */
    const char *const *passed; /* the user's arguments for the program */
    size_t passed_count;
} bench_run;

/* What follows `start` in the last of the user's arguments that begins so, or NULL. */
const char *passed_after(const bench_run *run, const char *start);

/* Starts `softsample bench --serve`, after the words of `prefix`; `small` is for valgrind. */
server start_suite(const char **prefix, size_t words, const bench_run *run, bool small);

/* Runs each benchmark that `filter` matches once, in a fresh process, and Google Benchmark's for
 * about `seconds`. The program may be of either kind. The results have passed results_check. */
json_t *program_run(const char *program, const bench_run *run, const char *filter, double seconds,
                    problem *p);
/* The same for one entry of Google Benchmark's, and any namesakes. */
json_t *google_run_one(const char *program, const bench_run *run, const json_t *entry,
                       double seconds, problem *p);

/* Whether results came from such a program, and not from `softsample bench`. */
bool is_googles(const json_t *results);
/* Whether an entry's benchmark shows that it needs more than one core. */
bool uses_threads(const json_t *entry);

#endif
