/* All that the library needs of the operating system and the processor beyond C11 and POSIX. */
#ifndef SS_SYSTEM_H
#define SS_SYSTEM_H

#include <pthread.h>
#include <softsample.h>
#include <stdbool.h>

/* The samplers' bounds hold only with rounding to nearest and with subnormals. So a public function
 * that does arithmetic begins with this, which lasts until it returns. */
#define SS_USE_DEFAULT_FLOAT_MODE()                                                                \
    ss_float_mode callers_mode __attribute__((cleanup(ss_restore_float_mode)));                    \
    ss_enter_default_float_mode(&callers_mode)

bool ss_processor_runs(ss_backend backend);

void ss_prefer_huge_pages(void *memory, size_t bytes);
/* They count against a memory limit, but take no memory. NULL on failure. */
void *ss_reserve_addresses(size_t bytes);
void ss_release_addresses(void *start, size_t bytes);

/* Negative if it is not known. */
int ss_this_core(void);
/* Moves this thread to any other core that it may use. */
bool ss_leave_core(int core);
/* Lets a new thread use every core of the process, even if OpenMP has bound this one. */
void ss_give_all_cores(pthread_t thread);
/* Within its affinity and its quota. */
size_t ss_usable_cores(void);
/* On Linux, the cores' worth of time that this process's control groups allow, rounded up, or
 * SIZE_MAX. `root` stands before /proc and /sys. */
size_t ss_cpu_quota(const char *root);

#endif
