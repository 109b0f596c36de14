/* The .safetensors format: a length, a JSON index of the tensors, and their bytes. */
#ifndef SAFETENSORS_H
#define SAFETENSORS_H

#include "array.h"

/* Fills in the shape, the type and a->data from a->file. */
bool safetensors_parse(array *a, const char *tensor, problem *p);

#endif
