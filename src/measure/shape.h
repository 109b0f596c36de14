/* The sizes at which a lookup is measured. */
#ifndef SHAPE_H
#define SHAPE_H

#include "fatal.h"

typedef struct lookup_shape {
    const char *name;
    size_t m, k, d, batch; /* L = K */
    ss_bank_type type;
    size_t n;
} lookup_shape;

#define STANDARD_SHAPE ((lookup_shape){"standard", 128, 4, 256, 4096, SS_FLOAT32, 2})
#define ICEFALL_SHAPE ((lookup_shape){"icefall", 256, 16, 512, 1024, SS_FLOAT32, 2})
#define XLM_SHAPE ((lookup_shape){"XLM", 512, 32, 512, 512, SS_FLOAT32, 2})
#define MEMORY_LAYERS_SHAPE ((lookup_shape){"Memory Layers", 1024, 32, 1024, 512, SS_BFLOAT16, 2})

/* A user's shape, with a batch that suits it. False if the library or the memory cannot hold it. */
bool shape_make(size_t n, size_t m, size_t k, size_t d, lookup_shape *s, problem *p);
/* The same from "N,M,K,D". */
bool shape_parse(const char *words, lookup_shape *s, problem *p);
/* As "N,M,K,D". */
text shape_text(lookup_shape s);

size_t shape_slots(lookup_shape s);
/* Enough different lookups that their bank rows do not all stay in the cache. */
size_t shape_rows(lookup_shape s);

#endif
