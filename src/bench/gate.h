/* Judging new results against a base. doc/manual/gate.md states the rules. */
#ifndef GATE_H
#define GATE_H

#include "results.h"

#define INTERLEAVED_THRESHOLD 0.05
#define PLAIN_THRESHOLD 0.1

typedef struct gate_settings {
    double time_threshold; /* such as 0.1; NaN for the usual one */
    bool markdown, any_machine, allow_vanished;
} gate_settings;

/* These are the exit statuses. */
typedef enum judgement { GATE_PASSED, GATE_REGRESSED, GATE_COULD_NOT_JUDGE } judgement;

/* Prints the table. Both have passed results_check. `why` is for GATE_COULD_NOT_JUDGE. */
judgement gate(const json_t *base, const json_t *fresh, gate_settings settings, FILE *out,
               problem *why);

#endif
