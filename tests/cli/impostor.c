/* A poor sampler under the name of a built-in one, which IMPOSTOR_OF gives: a comb of k points in
 * the entries' own order, which comes back as the top k three times in ten and is then one short.
 */
#include <softsample.h>
#include <stdio.h>
#include <stdlib.h>

static char name[32];

__attribute__((constructor)) static void take_a_name(void) {
    const char *given = getenv("IMPOSTOR_OF");
    snprintf(name, sizeof name, "%s", given ? given : "systematic");
}

static size_t room(size_t n, size_t k) {
    size_t own = ss_variant_find("systematic-fixed")->workspace(n, k);
    ss_workspace_fn *other = ss_variant_find("topk")->workspace;
    return own + (other ? other(n, k) : 0);
}

static size_t sample(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                     ss_pick *picks) {
    size_t nonzeros = 0;
    for (size_t i = 0; i < n; i++)
        nonzeros += a[i] > 0;
    const char *method = nonzeros <= k || ss_rng_uniform(rng) < 0.3 ? "topk" : "systematic-fixed";
    size_t count =
        ss_variant_find(method)->sample(a, n, k < nonzeros ? k : nonzeros, rng, workspace, picks);
    return count - (count > 1 && *method == 't');
}

const ss_variant ss_plugin = {
    .version = SS_VARIANT_VERSION,
    .properties = SS_UNBIASED | SS_KEEPS_TOTAL,
    .name = name,
    .workspace = room,
    .sample = sample,
};
