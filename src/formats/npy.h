/* NumPy's .npy format: a magic number, a Python dictionary, and the elements. */
#ifndef NPY_H
#define NPY_H

#include "array.h"

#include <stdio.h>

enum { NPY_HEADER_BYTES = 128 };

/* Fills in the shape, the type and a->data from a->file. */
bool npy_parse(array *a, problem *p);
/* Writes NPY_HEADER_BYTES for a float32 array in C order, of rank 1 (`columns` long) or 2. */
void npy_write_header(FILE *out, size_t rank, size_t rows, size_t columns);

#endif
