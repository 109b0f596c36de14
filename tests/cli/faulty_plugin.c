/* The systematic sampler, with the fault that FAULT names. */
#include <softsample.h>
#include <stdlib.h>

enum fault { NONE, BIAS, SLIGHT_BIAS, ZERO, REPEAT, EXCESS, CRASH, ODD_NAME };
#ifndef FAULT
#define FAULT NONE
#endif
static const enum fault fault = FAULT;

static size_t room(size_t n, size_t k) {
    return ss_variant_find("systematic")->workspace(n, k);
}

static size_t sample(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                     ss_pick *picks) {
    double cheating = fault == BIAS ? 0.3 : fault == SLIGHT_BIAS ? 0.01 : 0;
    const char *method = ss_rng_uniform(rng) < cheating ? "topk" : "systematic";
    ss_variant_find(method)->sample(a, n, k, rng, workspace, picks);
    for (size_t i = 0; fault == ZERO && i < n; i++)
        picks[0].index = a[i] == 0 ? i : picks[0].index;
    if (fault == REPEAT)
        picks[k - 1].index = picks[0].index;
    if (fault == EXCESS)
        picks[k++] = picks[0];
    if (fault == CRASH && n > 3)
        abort();
    return k;
}

static const char names[ODD_NAME + 1][48] = {
    "none",   "bias",   "systematic", "zero",
    "repeat", "excess", "crash",      "=1+1 <b>a_b 'c' \"d\" `id` @e 5% of"};

const ss_variant ss_plugin = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_DISTINCT | SS_KEEPS_TOTAL,
    .name = names[FAULT],
    .workspace = room,
    .sample = sample,
};
