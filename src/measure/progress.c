#include "progress.h"

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

/* It leaves errno alone, which may still hold the cause of a failed write. */
static bool is_watched(void) {
    int before = errno;
    bool is_terminal = isatty(STDERR_FILENO);
    errno = before;
    return is_terminal;
}

void progress(const char *label, double done, double total) {
    enum { WIDTH = 30 };
    int filled = (int)(WIDTH * done / total);
    if (is_watched())
        fprintf(stderr, "\r\033[K[%-*.*s] %3.0f%% %.36s", WIDTH, filled,
                "##############################", 100 * done / total, label);
}

void progress_end(void) {
    if (is_watched())
        fputs("\r\033[K", stderr);
}
