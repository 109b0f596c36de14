/* The least slowdown that counts, for each benchmark. */
#ifndef THRESHOLDS_H
#define THRESHOLDS_H

#include <regex.h>
#include <stddef.h>

#define INTERLEAVED_THRESHOLD 0.05
#define PLAIN_THRESHOLD 0.1

enum { MOST_THRESHOLDS = 64 };

/* Each is a share, such as 0.1. */
typedef struct thresholds {
    double usual; /* NaN for one of the two above */
    size_t count;
    struct pattern_threshold {
        const char *pattern;
        regex_t names;
        double share;
    } own[MOST_THRESHOLDS];
} thresholds;

/* That of the last pattern that matches the name, or else `usual`. */
static inline double threshold_for(const thresholds *t, const char *name, double usual) {
    for (size_t i = t->count; i-- > 0;)
        if (!regexec(&t->own[i].names, name, 0, NULL, 0))
            return t->own[i].share;
    return usual;
}

#endif
