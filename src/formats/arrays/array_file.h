/* Opening a file as an array, whichever of the formats it has. */
#ifndef ARRAY_FILE_H
#define ARRAY_FILE_H

#include "array.h"
#include "formats/input.h"

/* Close an array even after a failure. */
bool array_open(array *a, const char *argument, bool bfloat16, problem *p);
/* Loads all of an input into a->file, which may hold its first bytes already. */
bool array_load(array *a, const input *in, problem *p);
bool array_is_in(const array *a, const input *in);
bool array_parse(array *a, const input *in, problem *p);

#endif
