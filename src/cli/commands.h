/* The commands, each defined in a file named for it or for its kin. */
#ifndef COMMANDS_H
#define COMMANDS_H

#include "options.h"

extern const command list_command, sample_command, select_command, compare_command, lookup_command,
    embed_command, sketch_command, check_command, bench_command, gate_command, interleave_command,
    plot_command, reproduce_command;

#endif
