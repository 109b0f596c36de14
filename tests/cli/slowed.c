/* Linked into the program, this gives the gate real regressions to catch. EXTRA_TIME lengthens each
 * forward lookup by that share, and EXTRA_ROWS repeats that share of its rows. */
#include "measure/timing.h"

static double share(const char *name) {
    const char *value = getenv(name);
    return value ? strtod(value, NULL) : 0;
}

typedef ss_status forward_fn(ss_lookup *lookup, const float *logits, size_t batch, const void *bank,
                             uint64_t seed, uint64_t first_row, float *out, ss_read *reads);

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
forward_fn __real_ss_lookup_forward;

ss_status __wrap_ss_lookup_forward(ss_lookup *lookup, const float *logits, size_t batch,
                                   const void *bank, uint64_t seed, uint64_t first_row, float *out,
                                   ss_read *reads) {
    double extra = share("EXTRA_TIME"), start = now_ns();
    ss_status status =
        __real_ss_lookup_forward(lookup, logits, batch, bank, seed, first_row, out, reads);
    double end = start + (1 + extra) * (now_ns() - start);
    while (extra > 0 && now_ns() < end)
        continue;
    size_t again = (size_t)(share("EXTRA_ROWS") * (double)batch);
    return status
               ? status
               : __real_ss_lookup_forward(lookup, logits, again, bank, seed, first_row, out, reads);
}
/* NOLINTEND(bugprone-reserved-identifier) */
