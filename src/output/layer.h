/* What an output layer's handle holds, and the checks that all its calls make. */
#ifndef SS_OUTPUT_LAYER_H
#define SS_OUTPUT_LAYER_H

#include "job.h"
#include "kernels/kernels.h"

/* What the CPU needs for tiles. It is made at the first, so a layer on a GPU never pays for it. */
typedef struct ss_tile_scratch ss_tile_scratch;

struct ss_output {
    const ss_variant *variant;
    const ss_kernels *kernels;
    size_t classes, width, picks, span, threads;
    ss_tile_scratch *scratch;
    ss_message error;
};

typedef enum ss_output_call {
    SS_OUTPUT_FORWARD,
    SS_OUTPUT_TILE,
    SS_OUTPUT_BACKWARD
} ss_output_call;

SS_INLINE size_t ss_spans_of(const ss_output *layer) {
    return (layer->classes + layer->span - 1) / layer->span;
}

/* Copies a batch of any version as a job. It reads no array. */
ss_status ss_check_batch(ss_output *layer, const ss_output_batch *given, ss_output_call call,
                         ss_output_job *job);
ss_status ss_check_workspace(ss_output *layer, const ss_output_batch *batch, size_t bytes);
/* On the CPU: that the tile's rows are of tokens that exist, and that their labels do. */
ss_status ss_check_tile_rows(ss_output *layer, const ss_output_job *job);

/* The forward pass on the CPU, for a checked tile. */
ss_status ss_run_tile(ss_output *layer, const ss_output_job *job);
void ss_free_tile_scratch(ss_output *layer);
/* Of doc/14-output-layer.md: those that the batch wants, of a row that has a softmax. */
ss_statistics ss_statistics_of(const ss_kernels *kernels, const ss_output_batch *b,
                               const void *logits, ss_bank_type type, size_t n, float log_sum_exp);

#endif
