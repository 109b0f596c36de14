/* The steps of an output layer's backward pass. Their order is the same on the CPU and on CUDA, and
 * each of those supplies the steps themselves. */
#ifndef SS_OUTPUT_BACKWARD_H
#define SS_OUTPUT_BACKWARD_H

#include "layer.h"

/* Each returns SS_OK, or records the cause in the layer. */
typedef struct ss_backward_steps {
    /* Each token's terms. If there are keys, those get the classes, and the slots the token. */
    ss_status (*list_terms)(void *context, const ss_term_list *list);
    /* One term of weight 1 for each class, all for a single sum. */
    ss_status (*list_classes)(void *context, const ss_term_list *list);
    /* By key, keeping the order of equals, and fills in `starts`. It may swap in the spare arrays.
     */
    ss_status (*sort)(void *context, ss_term_list *list);
    /* What must be done once for some rows and a sorted list, before any of their sums. */
    ss_status (*prepare)(void *context, const ss_row_sums *sums);
    ss_status (*sum)(void *context, const ss_row_sums *sums);
} ss_backward_steps;

/* Where each array begins in the workspace. */
typedef struct ss_backward_layout {
    size_t terms, spare_terms, keys, spare_keys, starts, shared, run_sums, bytes;
    size_t sorted_terms; /* their number: 0 if only the hidden states get a gradient */
} ss_backward_layout;

/* It follows the classes, and the key that stands for them all. */
SS_INLINE uint32_t ss_unused_key(const ss_output_job *job) {
    return (uint32_t)job->classes + 1;
}

/* Only a device keeps the sums of runs. */
ss_backward_layout ss_layout_of_backward(const ss_output_job *job, bool on_device);
ss_status ss_run_backward(const ss_output_job *job, ss_backward_layout layout, char *workspace,
                          const ss_backward_steps *steps, void *context);

/* Of doc/14-output-layer.md. `sum` and `part` each have room for a row of floats. */
void ss_sort_terms(ss_term_list *list);
void ss_sum_terms(const ss_kernels *kernels, const ss_row_sums *s, size_t i, float *sum,
                  float *part);

#endif
