/* What gate and interleave share: the options of the gate, and giving its verdict. */
#ifndef JUDGING_H
#define JUDGING_H

#include "bench/gate.h"
#include "options.h"

/* clang-format off */
#define GATE_OPTIONS \
    {"threshold", 0, "[REGEX=]PERCENT", "the least slowdown that counts (5 if interleaved, else 10); with a REGEX, for the names that match; may be repeated"}, \
    {"evidence", 0, "all|exact", "exact judges statistics and counts alone, and no times"}, \
    {"exclude", 0, "REGEX", "leave out the benchmarks whose names match"}, \
    {"time", 0, "real|cpu", "which of Google Benchmark's two times to judge"}, \
    {"allow-vanished", 0, NULL, "pass a benchmark that the new build lacks or skips"}, \
    {"format", 0, "table|markdown|json", "how to print the verdict"}, \
    {"json", 0, "OUT.json", "also write the verdict as JSON"}
/* clang-format on */

/* A bad option ends the program here, before anything is measured. */
void settings_read(const invocation *in, gate_settings *settings);
void settings_free(gate_settings *settings);

void leave_out_as_told(const invocation *in, json_t *results);
/* Takes over a file's content, and returns it checked and with the times that --time chooses. */
json_t *by_clock(const invocation *in, json_t *file, const char *name, problem *p);
/* Prints and writes the verdict, and returns the exit status. If a side is NULL, `p` says why. */
int give_verdict(const invocation *in, const gate_settings *settings, json_t *base, json_t *fresh,
                 const problem *p);

#endif
