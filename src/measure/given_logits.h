/* A user's file of logits, for the figures that would use distilgpt2's. */
#ifndef GIVEN_LOGITS_H
#define GIVEN_LOGITS_H

#include "inputs.h"

typedef struct given_logits {
    text name;
    matrix used; /* of a large file, rows from all over it */
    size_t file_rows;
    size_t most_open; /* the most entries of any row that have a chance */
} given_logits;

/* Free `used.values`, even after a failure. */
bool given_logits_read(given_logits *g, const char *path, problem *p);

/* Those within 64 of the largest, since selection takes the others for masked. */
size_t open_logits(const double *row, size_t length);

#endif
