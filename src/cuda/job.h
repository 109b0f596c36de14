/* What a kernel is given. */
#ifndef SS_JOB_H
#define SS_JOB_H

#include "kernel.h"
#include "stages.h"

enum { SS_WARP = 32, SS_MOST_WARPS = 8, SS_MOST_THREADS = SS_WARP * SS_MOST_WARPS };
/* What a block may have without asking, and what every supported device grants on request. */
enum { SS_USUAL_SHARED_BYTES = 48 << 10, SS_MOST_SHARED_BYTES = 64 << 10 };

typedef struct ss_device_job {
    ss_shape shape;
    ss_bank_type bank_type;
    float temperature; /* a device is slow with doubles */
    ss_selection call;
} ss_device_job;

typedef struct ss_launch {
    size_t blocks, warps, shared_bytes; /* the last two for each block */
} ss_launch;

#endif
