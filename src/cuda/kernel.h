/* The names of the GPU's kernels. */
#ifndef SS_KERNEL_H
#define SS_KERNEL_H

/* clang-format off */
/* A kernel that is compiled for each type, in the order of ss_bank_type. */
#define SS_FOR_EACH_TYPE(X, name, words) \
    X(name, words ", float32") X(name##_FLOAT16, words ", float16") X(name##_BFLOAT16, words ", bfloat16")

/* One for each size of team, in lanes by entries a lane. A sampler has those, and one for any size. */
#define SS_FOR_EACH_SIZE(X, name, words) \
    X(name##_4_32, words ", 4 by 32") X(name##_8_32, words ", 8 by 32") \
    X(name##_16_16, words ", 16 by 16") X(name##_32_16, words ", 32 by 16") \
    X(name##_32_32, words ", 32 by 32")
#define SS_SAMPLER(X, name, words) SS_FOR_EACH_SIZE(X, name, words) X(name, words)

/* Before DEVILLE a warp or a part of one takes a row, and from there a whole block does. From SUM_RUNS
 * on, each thread works alone. The floors and the joint softmax are baselines for the benchmarks. */
#define SS_KERNELS(X) \
    X(LOOKUP_FLOOR, "lookup floor") X(JOINT, "joint softmax") \
    SS_FOR_EACH_SIZE(X, PLAIN, "plain deville, float32") \
    SS_FOR_EACH_SIZE(X, PLAIN_FLOAT16, "plain deville, float16") \
    SS_FOR_EACH_SIZE(X, PLAIN_BFLOAT16, "plain deville, bfloat16") \
    SS_SAMPLER(X, SYSTEMATIC, "systematic") SS_SAMPLER(X, MULTINOMIAL, "multinomial") \
    SS_SAMPLER(X, HEAP, "heap") SS_SAMPLER(X, FLEXLE, "flexle") SS_SAMPLER(X, TOPK, "topk") \
    SS_SAMPLER(X, DEVILLE, "deville") \
    X(BACKWARD, "backward") X(SELECT_FLOOR, "selection floor") \
    X(JOIN_SPANS, "join the spans") \
    SS_FOR_EACH_TYPE(X, ONE_AXIS, "deville on one axis") \
    SS_FOR_EACH_TYPE(X, PLAIN_TILE, "a tile") \
    SS_FOR_EACH_TYPE(X, TILE, "a tile with options") \
    SS_FOR_EACH_TYPE(X, TILE_STATISTICS, "a tile with statistics") \
    SS_FOR_EACH_TYPE(X, SUM_RUNS, "the runs' sums") \
    SS_FOR_EACH_TYPE(X, SUM_BY_KEY, "the classes' sums") \
    SS_FOR_EACH_TYPE(X, SUM_BY_TOKEN, "the tokens' sums") \
    X(LIST_TERMS, "list the terms") X(LIST_CLASSES, "list the classes") X(FIND_STARTS, "find the starts")
/* clang-format on */

#define SS_KERNEL_CONSTANT(name, words) SS_KERNEL_##name,
typedef enum ss_kernel { SS_KERNELS(SS_KERNEL_CONSTANT) SS_KERNEL_COUNT } ss_kernel;

#endif
