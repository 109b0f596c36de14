/* The output layer's public CUDA calls: check the arguments, and queue the kernels. */
#include "core/variants.h"
#include "device.h"
#include "output/backward.h"
#include "output/tile_row.h"

/* A tile of no rows launches nothing, but is refused if its rows would be. */
static ss_status queue_rows(ss_output *layer, ss_kernel kernel, const ss_output_job *job, size_t m,
                            size_t k, void *stream) {
    ss_device_job given = {ss_shape_of_one_axis(m, k), .layer = *job};
    size_t rows = job->batch.tile_rows;
    ss_launch how = ss_launch_of(kernel, &given.shape, rows);
    if (how.shared_bytes > SS_MOST_SHARED_BYTES)
        return ss_fail(&layer->error, SS_UNSUPPORTED,
                       "%zu picks of %zu need %zu KiB of shared memory, which is too much; use a "
                       "smaller k, or the CPU",
                       k, m, how.shared_bytes >> 10);
    return ss_device_status(&layer->error,
                            rows ? ss_device_launch(kernel, &given, how, stream) : NULL);
}

ss_status ss_output_tile_cuda(ss_output *layer, const ss_output_batch *batch, void *stream) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_output_job job;
    const ss_output_batch *b = &job.batch;
    ss_status status = ss_check_batch(layer, batch, SS_OUTPUT_TILE, &job);
    if (status != SS_OK)
        return status;
    const ss_traits *traits = ss_traits_of(layer->variant);
    if (!traits->on_gpu || traits->gpu_kernel != SS_KERNEL_DEVILLE)
        return ss_fail(&layer->error, SS_UNSUPPORTED,
                       "the output layer has a CUDA kernel for deville, but not for %s",
                       layer->variant->name);
    if (b->bias && b->bias_type != b->tile_type)
        return ss_fail(&layer->error, SS_UNSUPPORTED,
                       "on CUDA, the bias must be of the tile's type");
    bool is_plain = ss_products_are_logits(&job) && !ss_wants_sum(b);
    ss_kernel family = ss_wants_statistics(b) ? SS_KERNEL_TILE_STATISTICS
                       : is_plain             ? SS_KERNEL_PLAIN_TILE
                                              : SS_KERNEL_TILE;
    status = queue_rows(layer, ss_kernel_for(family, b->tile_type), &job, ss_span_length(&job),
                        job.span_picks, stream);
    /* A tile of no rows tries the last step too, whichever span it is of. */
    if (status != SS_OK || job.spans == 1 || (b->tile_rows && b->span < job.spans - 1))
        return status;
    return queue_rows(layer, SS_KERNEL_JOIN_SPANS, &job, job.spans * job.span_picks, job.picks,
                      stream);
}

typedef struct call {
    ss_output *layer;
    ss_output_job job;
    ss_backward_layout layout;
    size_t sort_bytes; /* they follow the layout's */
    void *stream;
} call;

static ss_status queue_tasks(const call *c, ss_kernel kernel, ss_row_sums sums) {
    ss_device_job given = {.layer = c->job, .sums = sums};
    size_t blocks = (ss_count_tasks(kernel, &given) + SS_MOST_THREADS - 1) / SS_MOST_THREADS;
    ss_launch how = {ss_min(blocks, INT32_MAX), SS_MOST_WARPS, 0};
    return ss_device_status(&c->layer->error,
                            blocks ? ss_device_launch(kernel, &given, how, c->stream) : NULL);
}

static ss_status list_terms(void *context, const ss_term_list *list) {
    return queue_tasks(context, SS_KERNEL_LIST_TERMS, (ss_row_sums){.list = *list});
}

static ss_status list_classes(void *context, const ss_term_list *list) {
    return queue_tasks(context, SS_KERNEL_LIST_CLASSES, (ss_row_sums){.list = *list});
}

static ss_status sort(void *context, ss_term_list *list) {
    call *c = context;
    char *scratch = (char *)c->job.batch.workspace + c->layout.bytes;
    const char *why = list->count ? ss_device_sort(list, scratch, &c->sort_bytes, c->stream) : NULL;
    return why ? ss_device_status(&c->layer->error, why)
               : queue_tasks(c, SS_KERNEL_FIND_STARTS, (ss_row_sums){.list = *list});
}

static ss_status prepare(void *context, const ss_row_sums *sums) {
    ss_row_sums of_runs = *sums;
    of_runs.runs = sums->list.count / sums->run;
    return queue_tasks(context, ss_kernel_for(SS_KERNEL_SUM_RUNS, sums->type), of_runs);
}

static ss_status sum(void *context, const ss_row_sums *sums) {
    ss_kernel family = sums->list.starts ? SS_KERNEL_SUM_BY_KEY : SS_KERNEL_SUM_BY_TOKEN;
    return queue_tasks(context, ss_kernel_for(family, sums->type), *sums);
}

static ss_status plan_backward(call *c, const ss_output_batch *batch) {
    ss_status status = ss_check_batch(c->layer, batch, SS_OUTPUT_BACKWARD, &c->job);
    if (status != SS_OK)
        return status;
    c->layout = ss_layout_of_backward(&c->job, true);
    ss_term_list list = {.count = c->layout.sorted_terms, .unused_key = ss_unused_key(&c->job)};
    return ss_device_status(&c->layer->error,
                            list.count ? ss_device_sort(&list, NULL, &c->sort_bytes, NULL) : NULL);
}

ss_status ss_output_backward_workspace_cuda(ss_output *layer, const ss_output_batch *batch,
                                            size_t *bytes) {
    SS_USE_DEFAULT_FLOAT_MODE();
    call c = {.layer = layer};
    ss_status status = bytes ? plan_backward(&c, batch) : SS_BAD_ARGUMENT;
    if (status == SS_OK)
        *bytes = c.layout.bytes + c.sort_bytes;
    return status;
}

ss_status ss_output_backward_cuda(ss_output *layer, const ss_output_batch *batch, void *stream) {
    SS_USE_DEFAULT_FLOAT_MODE();
    static const ss_backward_steps steps = {list_terms, list_classes, sort, prepare, sum};
    call c = {.layer = layer, .stream = stream};
    ss_status status = plan_backward(&c, batch);
    status =
        status ? status : ss_check_workspace(layer, &c.job.batch, c.layout.bytes + c.sort_bytes);
    return status ? status : ss_run_backward(&c.job, c.layout, c.job.batch.workspace, &steps, &c);
}
