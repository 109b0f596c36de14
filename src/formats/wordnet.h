/* WordNet's glosses, each with the lexicographer file to which WordNet's authors assigned it. */
#ifndef WORDNET_H
#define WORDNET_H

#include "problem.h"

#include <stdio.h>

enum { WORDNET_CLASSES = 45 };

typedef struct glosses {
    size_t count, capacity;
    const char **text;
    size_t *bytes;
    unsigned char *label;
} glosses;

/* From $WNSEARCHDIR, or where Debian's wordnet-base puts them. Free them even after a failure. */
bool glosses_load(glosses *g, problem *p);
/* Appends those of one data file. */
bool glosses_read(glosses *g, FILE *file, const char *name, problem *p);
void glosses_free(glosses *g);

#endif
