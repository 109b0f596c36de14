#include "closure.h"

#include <stdlib.h>

typedef struct closure {
    ss_variant variant;
    void (*sample)(ss_call *);
    void *context;
    char name[];
} closure;

size_t ss_closure_mark(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                       ss_pick *picks) {
    (void)a, (void)n, (void)k, (void)rng, (void)workspace, (void)picks;
    return 0;
}

ss_status ss_variant_create(const char *name, uint32_t properties, void (*sample)(ss_call *),
                            void *context, ss_variant **out) {
    if (!name || !sample || !out)
        return SS_BAD_ARGUMENT;
    size_t bytes = strlen(name) + 1;
    closure *c = malloc(sizeof *c + bytes);
    if (!c)
        return SS_NO_MEMORY;
    c->variant = (ss_variant){.version = SS_VARIANT_VERSION,
                              .properties = properties,
                              .name = memcpy(c->name, name, bytes),
                              .sample = ss_closure_mark};
    c->sample = sample, c->context = context;
    *out = &c->variant;
    return SS_OK;
}

void ss_variant_destroy(ss_variant *variant) {
    free(variant);
}

ss_status ss_call_closure(const ss_variant *variant, const double *a, size_t n, size_t k,
                          ss_rng *rng, ss_pick *picks, size_t *count, ss_message *error) {
    const closure *c = (const closure *)variant;
    ss_call call = {c->context, a, n, k, rng, picks, SIZE_MAX, ""};
    c->sample(&call);
    *count = call.count;
    if (call.count != SIZE_MAX)
        return SS_OK;
    return *call.error
               ? ss_fail(error, SS_BROKEN_VARIANT, "%.*s", (int)sizeof call.error, call.error)
               : ss_fail(error, SS_BROKEN_VARIANT, "%s failed", c->name);
}
