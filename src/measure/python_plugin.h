/* A sampler that is a function in a Python file. It runs in an interpreter of its own. */
#ifndef PYTHON_PLUGIN_H
#define PYTHON_PLUGIN_H

#include "fatal.h"

/* Whether it is written FILE.py or FILE.py:FUNCTION. If so, `file` gets the first part. */
bool names_python_file(const char *plugin, text *file);
/* NULL if it does not load. It lasts as long as the program, and so must `plugin`. */
const ss_variant *python_plugin_open(const char *plugin, problem *p);
bool is_in_python(const ss_variant *variant);

#endif
