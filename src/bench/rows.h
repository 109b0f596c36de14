/* Google Benchmark's list has a row for each repetition and aggregate. In memory there is one entry
 * for each benchmark, with its median `real_time`, any median `cpu_time`, and its
 * `repetition_times` in nanoseconds, or else its `error_message`. */
#ifndef ROWS_H
#define ROWS_H

#include "formats/json.h"

enum { MOST_REPETITIONS = 4096 };

/* Less is a loop that the compiler removed, and its time is noise. */
#define LEAST_NS 0.01

/* Returns the entries, or NULL. Benchmarks that skipped themselves are added to `not_measured`. */
json_t *fold_rows(const json_t *rows, json_t *not_measured, const char *file, problem *p);
/* Before folding: puts each row's CPU time in the place of its real time. */
bool take_cpu_times(json_t *rows, const char *file, problem *p);
/* Gives an entry of Google Benchmark's new times by both clocks, and drops its counters. */
void replace_times(json_t *entry, const double *real_ns, const double *cpu_ns, size_t count);
json_t *spread_entries(const json_t *entries);

bool has_failed(const json_t *entry);
/* Copies an entry's times, and returns their number. */
size_t times_of(const json_t *entry, double ns[MOST_REPETITIONS]);

#endif
