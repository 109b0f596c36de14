/* A stage in the narrow form of doc/07-systematic.md, which takes floats as they are. */
#include "narrow.h"

static ss_status keep_narrow(const ss_lookup *plan, ss_worker *w, size_t n, size_t k,
                             ss_read *kept) {
    float *a = w->values;
    size_t nonzeros = 0, count = 0;
    for (size_t i = 0; i < n; i++)
        nonzeros += a[i] > 0;
    /* It marks what it keeps by making it negative. */
    if (nonzeros > k)
        ss_keep_narrow(order_of(plan), a, w->row_scratch, n, k, &w->rng);
    for (uint32_t i = 0; i < n; i++)
        if (nonzeros > k ? a[i] < 0 : a[i] > 0)
            kept[count++] = (ss_read){i, fabsf(a[i])};
    ss_pad_reads(kept, count, ss_min(k, n));
    return SS_OK;
}

void ss_systematic_route(const ss_shape *s, ss_route *route) {
    if (suits_narrow_form(s)) {
        route->keep_values = keep_narrow;
        route->row_scratch = ss_order_size(s->longest) * sizeof(uint32_t);
    }
}
