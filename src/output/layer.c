/* Making, setting up and freeing an output layer's handle. */
#include "layer.h"

#include "cuda/room.h"
#include "tile_row.h"

#include <stdlib.h>

/* A CPU takes the spans that a GPU must, so that both make the same picks. They are about equal,
 * and begin on whole blocks. */
static size_t usual_span(size_t classes, size_t k) {
    size_t longest = ss_longest_row(k), spans = (classes + longest - 1) / longest;
    return ss_min(classes, ss_round_up((classes + spans - 1) / spans, SS_BLOCK_ENTRIES));
}

ss_status ss_output_create(const ss_variant *variant, size_t classes, size_t width, size_t k,
                           ss_output **out) {
    if (!ss_variant_valid(variant) || !out || !classes || !width || !k)
        return SS_BAD_ARGUMENT;
    if (classes > SS_MAX_LENGTH || width > SS_MAX_DIMS || k > SS_MAX_READS)
        return SS_TOO_LARGE;
    ss_output *layer = malloc(sizeof *layer);
    if (!layer)
        return SS_NO_MEMORY;
    *layer = (ss_output){.variant = variant,
                         .kernels = ss_fastest_kernels(),
                         .classes = classes,
                         .width = width,
                         .picks = ss_min(k, classes),
                         .span = usual_span(classes, k),
                         .threads = 1};
    *out = layer;
    return SS_OK;
}

ss_status ss_output_set_threads(ss_output *layer, size_t threads) {
    if (!layer)
        return SS_BAD_ARGUMENT;
    if (!threads || threads > SS_MAX_THREADS)
        return ss_fail(&layer->error, SS_BAD_ARGUMENT, "threads must be 1 to %d", SS_MAX_THREADS);
    ss_free_tile_scratch(layer);
    layer->threads = threads;
    return SS_OK;
}

ss_status ss_output_set_backend(ss_output *layer, ss_backend backend) {
    if (!layer)
        return SS_BAD_ARGUMENT;
    ss_status status = ss_choose_kernels(backend, &layer->kernels);
    if (status != SS_OK)
        return ss_fail(&layer->error, status, "this processor lacks that back end");
    ss_free_tile_scratch(layer);
    return SS_OK;
}

size_t ss_output_span(const ss_output *layer) {
    return layer ? layer->span : 0;
}

ss_status ss_output_set_span(ss_output *layer, size_t classes) {
    if (!layer)
        return SS_BAD_ARGUMENT;
    if (!classes)
        return ss_fail(&layer->error, SS_BAD_ARGUMENT, "a span needs at least one class");
    ss_free_tile_scratch(layer);
    layer->span = ss_min(classes, layer->classes);
    return SS_OK;
}

size_t ss_output_columns(const ss_output *layer, const ss_output_batch *batch) {
    if (!layer || !batch)
        return 0;
    bool has_samples = batch->mean_log_prob && batch->softcap != 0;
    return batch->label_count + (has_samples ? 2 : 1) * layer->picks;
}

size_t ss_output_tile_workspace(const ss_output *layer, size_t rows) {
    size_t spans = layer ? ss_spans_of(layer) : 1, bytes;
    if (spans == 1)
        return 0;
    size_t each = ss_bytes_of_parts(spans, ss_min(layer->picks, layer->span));
    return __builtin_mul_overflow(rows, each, &bytes) ? SIZE_MAX : bytes;
}

const char *ss_output_error(const ss_output *layer) {
    return layer ? layer->error.text : "";
}

void ss_output_destroy(ss_output *layer) {
    if (layer)
        ss_free_tile_scratch(layer);
    free(layer);
}
