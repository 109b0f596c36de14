/* Every kernel's body. It gives each team, warp or block its rows, or each thread its tasks. */
#include "backward.h"
#include "baselines.h"
#include "output_gradients.h"
#include "team_rows.h"

/* Last, since it brings the book's short names. */
#include "output_rows.h"

DEVICE void run_rows(ss_kernel kernel, const ss_device_job *job, size_t block, size_t blocks,
                     char *shared) {
    if (ss_has_teams(kernel)) {
        uint32_t teams = SS_WARP / ss_team_size_of(kernel, &job->shape).width;
        shared += (size_t)(warp() * teams * (uint32_t)ss_room_of_team(kernel, &job->shape).bytes);
        team_rows(kernel, job, (block * warps() + warp()) * teams, shared);
        return;
    }
    if (kernel < SS_KERNEL_DEVILLE) {
        for (size_t row = block * warps() + warp(); row < job->call.batch; row += blocks * warps())
            kernel == SS_KERNEL_JOINT ? joint_row(job, row) : lookup_floor_row(job, row);
        return;
    }
    if (kernel >= SS_KERNEL_SUM_RUNS) {
        for (size_t at = block * threads() + thread(); at < ss_count_tasks(kernel, job);
             at += blocks * threads())
            run_task(kernel, job, at);
        return;
    }
    if (kernel == SS_KERNEL_JOIN_SPANS)
        join_row(job, block, shared);
    else if (ss_is_of_output_layer(kernel))
        tile_row(kernel, job, block, shared);
    else if (ss_needs_every_block(kernel))
        deville_row(kernel, job, block, shared);
    else
        for (size_t row = block; row < job->call.batch; row += blocks) {
            kernel == SS_KERNEL_BACKWARD ? backward_row(job, row, shared)
                                         : select_floor_row(job, row, (ss_board *)shared);
            block_barrier();
        }
}
