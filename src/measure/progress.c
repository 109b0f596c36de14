#include "progress.h"

#include <stdio.h>
#include <unistd.h>

void progress(const char *label, double done, double total) {
    enum { WIDTH = 30 };
    int filled = (int)(WIDTH * done / total);
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r\033[K[%-*.*s] %3.0f%% %.36s", WIDTH, filled,
                "##############################", 100 * done / total, label);
}

void progress_end(void) {
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}
