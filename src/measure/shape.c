#include "shape.h"

#include <unistd.h>

enum { LEAST_BATCH = 16, MOST_BATCH = 4096, LOGITS_A_BATCH = 1 << 20, READ_A_BATCH = 1 << 23 };

static bool fits(lookup_shape s, problem *p) {
    double slots = pow((double)s.m, (double)s.n);
    if (s.n > SS_MAX_AXES || slots > (double)SS_MAX_LENGTH)
        return FAIL(p, "%zu axes of %zu logits are over the limit of %d axes and 2^31 slots", s.n,
                    s.m, SS_MAX_AXES);
    if (s.k > SS_MAX_READS || s.d > SS_MAX_DIMS)
        return FAIL(p, "K = %zu and D = %zu, but their limits are 2^20 and 2^24", s.k, s.d);
    double needed = 2 * slots * (double)s.d * sizeof(float),
           memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    if (needed > memory)
        return FAIL(p,
                    "a bank of %.0f rows and %zu columns needs %.1f GiB with its gradient, and "
                    "this machine has %.1f",
                    slots, s.d, needed / 0x1p30, memory / 0x1p30);
    ss_lookup *lookup = NULL;
    ss_status status = ss_lookup_create(ss_variant_at(0), s.n, s.m, s.d, s.k, s.k, &lookup);
    ss_lookup_destroy(lookup);
    return status == SS_OK ||
           FAIL(p, "with K = %zu, %s", s.k,
                status == SS_TOO_LARGE ? "a stage would have over the limit of 2^26 candidates"
                                       : ss_status_text(status));
}

bool shape_make(size_t n, size_t m, size_t k, size_t d, lookup_shape *s, problem *p) {
    *s = (lookup_shape){"given", m, k, d, MOST_BATCH, SS_FLOAT32, n};
    if (!fits(*s, p))
        return false;
    while (s->batch > LEAST_BATCH &&
           (s->batch * n * m > LOGITS_A_BATCH || s->batch * k * d > READ_A_BATCH))
        s->batch /= 2;
    return true;
}

bool shape_parse(const char *words, lookup_shape *s, problem *p) {
    size_t sizes[4];
    const char *at = words;
    for (size_t i = 0; i < COUNT(sizes); i++) {
        size_t digits = strspn(at, "0123456789");
        sizes[i] = strtoull(at, NULL, 10);
        if (!digits || !sizes[i] || at[digits] != (i + 1 < COUNT(sizes) ? ',' : 0))
            return FAIL(p, "a shape is N,M,K,D: four whole numbers from 1, such as 2,256,8,384");
        at += digits + 1;
    }
    return shape_make(sizes[0], sizes[1], sizes[2], sizes[3], s, p);
}

text shape_text(lookup_shape s) {
    return say("%zu,%zu,%zu,%zu", s.n, s.m, s.k, s.d);
}

size_t shape_slots(lookup_shape s) {
    return (size_t)round(pow((double)s.m, (double)s.n));
}

size_t shape_rows(lookup_shape s) {
    return ss_min(MOST_BATCH, (size_t)16 * LOGITS_A_BATCH / (s.n * s.m));
}
