/* The reference table, and the choice of a table for this processor. */
#include "kernels.h"

#include <stdatomic.h>

void ss_reference_widen(const void *logits, ss_bank_type type, size_t count, float temperature,
                        float *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = ss_bank_value(logits, type, i) / temperature;
}

static const ss_kernels reference = {SS_BACKEND_REFERENCE, "reference", SS_REFERENCE_KERNELS};

SS_DECLARE_TUNED(const ss_kernels, kernels)
/* Of two that one processor runs, the later is the faster. */
static const ss_kernels *const tables[SS_BACKEND_COUNT] = {[SS_BACKEND_REFERENCE] = &reference,
                                                           SS_TUNED(kernels)};

static bool runs(ss_backend backend) {
    return tables[backend] && ss_processor_runs(backend);
}

const ss_kernels *ss_fastest_kernels(void) {
    static const ss_kernels *_Atomic known;
    const ss_kernels *fastest = atomic_load_explicit(&known, memory_order_relaxed);
    if (SS_UNLIKELY(!fastest)) {
        ss_backend backend = SS_BACKEND_COUNT - 1;
        while (!runs(backend))
            backend--;
        atomic_store_explicit(&known, fastest = tables[backend], memory_order_relaxed);
    }
    return fastest;
}

ss_status ss_choose_kernels(ss_backend backend, const ss_kernels **out) {
    if ((unsigned)backend >= SS_BACKEND_COUNT)
        return SS_BAD_ARGUMENT;
    if (backend != SS_BACKEND_AUTO && !runs(backend))
        return SS_UNSUPPORTED;
    *out = backend == SS_BACKEND_AUTO ? ss_fastest_kernels() : tables[backend];
    return SS_OK;
}
