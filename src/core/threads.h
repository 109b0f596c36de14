/* The library's helper threads. Unlike OpenMP's, they can be used again after a fork. */
#ifndef SS_THREADS_H
#define SS_THREADS_H

#include <stddef.h>

/* One worker is never called from two threads at once, and its ranges ascend. */
typedef void ss_range_fn(void *context, size_t worker, size_t begin, size_t end);

/* Runs ranges that cover 0 to `count` once, each beginning at a multiple of `grain`, on workers
 * numbered below `threads`. The caller is worker 0, and does all that no helper comes for.
 * Helpers are in the default floating-point mode. */
void ss_share_out(size_t threads, size_t count, size_t grain, ss_range_fn *run, void *context);

#endif
