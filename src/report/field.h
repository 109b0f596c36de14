/* The races that figures of speed are made from. Each figure has one field of contenders. */
#ifndef FIELD_H
#define FIELD_H

#include "figure.h"

/* Returns it where it stands in the field. */
contender *field_add(figure *f, const char *name, contender c);
/* Adds one that has nothing to release. */
contender *field_add_work(figure *f, const char *name, double (*run)(contender *), void *state,
                          size_t items);
/* Adds the workload's floor, and then each sampler's lookup. */
void field_add_lookups(figure *f, workload *w, const roster *r);
/* Adds a way of src/measure/peers.py, or notes that it was not measured. */
void field_add_peer(figure *f, const char *name, const char *request, const void *data,
                    size_t bytes);
/* Adds PyTorch's two ways to make the workload's lookups. */
void field_add_torch_lookups(figure *f, const workload *w);
/* Whether to time AVX2 beside the fastest kernels. If they are the same, notes what is missing. */
bool figure_has_avx512(figure *f);
/* For "deville, AVX2" and "floor, AVX2" in a panel of dots: a clause for the finding, or nothing.
 */
text avx2_clause(const figure *f, const char *panel);
/* Races them in turns of at least `seconds`, or briefer ones in a quick run. */
void field_race(figure *f, size_t rounds, double seconds);
/* After a race: the time of the contender in one place over that of another. */
estimate field_ratio(const figure *f, size_t over, size_t under);
/* Releases them all, and leaves it empty. */
void field_clear(figure *f);
/* The same, after plotting each one's nanoseconds times `factor`: as a point at `at`, or a dot. */
void field_into_points(figure *f, const char *panel, double at, double factor);
void field_into_dots(figure *f, const char *panel, double factor);

#endif
