#include "output_layer.h"

#include "cuda/device.h"
#include "gpu_contenders.h"
#include "inputs.h"

enum { CLASSES = 50257, PITCH = 50304, PICKS = 16, PATTERN_ROWS = 16, MOST_ARRAYS = 16 };
enum { CPU_TOKENS = 128, CPU_WIDTH = 128, GPU_TOKENS = 8192, GPU_WIDTH = 768, SMALL_WIDTH = 16 };

typedef struct runner {
    output_benchmark what;
    size_t width;
    ss_output *layer;
    ss_output_batch batch;
    void *arrays[MOST_ARRAYS];
    size_t array_count;
} runner;

/* `count` things of that size, which repeat the pattern's `step` if there is one. */
static void *make_array(runner *r, size_t count, size_t size, const void *pattern, size_t step) {
    void **array = &r->arrays[r->array_count++];
    if (r->what.on_gpu)
        return gpu_repeat(array, count * size, pattern, step * size) ? *array : NULL;
    *array = allocate(count, size);
    for (size_t at = 0; pattern && at < count; at += step)
        memcpy((char *)*array + at * size, pattern, ss_min(step, count - at) * size);
    return *array;
}

/* In the layer's type. It frees the pattern. */
static void *make_typed(runner *r, size_t count, float *pattern, size_t step) {
    void *typed = narrowed_floats(pattern, step, r->batch.tile_type);
    void *array = make_array(r, count, ss_bank_type_size(r->batch.tile_type), typed, step);
    free(pattern), free(typed);
    return array;
}

/* The first column carries the law, both into the product and into the tile that is ready. */
static void make_inputs(runner *r, uint64_t seed) {
    ss_output_batch *b = &r->batch;
    size_t width = r->width, rows = ss_min(PATTERN_ROWS, b->tokens);
    float *hidden = normal_floats(b->tokens * width, 1, seed, 0);
    float *weight = normal_floats(CLASSES * width, 2 / sqrt((double)width), seed, 1);
    float *tile = normal_floats(rows * PITCH, 2, seed, 2);
    int64_t *labels = allocate(b->tokens, sizeof *labels);
    ss_rng rng = ss_rng_make(seed, 3);
    for (size_t t = 0; t < b->tokens; t++)
        hidden[t * width] = 1, labels[t] = (int64_t)pow(CLASSES, ss_rng_uniform(&rng)) - 1;
    for (size_t i = 0; i < CLASSES; i++) {
        weight[i * width] = -logf((float)(i + 1));
        for (size_t t = 0; t < rows; t++)
            tile[t * PITCH + i] += weight[i * width];
    }
    b->hidden = make_typed(r, b->tokens * width, hidden, b->tokens * width);
    b->weight = make_typed(r, CLASSES * width, weight, CLASSES * width);
    b->tile = make_typed(r, b->tokens * PITCH, tile, rows * PITCH);
    b->labels = make_array(r, b->tokens, sizeof *labels, labels, b->tokens);
    b->log_prob_grad = make_array(r, b->tokens, sizeof(float), &(float){-1}, 1);
    free(labels);
    if (r->what.task == OUTPUT_TILE_WITH_OPTIONS) {
        b->bias = make_typed(r, CLASSES, normal_floats(CLASSES, 0.1, seed, 4), CLASSES);
        b->softcap = 30, b->mean_log_prob = make_array(r, b->tokens, sizeof(float), NULL, 0);
    }
}

static void make_results(runner *r) {
    ss_output_batch *b = &r->batch;
    size_t size = ss_bank_type_size(b->tile_type);
    b->columns = ss_output_columns(r->layer, b);
    b->log_probs = make_array(r, b->tokens, sizeof(float), NULL, 0);
    b->log_sum_exp = make_array(r, b->tokens, sizeof(float), NULL, 0);
    if (r->what.task == OUTPUT_TILE_WITH_STATISTICS) {
        b->entropy = make_array(r, b->tokens, sizeof *b->entropy, NULL, 0);
        b->argmax = make_array(r, b->tokens, sizeof *b->argmax, NULL, 0);
    }
    b->kept_classes = make_array(r, b->tokens * b->columns, sizeof(uint32_t), NULL, 0);
    b->kept_weights = make_array(r, b->tokens * b->columns, sizeof(float), NULL, 0);
    b->kept_logits = make_array(r, b->tokens * b->columns, sizeof(float), NULL, 0);
    b->hidden_grad = make_array(r, b->tokens * r->width, size, NULL, 0);
    b->weight_grad = make_array(r, CLASSES * r->width, size, NULL, 0);
    if (!r->what.on_gpu || gpu_failure())
        return;
    if (ss_output_backward_workspace_cuda(r->layer, b, &b->workspace_bytes) == SS_OK)
        b->workspace = make_array(r, b->workspace_bytes, 1, NULL, 0);
    else
        gpu_goes_well(ss_output_error(r->layer));
}

