/* Judging new results against a base. doc/manual/gate.md states the rules. */
#ifndef GATE_H
#define GATE_H

#include "results.h"

typedef struct gate_settings {
    double time_threshold; /* such as 0.1 */
    bool markdown;
} gate_settings;

/* Prints the table, and returns the number of regressions. Both have passed results_check. */
size_t gate(const json_t *base, const json_t *fresh, gate_settings settings, FILE *out);

/* One-sided chances, by the normal approximation, of ranks so high if nothing had changed. */
double rank_sum_p(const double *base, size_t base_count, const double *fresh, size_t fresh_count);
double signed_rank_p(const double *differences, size_t count);

#endif
