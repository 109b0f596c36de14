/* Every kernel's body: each warp, or each block, takes rows in turn, or each thread its tasks. */
#include "backward.h"
#include "baselines.h"
#include "forward.h"
#include "output_gradients.h"

/* Last, since it brings the book's short names. */
#include "output_rows.h"

DEVICE void run_rows(ss_kernel kernel, const ss_device_job *job, size_t block, size_t blocks,
                     char *shared) {
    if (kernel < SS_KERNEL_DEVILLE) {
        for (size_t row = block * warps() + warp(); row < job->call.batch;
             row += blocks * warps()) {
            if (kernel == SS_KERNEL_LOOKUP_FLOOR)
                lookup_floor_row(job, row);
            else if (kernel == SS_KERNEL_JOINT)
                joint_row(job, row);
            else
                forward_row(kernel, job, row,
                            shared + warp() * ss_room_of_warp(kernel, &job->shape).bytes);
            warp_barrier();
        }
        return;
    }
    if (kernel >= SS_KERNEL_SUM_RUNS) {
        for (size_t at = block * threads() + thread(); at < ss_count_tasks(kernel, job);
             at += blocks * threads())
            run_task(kernel, job, at);
        return;
    }
    bool of_tile = ss_is_of_output_layer(kernel);
    for (size_t row = block; row < (of_tile ? job->layer.batch.tile_rows : job->call.batch);
         row += blocks) {
        if (kernel == SS_KERNEL_JOIN_SPANS)
            join_row(job, row, shared);
        else if (of_tile)
            tile_row(kernel, job, row, shared);
        else if (kernel == SS_KERNEL_BACKWARD)
            backward_row(job, row, shared);
        else if (kernel == SS_KERNEL_SELECT_FLOOR)
            select_floor_row(job, row, (ss_board *)shared);
        else
            deville_row(kernel, job, row, shared);
        block_barrier();
    }
}