static ss_status call(runner *r, output_task task) {
    ss_output_batch *b = &r->batch;
    b->first_row += b->tokens;
    if (task == OUTPUT_PRODUCT) {
        ss_gemm(b->tokens, CLASSES, r->width, 1, b->hidden, SS_ROW_MAJOR, r->width, b->weight,
                SS_COLUMN_MAJOR, r->width, 0, (float *)b->tile, SS_ROW_MAJOR, PITCH);
        return SS_OK;
    }
    if (task == OUTPUT_BOTH_PASSES) {
        ss_status status = ss_output_forward(r->layer, b);
        return status ? status : ss_output_backward(r->layer, b);
    }
    if (task == OUTPUT_BACKWARD)
        return r->what.on_gpu ? ss_output_backward_cuda(r->layer, b, NULL)
                              : ss_output_backward(r->layer, b);
    return r->what.on_gpu ? ss_output_tile_cuda(r->layer, b, NULL) : ss_output_tile(r->layer, b);
}

static const char *queue(void *state) {
    runner *r = state;
    return call(r, r->what.task) ? ss_output_error(r->layer) : NULL;
}

static double run(contender *c) {
    runner *r = c->state;
    if (r->what.on_gpu)
        return gpu_time(queue, r);
    if (queue(r))
        FATAL("%s", ss_output_error(r->layer));
    return 0;
}

static void release(contender *c) {
    runner *r = c->state;
    for (size_t i = 0; i < r->array_count; i++)
        r->what.on_gpu ? (void)gpu_goes_well(ss_device_free(r->arrays[i])) : free(r->arrays[i]);
    ss_output_destroy(r->layer), free(r);
}

/* As many as fit an eighth of the free memory, since the other benchmarks need room too. 0 if the
 * weight and its gradient would not. */
static size_t tokens_on_gpu(problem *why) {
    size_t left = 0, tokens = GPU_TOKENS, weights = (size_t)4 * CLASSES * GPU_WIDTH;
    if (!gpu_failure() && !gpu_ready(why))
        return 0;
    if (!gpu_goes_well(ss_device_free_bytes(&left)))
        return FAIL(why, "%s", gpu_failure());
    while (tokens > PATTERN_ROWS && tokens * PITCH * 2 > left / 8)
        tokens /= 2;
    if (2 * weights > left)
        return FAIL(why, "it needs %zu MiB, and the device has %zu free", weights >> 19,
                    left >> 20);
    return tokens;
}

bool output_contender(output_benchmark b, size_t threads, bool small, uint64_t seed, contender *c,
                      problem *why) {
    size_t tokens = b.on_gpu ? tokens_on_gpu(why) : small ? 2 : CPU_TOKENS;
    if (!tokens)
        return false;
    ss_bank_type type = b.on_gpu ? SS_BFLOAT16 : SS_FLOAT32;
    runner *r = allocate(1, sizeof *r);
    *r = (runner){b,
                  b.on_gpu ? GPU_WIDTH
                  : small  ? SMALL_WIDTH
                           : CPU_WIDTH,
                  .batch = {sizeof r->batch, tokens, .hidden_type = type, .weight_type = type,
                            .bias_type = type, .label_count = 1, .seed = seed, .tile_type = type,
                            .tile_rows = tokens, .tile_pitch = PITCH}};
    must(ss_output_create(ss_variant_find("deville"), CLASSES, r->width, PICKS, &r->layer));
    must(ss_output_set_threads(r->layer, threads));
    make_inputs(r, seed), make_results(r);
    *c = (contender){.run = run, .release = release, .state = r, .items = tokens};
    if (!b.on_gpu)
        return must(call(r, OUTPUT_TILE)), true;
    if (!gpu_failure() && gpu_goes_well(call(r, OUTPUT_TILE) ? ss_output_error(r->layer) : NULL))
        return true;
    release(c), *c = (contender){0};
    return FAIL(why, "%s", gpu_failure());
}
