/* Linked into the program, this gives the gate real regressions to catch, in systematic and
 * deville. EXTRA_TIME lengthens each lookup and selection by that share, and EXTRA_ROWS repeats
 * that share of a lookup's rows. */
#include "measure/timing.h"
#include "select/plan.h"

static double share(const ss_lookup *lookup, const char *name) {
    const char *value = getenv(name), *variant = lookup->variant->name;
    bool slowed = !strcmp(variant, "systematic") || !strcmp(variant, "deville");
    return value && slowed ? strtod(value, NULL) : 0;
}

static void linger(double start, double extra) {
    double end = start + (1 + extra) * (now_ns() - start);
    while (extra > 0 && now_ns() < end)
        continue;
}

typedef ss_status forward_fn(ss_lookup *lookup, const float *logits, size_t batch, const void *bank,
                             uint64_t seed, uint64_t first_row, float *out, ss_read *reads);
typedef ss_status select_fn(ss_lookup *lookup, const void *logits, ss_bank_type type, size_t batch,
                            uint64_t seed, uint64_t first_row, ss_read *reads);

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
forward_fn __real_ss_lookup_forward;
select_fn __real_ss_lookup_select;

ss_status __wrap_ss_lookup_forward(ss_lookup *lookup, const float *logits, size_t batch,
                                   const void *bank, uint64_t seed, uint64_t first_row, float *out,
                                   ss_read *reads) {
    double extra = share(lookup, "EXTRA_TIME"), start = now_ns();
    ss_status status =
        __real_ss_lookup_forward(lookup, logits, batch, bank, seed, first_row, out, reads);
    linger(start, extra);
    size_t again = (size_t)(share(lookup, "EXTRA_ROWS") * (double)batch);
    return status
               ? status
               : __real_ss_lookup_forward(lookup, logits, again, bank, seed, first_row, out, reads);
}

ss_status __wrap_ss_lookup_select(ss_lookup *lookup, const void *logits, ss_bank_type type,
                                  size_t batch, uint64_t seed, uint64_t first_row, ss_read *reads) {
    double extra = share(lookup, "EXTRA_TIME"), start = now_ns();
    ss_status status = __real_ss_lookup_select(lookup, logits, type, batch, seed, first_row, reads);
    linger(start, extra);
    return status;
}
/* NOLINTEND(bugprone-reserved-identifier) */
