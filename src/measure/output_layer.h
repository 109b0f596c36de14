/* The output layer's benchmarks. An item is a token, and the logits and labels follow Zipf's law.
 */
#ifndef OUTPUT_LAYER_H
#define OUTPUT_LAYER_H

#include "formats/problem.h"
#include "timing.h"

typedef enum output_task {
    OUTPUT_PRODUCT,              /* the floor: the logits alone, by OpenBLAS */
    OUTPUT_BOTH_PASSES,          /* with that product */
    OUTPUT_TILE,                 /* the forward pass, on a tile that is ready */
    OUTPUT_TILE_WITH_OPTIONS,    /* a bias, a soft cap, and the mean for label smoothing */
    OUTPUT_TILE_WITH_STATISTICS, /* the entropy and the argmax */
    OUTPUT_BACKWARD
} output_task;

typedef struct output_benchmark {
    output_task task;
    bool on_gpu; /* for the last four tasks, in bfloat16 */
} output_benchmark;

/* It has run once when this succeeds. */
bool output_contender(output_benchmark b, size_t threads, bool small, uint64_t seed, contender *c,
                      problem *why);

#endif
