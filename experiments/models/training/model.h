/* A linear classifier with a memory layer beside it. doc/16-training.md describes it. */
#ifndef MODEL_H
#define MODEL_H

#include "formats/wordnet.h"
#include "measure/inputs.h"

enum { FEATURES = 512, AXIS = 64, SLOTS = AXIS * AXIS, READS = 4, BATCH = 256 };

typedef struct examples {
    size_t count;
    float *features; /* count x FEATURES */
    unsigned char *labels;
} examples;

typedef enum memory_kind { NO_MEMORY, DENSE_MEMORY, SAMPLED_MEMORY } memory_kind;

typedef struct recipe {
    const ss_variant *variant;
    memory_kind memory;
    float rate, query_rate, memory_rate;
    uint64_t seed;
} recipe;

typedef struct score {
    double accuracy, loss, slots_in_use;
} score;

typedef struct model model;

model *model_make(recipe r);
/* One step of Adagrad on a random batch. */
void model_train(model *m, const examples *training);
/* On the whole batches of the examples. */
score model_score(model *m, const examples *held_out);
void model_free(model *m);

#endif
