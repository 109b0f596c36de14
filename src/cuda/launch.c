/* The public CUDA calls: check the arguments, size the launch, and queue it. */
#include "device.h"
#include "room.h"
#include "select/batch.h"

enum { MOST_BLOCKS = 1 << 16 };

const char *ss_cuda_unavailable(void) {
    char name[256];
    return ss_device_name(name);
}

const char *ss_cuda_use_device(int number) {
    return ss_device_choose(number);
}

#define KERNEL_NAME(name, words) words,

const char *ss_kernel_name(ss_kernel kernel) {
    static const char *const names[] = {SS_KERNELS(KERNEL_NAME)};
    return names[kernel];
}

/* A thread takes eight entries of a stage, an eighth of a pick, or four columns, about twice over.
 */
static size_t warps_for_a_row(const ss_shape *s) {
    size_t tasks = ss_max(ss_max(s->longest / 8, 8 * s->beam), s->d / 4);
    return ss_max(1, ss_min(tasks / 2 / SS_WARP, SS_MOST_WARPS));
}

/* While one block walks, others must be reading. So where a multiprocessor has the shared memory
 * for eight blocks, and the batch has the rows, they are better than four of twice the size. */
static size_t warps_for_one_axis(const ss_shape *s, size_t batch) {
    enum { FEW_PICKS = 32, SHORT_ROW = 3 << 16, MANY_ROWS = 1024 };
    bool halved = s->beam <= FEW_PICKS && s->m <= SHORT_ROW && batch >= MANY_ROWS;
    return ss_min(warps_for_a_row(s), halved ? SS_MOST_WARPS / 2 : SS_MOST_WARPS);
}

static bool is_in_pieces(const ss_shape *s, const ss_selection *call) {
    size_t steps = s->m | (size_t)(call->axis_stride | call->row_stride | call->sequence_stride);
    size_t bytes = steps * ss_bank_type_size(call->logit_type) | (uintptr_t)call->logits;
    return bytes % 16 == 0 && call->temperature == 1;
}

static bool is_plain(const ss_device_job *job) {
    const ss_selection *call = &job->call;
    return job->in_pieces && call->batch <= call->sequence_rows && !call->log_sum_exp &&
           (!call->out || (job->bank_type == call->logit_type && ss_bank_is_in_pieces(job)));
}

ss_kernel ss_kernel_of(ss_kernel sampler, const ss_device_job *job) {
    const ss_shape *s = &job->shape;
    const ss_selection *call = &job->call;
    bool is_deville = sampler == SS_KERNEL_DEVILLE;
    if (!is_deville && !ss_has_teams(sampler))
        return sampler;
    ss_kernel first = is_deville && is_plain(job)
                          ? SS_KERNEL_PLAIN_4_32 + call->logit_type * SS_TEAM_SIZES
                          : sampler - SS_TEAM_SIZES;
    for (ss_kernel kernel = first; kernel < first + SS_TEAM_SIZES; kernel++) {
        ss_team_size t = ss_team_size_of(kernel, s);
        if (ss_most_draws(s) <= t.width && s->m <= (size_t)t.width * t.each)
            return kernel;
    }
    return is_deville && s->n == 1 && !call->out && call->temperature == 1
               ? ss_kernel_for(SS_KERNEL_ONE_AXIS, call->logit_type)
               : sampler;
}

ss_device_job ss_device_job_of(const ss_lookup *plan, const ss_selection *call) {
    return (ss_device_job){plan->shape,
                           plan->bank_type,
                           (float)call->temperature,
                           (uint32_t)(plan->shape.d * ss_bank_type_size(plan->bank_type)),
                           (ss_order_kind)plan->traits->setting,
                           is_in_pieces(&plan->shape, call),
                           .call = *call};
}

ss_launch ss_launch_of(ss_kernel kernel, const ss_shape *s, size_t batch) {
    /* A device refuses a grid of 2^31 blocks or more. */
    size_t most_blocks = ss_needs_every_block(kernel) ? UINT32_MAX : MOST_BLOCKS;
    if (kernel < SS_KERNEL_DEVILLE) {
        size_t teams = ss_has_teams(kernel) ? SS_WARP / ss_team_size_of(kernel, s).width : 1;
        size_t bytes = ss_has_teams(kernel) ? teams * ss_room_of_team(kernel, s).bytes : 0;
        size_t warps =
            ss_max(1, ss_min(SS_MOST_TEAM_WARPS, SS_USUAL_SHARED_BYTES / ss_max(1, bytes)));
        size_t blocks = (batch + warps * teams - 1) / (warps * teams);
        return (ss_launch){ss_min(blocks, most_blocks), warps, warps * bytes};
    }
    size_t warps = kernel >= SS_KERNEL_ONE_AXIS ? warps_for_one_axis(s, batch) : warps_for_a_row(s);
    size_t bytes = kernel == SS_KERNEL_SELECT_FLOOR ? sizeof(ss_board)
                   : kernel == SS_KERNEL_BACKWARD   ? ss_room_of_backward(s).bytes
                                                    : ss_room_of_deville(s, warps * SS_WARP).bytes;
    return (ss_launch){ss_min(batch, most_blocks), warps, bytes};
}

ss_status ss_device_status(ss_message *error, const char *why) {
    if (!why)
        return SS_OK;
    const char *absent = ss_cuda_unavailable();
    return ss_fail(error, absent ? SS_UNSUPPORTED : SS_DEVICE_ERROR, "CUDA: %s",
                   absent ? absent : why);
}

ss_status ss_queue_kernel(ss_lookup *plan, ss_kernel kernel, const ss_selection *call,
                          void *stream) {
    if ((call->bank && plan->bank_type == SS_FLOAT64) || call->logit_type == SS_FLOAT64)
        return ss_fail(&plan->error, SS_UNSUPPORTED, "float64 is for the CPU only");
    ss_device_job job = ss_device_job_of(plan, call);
    kernel = ss_kernel_of(kernel, &job);
    ss_launch how = ss_launch_of(kernel, &job.shape, call->batch);
    if (how.shared_bytes > SS_MOST_SHARED_BYTES)
        return ss_fail(
            &plan->error, SS_UNSUPPORTED,
            "M = %zu, K = %zu and L = %zu need %zu KiB of shared memory in the kernel of %s, "
            "which is too much; use %sthe CPU",
            job.shape.m, job.shape.k, job.shape.l, how.shared_bytes >> 10, ss_kernel_name(kernel),
            kernel < SS_KERNEL_DEVILLE ? "deville or " : "");
    return ss_device_status(&plan->error,
                            call->batch ? ss_device_launch(kernel, &job, how, stream) : NULL);
}

ss_status ss_select_cuda(ss_lookup *plan, const ss_selection *selection, void *stream) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_selection job;
    ss_status status = ss_check_job(plan, selection, SS_FORWARD, &job);
    if (status != SS_OK)
        return status;
    if (!plan->traits->on_gpu)
        return ss_fail(&plan->error, SS_UNSUPPORTED, "the variant %s has no CUDA kernel",
                       plan->variant->name);
    return ss_queue_kernel(plan, plan->traits->gpu_kernel, &job, stream);
}

ss_status ss_select_backward_cuda(ss_lookup *plan, const ss_selection *selection, void *stream) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_selection job;
    ss_status status = ss_check_job(plan, selection, SS_BACKWARD, &job);
    return status == SS_OK ? ss_queue_kernel(plan, SS_KERNEL_BACKWARD, &job, stream) : status;
}
