/* NumPy's .npz format: a zip archive of .npy files, stored or deflated. */
#ifndef NPZ_H
#define NPZ_H

#include "array.h"

#define MAX_UNPACKED_BYTES ((size_t)1 << 31)

/* Fills in the shape, the type and a->data from a->file. A stored array is read where it lies. */
bool npz_parse(array *a, const char *wanted, problem *p);

#endif
