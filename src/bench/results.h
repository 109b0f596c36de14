/* Benchmark result files: Google Benchmark's JSON with additions. doc/manual/formats.md has it. */
#ifndef RESULTS_H
#define RESULTS_H

#include "formats/json.h"
#include "measure/timing.h"

#include <regex.h>

enum { RESULTS_FORMAT = 4 };

#define NO_VALGRIND "valgrind is not installed"

json_t *results_new(uint64_t seed);
/* Sets a benchmark's median and its raw repetitions. */
void results_set_times(json_t *results, const char *name, const contender *c, size_t threads);
void results_not_measured(json_t *results, const char *name, const char *why);

/* Turns a file's content, of any format or Google Benchmark's own, into the form in rows.h. After
 * this, every part that the gate reads is present, of its type and in range. */
bool results_check(json_t *results, const char *name, problem *p);
json_t *results_read(const char *path, problem *p);
/* A new object with what results_write would write. */
json_t *results_as_file(json_t *results);
bool results_write(json_t *results, const char *path, problem *p);
/* Drops the times, statistics and counts whose names match. */
void results_exclude(json_t *results, const regex_t *names);

/* The --shape of its lookups, or "". */
const char *results_shape(const json_t *results);
/* A part of the additions, such as "machine" or "statistics". */
json_t *results_part(const json_t *results, const char *key);
json_t *find_named(const json_t *list, const char *name);
/* For many searches: a new object with each name's first entry. */
json_t *index_by_name(const json_t *list);

#endif
