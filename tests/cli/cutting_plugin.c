/* Picks the first entry. It also cuts the file CUT_FILE down to CUT_TO bytes. */
#include <softsample.h>
#include <stdlib.h>
#include <unistd.h>

static size_t sample(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                     ss_pick *picks) {
    (void)n, (void)k, (void)rng, (void)workspace;
    const char *file = getenv("CUT_FILE"), *bytes = getenv("CUT_TO");
    if (!file || !bytes || truncate(file, strtol(bytes, NULL, 10)) != 0)
        abort();
    picks[0] = (ss_pick){0, a[0]};
    return a[0] > 0;
}

const ss_variant ss_plugin = {.version = SS_VARIANT_VERSION, .name = "cutting", .sample = sample};
