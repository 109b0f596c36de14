/* The named benchmarks of `softsample bench`. */
#ifndef SUITE_H
#define SUITE_H

#include "measure/contenders.h"
#include "measure/gpu_contenders.h"
#include "measure/output_layer.h"
#include "measure/roster.h"
#include "measure/selection.h"
#include "measure/workload.h"

typedef enum task {
    FORWARD,
    BACKWARD,
    FLOOR,
    DENSE,
    ON_GPU,
    SELECT,
    SELECT_FLOOR,
    OUTPUT_LAYER,
    SAMPLE,
    WEIGHTS,
    EMBED,
    SKETCH
} task;

typedef struct benchmark {
    char name[96];
    task task;
    const ss_variant *variant;
    ss_backend backend;
    bool icefall;
    gpu_task gpu_task;
    size_t gpu_shape;
    output_benchmark output;
    structure structure;
    operation operation;
    bool counted; /* its instructions are the project's own, and repeat exactly */
} benchmark;

enum { MOST_BENCHMARKS = 4 * MOST_VARIANTS + 72 };

/* The inputs are made when first needed, and shared. */
typedef struct suite {
    benchmark all[MOST_BENCHMARKS];
    size_t count, threads;
    uint64_t seed;
    const lookup_shape *shape; /* the user's, or NULL */
    bool small;                /* sizes for valgrind */
    workload standard, icefall;
    logit_rows vocabulary;
    matrix vectors;
    double *weights;
    glosses documents;
    float *sketched;
    gpu_data *on_gpu[GPU_SHAPES];
} suite;

/* With a shape, it has only the lookups. */
suite *suite_make(const roster *variants, const lookup_shape *shape, size_t threads, uint64_t seed,
                  bool small);
/* False, with the reason, if this machine cannot run it. */
bool suite_contender(suite *s, const benchmark *b, contender *c, problem *why);
/* False, with the reason, if the times that it has given do not count. */
bool suite_ran_well(const benchmark *b, const contender *c, problem *why);
void suite_free(suite *s);

/* A fixed loop that no change to the project affects. It shows how busy the machine is. */
contender yardstick_contender(void);

/* Answers each benchmark name on standard input with one turn's ns for an item, or 0. */
void suite_serve(suite *s);

#endif
