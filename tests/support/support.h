/* What the suites share. Every test is seeded, so its outcome never changes by chance. */
#ifndef TEST_SUPPORT_H
#define TEST_SUPPORT_H

#include "measure/inputs.h"

#include <criterion/criterion.h>

/* Criterion's own assertions expand to pages of code. */
__attribute__((noreturn, format(printf, 3, 4))) void fail_at(const char *file, int line,
                                                             const char *format, ...);
#define REQUIRE(condition, ...) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, __VA_ARGS__))
#define CHECK(condition) REQUIRE(condition, "%s", #condition)
#define OK(call) CHECK((call) == SS_OK)
#define NEAR(a, b, tolerance) require_near(__FILE__, __LINE__, #a, a, b, tolerance)
#define CONTAINS(text, part) REQUIRE(strstr(text, part), "\"%s\" lacks \"%s\"", text, part)
void require_near(const char *file, int line, const char *name, double a, double b,
                  double tolerance);

#define FOR_EACH_VARIANT(v, properties)                                                            \
    for (const ss_variant *(v) = next_variant(NULL, properties); (v);                              \
         (v) = next_variant(v, properties))
const ss_variant *next_variant(const ss_variant *after, uint32_t properties);

/* Those of this build that this processor runs. The second skips the test if there is none. */
#define FOR_EACH_BACKEND(b) for (ss_backend b = SS_BACKEND_REFERENCE; (b); (b) = next_backend(b))
#define FOR_EACH_VECTOR_BACKEND(b)                                                                 \
    for (ss_backend b = first_vector_backend(); (b); (b) = next_backend(b))
/* SS_BACKEND_AUTO after the last. */
ss_backend next_backend(ss_backend after);
ss_backend first_vector_backend(void);

/* Multinomial draws that favour the first entries: the wrong sampler that tests must reject. */
extern const ss_variant tilted_variant;

/* A mean passes within this many standard errors: a false alarm in 2e-9 of the comparisons. */
#define MOST_Z 6.0
double z_score(const tally *t, double expected);
/* Pearson's test, with a false-alarm rate of 1e-6. Cells that expect under 20 are pooled. */
bool counts_fit(const size_t *counts, const double *weights, size_t n);

bool same_bytes(const void *a, const void *b, size_t bytes);
/* Names the first place at which two tables differ, and both values; empty if they have the same
 * bits. */
typedef enum element { OF_FLOATS, OF_INTEGERS, OF_READS, OF_PICKS } element;
text first_difference(element kind, const void *expected, const void *got, size_t rows,
                      size_t columns);
#define SAME(kind, expected, got, rows, columns, who)                                              \
    require_nothing(__FILE__, __LINE__, who, first_difference(kind, expected, got, rows, columns).s)
void require_nothing(const char *file, int line, const char *who, const char *difference);
size_t between(ss_rng *rng, size_t least, size_t most);
drawer named_drawer(const char *variant, const double *v, size_t n, size_t k);
/* Makes these the generator's next words. */
void feed(ss_rng *rng, const uint32_t *words, size_t count);
/* The first word of a fraction in the middle of one of `cells` equal cells. */
uint32_t middle_of_cell(size_t cell, size_t cells);
/* The optimal threshold, found by sorting. */
double threshold_by_sorting(const double *a, size_t n, size_t k);

#endif
