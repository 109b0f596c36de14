/* The names of the GPU's kernels. */
#ifndef SS_KERNEL_H
#define SS_KERNEL_H

/* clang-format off */
/* A kernel that is compiled for each type, in the order of ss_bank_type. */
#define SS_FOR_EACH_TYPE(X, name, words) \
    X(name, words ", float32") X(name##_FLOAT16, words ", float16") X(name##_BFLOAT16, words ", bfloat16")

/* Before DEVILLE each warp takes a row, and from there a whole block does. From SUM_RUNS on, each
 * thread works alone. The floors and the joint softmax are baselines for the benchmarks. */
#define SS_KERNELS(X) \
    X(FIXED, "systematic-fixed") X(ODD, "systematic") X(MIX, "systematic-mix") \
    X(MULTINOMIAL, "multinomial") X(HEAP, "heap") X(FLEXLE, "flexle") \
    X(LOOKUP_FLOOR, "lookup floor") X(JOINT, "joint softmax") \
    X(DEVILLE, "deville") X(BACKWARD, "backward") X(SELECT_FLOOR, "selection floor") \
    X(JOIN_SPANS, "join the spans") \
    SS_FOR_EACH_TYPE(X, ONE_AXIS, "deville on one axis") \
    SS_FOR_EACH_TYPE(X, PLAIN_TILE, "a tile") \
    SS_FOR_EACH_TYPE(X, TILE, "a tile with options") \
    SS_FOR_EACH_TYPE(X, SUM_RUNS, "the runs' sums") \
    SS_FOR_EACH_TYPE(X, SUM_BY_KEY, "the classes' sums") \
    SS_FOR_EACH_TYPE(X, SUM_BY_TOKEN, "the tokens' sums") \
    X(LIST_TERMS, "list the terms") X(LIST_CLASSES, "list the classes") X(FIND_STARTS, "find the starts")
/* clang-format on */

#define SS_KERNEL_CONSTANT(name, words) SS_KERNEL_##name,
typedef enum ss_kernel { SS_KERNELS(SS_KERNEL_CONSTANT) SS_KERNEL_COUNT } ss_kernel;

#endif
