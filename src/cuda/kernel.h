/* The names of the GPU's kernels. */
#ifndef SS_KERNEL_H
#define SS_KERNEL_H

/* In those before SS_KERNEL_DEVILLE each warp takes a row, and in the others a whole block does.
 * The floors and the joint softmax are baselines for the benchmarks. */
/* clang-format off */
#define SS_KERNELS(X) \
    X(FIXED, "systematic-fixed") X(ODD, "systematic") X(MIX, "systematic-mix") \
    X(MULTINOMIAL, "multinomial") X(HEAP, "heap") X(FLEXLE, "flexle") \
    X(LOOKUP_FLOOR, "lookup floor") X(JOINT, "joint softmax") \
    X(DEVILLE, "deville") X(BACKWARD, "backward") X(SELECT_FLOOR, "selection floor")
/* clang-format on */

#define SS_KERNEL_CONSTANT(name, words) SS_KERNEL_##name,
typedef enum ss_kernel { SS_KERNELS(SS_KERNEL_CONSTANT) SS_KERNEL_COUNT } ss_kernel;

#endif
