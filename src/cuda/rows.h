/* Every kernel's body: each warp, or each block, takes rows in turn. */
#include "backward.h"
#include "baselines.h"
#include "forward.h"

/* Last, since it brings the book's short names. */
#include "deville_row.h"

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
    for (size_t row = block; row < job->call.batch; row += blocks) {
        if (kernel == SS_KERNEL_DEVILLE)
            deville_row(job, row, shared);
        else if (kernel == SS_KERNEL_BACKWARD)
            backward_row(job, row, shared);
        else
            select_floor_row(job, row, (ss_board *)shared);
        block_barrier();
    }
}
