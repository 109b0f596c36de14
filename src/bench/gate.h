/* Judging new results against a base. doc/manual/gate.md states the rules. */
#ifndef GATE_H
#define GATE_H

#include "results.h"
#include "thresholds.h"
#include "verdict.h"

typedef struct gate_settings {
    thresholds thresholds;
    bool any_machine, allow_vanished;
} gate_settings;

/* Returns a new verdict. Both have passed results_check. */
json_t *gate(const json_t *base, const json_t *fresh, const gate_settings *settings);

#endif
