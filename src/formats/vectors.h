/* The vectors in a file of any format that `sample` and `compare` take. */
#ifndef VECTORS_H
#define VECTORS_H

#include "arrays/array_file.h"
#include "tables/table.h"

typedef struct vectors {
    const char *name;
    size_t rows, length;
    array array;
    table table;
    double *row;
} vectors;

/* Close them even after a failure. */
bool vectors_open(vectors *v, const char *argument, const table_options *options, bool bfloat16,
                  problem *p);
/* Valid until the next call. */
const double *vectors_row(vectors *v, size_t row);
/* As the file has it. */
text vectors_shape(const vectors *v);
/* NULL if the file has no labels. */
const char *vectors_label(const vectors *v, size_t index);
void vectors_close(vectors *v);

#endif
