/* A sampler as a plug-in: stratified sampling, one point in each of k equal stretches of the mass.
 *
 *     cc -shared -fPIC $(pkg-config --cflags softsample) plugin.c -o stratified.so
 *     softsample check --plugin stratified.so */
#include <softsample.h>

static size_t sample(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                     ss_pick *picks) {
    (void)workspace;
    double total = 0;
    size_t last = 0;
    for (size_t i = 0; i < n; i++) {
        total += a[i];
        last = a[i] > 0 ? i : last;
    }
    double stretch = total / (double)k, end = a[0];
    for (size_t j = 0, i = 0; j < k; j++) {
        double point = ((double)j + ss_rng_uniform(rng)) * stretch;
        /* Round-off may put a point past the end, so stop at the last entry that is not zero. */
        while (i < last && end <= point)
            end += a[++i];
        picks[j] = (ss_pick){i, stretch};
    }
    return k;
}

const ss_variant ss_plugin = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_KEEPS_TOTAL,
    .name = "stratified",
    .summary = "one draw in each of k equal stretches",
    .sample = sample,
};
