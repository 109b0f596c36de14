/* NumPy's .npy format: a magic number, a Python dictionary, and the elements. */
#ifndef NPY_H
#define NPY_H

#include "array.h"

#include <stdio.h>

enum { NPY_HEADER_BYTES = 128 };

/* Fills in the shape, the type and a->data from the bytes of such a file. */
bool npy_parse(array *a, const unsigned char *bytes, size_t size, problem *p);
/* For a float32 array in C order, of shape (leading..., columns). With at most one leading axis it
 * takes NPY_HEADER_BYTES. */
void npy_write_header(FILE *out, const size_t *leading, size_t leading_axes, size_t columns);

#endif
