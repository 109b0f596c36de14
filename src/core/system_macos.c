/* The part of system.h that is macOS's own. It does not tell a thread its core, or let it choose.
 */
#include "system.h"

#include <sys/sysctl.h>

void ss_prefer_huge_pages(void *memory, size_t bytes) {
    (void)memory, (void)bytes;
}

int ss_this_core(void) {
    return -1;
}

bool ss_leave_core(int core) {
    (void)core;
    return false;
}

void ss_give_all_cores(pthread_t thread) {
    (void)thread;
}

size_t ss_usable_cores(void) {
    int count = 0;
    size_t size = sizeof count;
    return !sysctlbyname("hw.activecpu", &count, &size, NULL, 0) && count > 0 ? (size_t)count : 1;
}
