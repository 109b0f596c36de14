/* Help, the man page, the manual's page and bash completion, all from the commands' tables. */
#ifndef HELP_H
#define HELP_H

#include "options.h"

extern const command help_command;

void print_help(const command *c);

#endif
