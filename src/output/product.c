/* An output layer's forward pass with the library's own product, a tile at a time. */
#include "layer.h"
#include "tile_row.h"

#include <stdlib.h>

enum { MOST_TILE_FLOATS = 1 << 26, MOST_TILE_ROWS = 512, WIDENED_FLOATS = 1 << 21 };

typedef struct buffers {
    int64_t *tokens;
    float *hidden, *weight, *tile; /* the weight's rows, a few at a time, if they are 16-bit */
    void *workspace;
    size_t weight_rows;
} buffers;

static void clear_token(const ss_output_job *job, size_t token) {
    ss_kept kept = ss_kept_of(job, token, 0);
    for (size_t c = 0; c < job->batch.columns; c++)
        kept.classes[c] = SS_NO_SLOT, kept.weights[c] = kept.logits[c] = 0;
    ss_finish_token(job, token, ss_no_totals(), 0, 1);
}

/* Fills the tile's rows with the next tokens that are wanted. Returns the first that is left. */
static size_t take_tokens(const ss_output *layer, ss_output_job *job, const buffers *own,
                          size_t token, size_t most) {
    ss_output_batch *b = &job->batch;
    for (b->tile_rows = 0; token < b->tokens && b->tile_rows < most; token++) {
        if (ss_is_ignored(job, token)) {
            clear_token(job, token);
            continue;
        }
        const void *row = ss_logits_at(b->hidden, b->hidden_type, (ptrdiff_t)(token * job->width));
        layer->kernels->widen(row, b->hidden_type, job->width, 1,
                              own->hidden + b->tile_rows * job->width);
        own->tokens[b->tile_rows++] = (int64_t)token;
    }
    return token;
}

static void multiply(const ss_output *layer, const ss_output_job *job, const buffers *own) {
    const ss_output_batch *b = &job->batch;
    for (size_t done = 0, count; done < ss_span_length(job); done += count) {
        count = ss_min(own->weight_rows, ss_span_length(job) - done);
        ptrdiff_t at = (ptrdiff_t)((ss_span_start(job) + done) * job->width);
        const void *weight = ss_logits_at(b->weight, b->weight_type, at);
        if (own->weight)
            layer->kernels->widen(weight, b->weight_type, count * job->width, 1, own->weight);
        ss_gemm(b->tile_rows, count, job->width, 1, own->hidden, SS_ROW_MAJOR, job->width,
                own->weight ? own->weight : weight, SS_COLUMN_MAJOR, job->width, 0,
                own->tile + done, SS_ROW_MAJOR, b->tile_pitch);
    }
}

static ss_status run_tiles(ss_output *layer, ss_output_job *job, const buffers *own, size_t rows) {
    ss_output_batch *b = &job->batch;
    b->tile = own->tile, b->tile_type = SS_FLOAT32, b->tile_tokens = own->tokens;
    b->workspace = own->workspace;
    ss_status status = SS_OK;
    for (size_t token = 0; token < b->tokens;) {
        token = take_tokens(layer, job, own, token, rows);
        for (b->span = 0; b->tile_rows && b->span < job->spans; b->span++) {
            multiply(layer, job, own);
            if ((status = ss_run_tile(layer, job)) != SS_OK)
                return status;
        }
    }
    return status;
}

ss_status ss_output_forward(ss_output *layer, const ss_output_batch *batch) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_output_job job;
    ss_output_batch *b = &job.batch;
    ss_status status = ss_check_batch(layer, batch, SS_OUTPUT_FORWARD, &job);
    if (status != SS_OK || !b->tokens)
        return status;
    b->tile_tokens = NULL, b->first_token = 0, b->tile_rows = b->tokens;
    if ((status = ss_check_tile_rows(layer, &job)) != SS_OK)
        return status;
    /* An odd number of cache lines, so that the rows do not compete for places in the cache. */
    b->tile_pitch = ss_round_up(job.span_classes, 32) + 16;
    if (b->tile_pitch > INT32_MAX)
        return ss_fail(&layer->error, SS_TOO_LARGE, "the span is too long for one product");
    size_t most = ss_min(MOST_TILE_ROWS, ss_max(1, MOST_TILE_FLOATS / (b->tile_pitch + job.width)));
    size_t tiles = (b->tokens + most - 1) / most, rows = (b->tokens + tiles - 1) / tiles;
    bool widens = b->weight_type != SS_FLOAT32;
    buffers own = {.tokens = ss_allocate(rows, sizeof(int64_t)),
                   .hidden = ss_allocate(rows * job.width, sizeof(float)),
                   .tile = ss_allocate(rows * b->tile_pitch, sizeof(float)),
                   .workspace = ss_allocate(ss_output_tile_workspace(layer, rows), 1),
                   .weight_rows =
                       widens ? ss_max(1, WIDENED_FLOATS / job.width) : job.span_classes};
    own.weight = widens ? ss_allocate(own.weight_rows * job.width, sizeof(float)) : NULL;
    status =
        own.tokens && own.hidden && own.tile && own.workspace && (own.weight || !widens)
            ? run_tiles(layer, &job, &own, rows)
            : ss_fail(&layer->error, SS_NO_MEMORY, "out of memory for a tile of %zu rows", rows);
    free(own.tokens), free(own.hidden), free(own.weight), free(own.tile), free(own.workspace);
    return status;
}
