/* From a caller's batch to a job, or to an error that names the place and the cause. */
#include "layer.h"
#include "tile_row.h"

#define REFUSE(...) ss_fail(&layer->error, SS_BAD_ARGUMENT, __VA_ARGS__)

static bool is_a_positive_float(double x) {
    return x >= FLT_MIN && x <= FLT_MAX;
}

static ss_status check_transform(ss_output *layer, ss_output_job *job) {
    double scale = job->batch.scale != 0 ? job->batch.scale : 1, cap = job->batch.softcap;
    if (!is_a_positive_float(scale))
        return REFUSE("the scale must be positive and within float32's range, not %g", scale);
    if (cap != 0 && !(is_a_positive_float(cap) && is_a_positive_float(scale / cap)))
        return REFUSE("the soft cap, and the scale over it, must be positive and within float32's "
                      "range, not %g and %g",
                      cap, scale / cap);
    job->transform = (ss_transform){(float)scale, (float)cap, cap != 0 ? (float)(scale / cap) : 0};
    return SS_OK;
}

static ss_status check_types(ss_output *layer, const ss_output_batch *b) {
    const ss_bank_type types[] = {b->hidden_type, b->weight_type, b->bias_type, b->tile_type};
    const char *names[] = {"hidden", "weight", "bias", "tile"};
    for (size_t i = 0; i < COUNT(types); i++)
        if ((unsigned)types[i] > SS_BFLOAT16)
            return REFUSE("%s_type must be SS_FLOAT32, SS_FLOAT16 or SS_BFLOAT16", names[i]);
    return SS_OK;
}

/* The backward pass goes by the gradient, since the caller need not keep the results for it. */
static ss_status check_sizes(ss_output *layer, ss_output_call call, ss_output_job *job) {
    ss_output_batch *b = &job->batch;
    if (b->label_count > SS_MAX_LENGTH || b->columns > SS_MAX_LENGTH ||
        b->tokens > INT32_MAX / (b->columns + 1))
        return ss_fail(&layer->error, SS_TOO_LARGE,
                       "%zu tokens with %zu labels and picks each are 2^31 or more in all",
                       b->tokens, b->columns);
    size_t least = b->label_count + layer->picks, needed = ss_output_columns(layer, b);
    if (call == SS_OUTPUT_BACKWARD && b->softcap != 0)
        needed = least + (b->mean_log_prob_grad || b->columns > least ? layer->picks : 0);
    if (b->columns != needed)
        return REFUSE("columns is %zu, but this batch needs %zu", b->columns, needed);
    job->samples = needed - least;
    b->all_classes = b->all_classes ? b->all_classes : layer->classes;
    if (b->all_classes < layer->classes || b->first_class > b->all_classes - layer->classes)
        return REFUSE("%zu classes from first_class %zu on do not fit in all_classes %zu",
                      layer->classes, b->first_class, b->all_classes);
    return SS_OK;
}

static const char *missing_array(const ss_output_batch *b, ss_output_call call) {
    bool forward = call != SS_OUTPUT_BACKWARD, multiplies = call == SS_OUTPUT_FORWARD;
    const struct {
        const char *name;
        const void *array;
        bool needed;
    } arrays[] = {{"hidden", b->hidden, multiplies || (!forward && b->weight_grad)},
                  {"weight", b->weight, multiplies || (!forward && b->hidden_grad)},
                  {"tile", b->tile, call == SS_OUTPUT_TILE && b->tile_rows},
                  {"labels", b->labels, forward && b->label_count},
                  {"log_probs", b->log_probs, forward && b->label_count},
                  {"log_sum_exp", b->log_sum_exp, forward || b->entropy_grad},
                  {"entropy", b->entropy, !forward && b->entropy_grad},
                  {"kept_classes", b->kept_classes, true},
                  {"kept_weights", b->kept_weights, true},
                  {"kept_logits", b->kept_logits, true}};
    for (size_t i = 0; b->tokens && i < COUNT(arrays); i++)
        if (arrays[i].needed && !arrays[i].array)
            return arrays[i].name;
    return NULL;
}

static ss_status check_tile(ss_output *layer, const ss_output_job *job) {
    const ss_output_batch *b = &job->batch;
    size_t first = b->tile_tokens ? 0 : b->first_token;
    if (first > b->tokens || b->tile_rows > b->tokens - first)
        return REFUSE("a tile of %zu rows from token %zu on does not fit in %zu tokens",
                      b->tile_rows, first, b->tokens);
    if (b->span >= job->spans)
        return REFUSE("there is no span %zu, since the last is %zu", b->span, job->spans - 1);
    if (b->tile_rows && (b->tile_pitch < ss_span_length(job) ||
                         b->tile_pitch > PTRDIFF_MAX / sizeof(float) / b->tile_rows))
        return REFUSE("tile_pitch is %zu, but the span has %zu classes", b->tile_pitch,
                      ss_span_length(job));
    return ss_check_workspace(layer, b, ss_output_tile_workspace(layer, b->tile_rows));
}

ss_status ss_check_workspace(ss_output *layer, const ss_output_batch *b, size_t bytes) {
    if (bytes && (!b->workspace || b->workspace_bytes < bytes || (uintptr_t)b->workspace % 16))
        return REFUSE("the workspace must have %zu bytes, and be aligned to 16", bytes);
    return SS_OK;
}

ss_status ss_check_batch(ss_output *layer, const ss_output_batch *given, ss_output_call call,
                         ss_output_job *job) {
    if (!layer)
        return SS_BAD_ARGUMENT;
    *job = (ss_output_job){.classes = layer->classes,
                           .width = layer->width,
                           .picks = layer->picks,
                           .span_classes = layer->span,
                           .spans = ss_spans_of(layer),
                           .span_picks = ss_min(layer->picks, layer->span)};
    ss_status status = ss_copy_sized(&job->batch, sizeof *given, offsetof(ss_output_batch, entropy),
                                     given, "ss_output_batch", &layer->error);
    status = status ? status : check_transform(layer, job);
    status = status ? status : check_types(layer, &job->batch);
    status = status ? status : check_sizes(layer, call, job);
    const char *missing = missing_array(&job->batch, call);
    if (status == SS_OK && missing)
        return REFUSE("the array `%s` is NULL", missing);
    return status == SS_OK && call == SS_OUTPUT_TILE ? check_tile(layer, job) : status;
}

ss_status ss_check_tile_rows(ss_output *layer, const ss_output_job *job) {
    const ss_output_batch *b = &job->batch;
    for (size_t row = 0; row < b->tile_rows; row++) {
        size_t token = ss_token_of(job, row);
        if (token >= b->tokens)
            return REFUSE("row %zu of the tile is of token %lld, but there are %zu", row,
                          (long long)token, b->tokens);
        for (size_t c = 0; c < b->label_count; c++)
            if (ss_is_bad_label(job, token, c))
                return REFUSE("token %zu: the label %lld is not from 0 to %zu", token,
                              (long long)b->labels[token * b->label_count + c], b->all_classes - 1);
    }
    return SS_OK;
}
