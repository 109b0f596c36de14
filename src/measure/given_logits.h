/* A user's file of logits, for the figures that would use distilgpt2's or made-up ones. */
#ifndef GIVEN_LOGITS_H
#define GIVEN_LOGITS_H

#include "inputs.h"
#include "shape.h"

/* The same file as the input of lookups, each of which takes N rows. */
typedef struct given_lookups {
    lookup_shape shape;
    float *logits; /* NULL if no lookup can take them */
    problem why_not;
    size_t count, file_count;
} given_lookups;

typedef struct given_logits {
    text name;
    matrix used; /* of a large file, rows from all over it */
    size_t file_rows;
    size_t most_open; /* the most entries of any row that have a chance */
    given_lookups lookups;
} given_logits;

/* The file must fit `shape`. If that is NULL, the file gives N and M, and K and D are standard.
 * Free them even after a failure. */
bool given_logits_read(given_logits *g, const char *path, const lookup_shape *shape, problem *p);
void given_logits_free(given_logits *g);

/* Those within 64 of the largest, since selection takes the others for masked. */
size_t open_logits(const double *row, size_t length);

#endif
