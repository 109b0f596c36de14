#include "support.h"

#include "kernels/backends.h"
#include "measure/workload.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort.h>

void require_near(const char *file, int line, const char *name, double a, double b,
                  double tolerance) {
    if (!(fabs(a - b) <= tolerance))
        fail_at(file, line, "%s is %.17g, not %.17g within %g", name, a, b, tolerance);
}

ss_backend next_backend(ss_backend after) {
    while (++after < SS_BACKEND_COUNT)
        if (backend_runs(after))
            return after;
    return SS_BACKEND_AUTO;
}

const ss_variant *next_variant(const ss_variant *after, uint32_t properties) {
    size_t i = 0;
    while (after && ss_variant_at(i++) != after)
        continue;
    while (ss_variant_at(i) && (ss_variant_at(i)->properties & properties) != properties)
        i++;
    return ss_variant_at(i);
}

static size_t tilted_sample(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                            ss_pick *picks) {
    (void)workspace;
    double total = 0;
    for (size_t i = 0; i < n; i++)
        total += a[i];
    for (size_t j = 0; j < k; j++) {
        double point = 0.9 * ss_rng_uniform(rng) * total;
        size_t i = 0;
        while ((point -= a[i]) >= 0)
            i++;
        picks[j] = (ss_pick){i, total / (double)k};
    }
    return k;
}

const ss_variant tilted_variant = {SS_VARIANT_VERSION, SS_KEEPS_TOTAL, "tilted", "", NULL,
                                   tilted_sample};

double z_score(const tally *t, double expected) {
    double mean = t->sum / t->count, variance = fmax(0, t->squares / t->count - mean * mean);
    /* The allowance is for round-off, where there is no noise. */
    return fabs(mean - expected) / (sqrt(variance / t->count) + 1e-6 * fabs(expected) + 1e-300);
}

bool counts_fit(const size_t *counts, const double *weights, size_t n) {
    long double total = 0;
    double draws = 0, chi = 0, cells = 0, rare_seen = 0, rare_expected = 0;
    for (size_t i = 0; i < n; i++)
        total += weights[i], draws += (double)counts[i];
    for (size_t i = 0; i < n; i++) {
        double expected = draws * (double)(weights[i] / total), seen = (double)counts[i];
        if (weights[i] == 0 && seen > 0)
            return false;
        if (expected < 20)
            rare_seen += seen, rare_expected += expected;
        else
            chi += pow(seen - expected, 2) / expected, cells++;
    }
    chi += pow(rare_seen - rare_expected, 2) / fmax(rare_expected, 20);
    return gsl_cdf_chisq_Q(chi, fmax(1, cells)) > 1e-6;
}

bool same_bytes(const void *a, const void *b, size_t bytes) {
    return memcmp(a, b, bytes) == 0;
}

static text shown(element kind, const void *at) {
    const ss_read *read = at;
    const ss_pick *pick = at;
    return kind == OF_FLOATS     ? say("%.9g", *(const float *)at)
           : kind == OF_INTEGERS ? say("%d", *(const int32_t *)at)
           : kind == OF_READS    ? say("(%u, %.9g)", read->slot, read->weight)
                                 : say("(%zu, %.17g)", pick->index, pick->weight);
}

text first_difference(element kind, const void *expected, const void *got, size_t rows,
                      size_t columns) {
    const size_t sizes[] = {sizeof(float), sizeof(int32_t), sizeof(ss_read), sizeof(ss_pick)};
    const char *right = expected, *own = got;
    for (size_t i = 0; i < rows * columns; i++, right += sizes[kind], own += sizes[kind])
        if (!same_bytes(right, own, sizes[kind]))
            return say("row %zu, column %zu is %s, not %s", i / columns, i % columns,
                       shown(kind, own).s, shown(kind, right).s);
    return (text){""};
}

void require_nothing(const char *file, int line, const char *who, const char *difference) {
    if (*difference)
        fail_at(file, line, "%s: %s", who, difference);
}

size_t between(ss_rng *rng, size_t least, size_t most) {
    return least + ss_rng_below(rng, most - least + 1);
}

drawer named_drawer(const char *variant, const double *v, size_t n, size_t k) {
    return drawer_make(ss_variant_find(variant), v, n, k, ss_rng_make(1, 0));
}

void feed(ss_rng *rng, const uint32_t *words, size_t count) {
    memcpy(rng->words, words, count * sizeof *words);
    rng->used = 0, rng->filled = (uint32_t)count;
}

uint32_t middle_of_cell(size_t cell, size_t cells) {
    return (uint32_t)(((double)cell + 0.5) / (double)cells * 0x1p32);
}

double threshold_by_sorting(const double *a, size_t n, size_t k) {
    double *sorted = memcpy(allocate(n, sizeof *a), a, n * sizeof *a), tau = INFINITY, light = 0;
    gsl_sort(sorted, 1, n);
    for (size_t i = 0; i < n; i++) {
        light += sorted[i];
        if (n - 1 - i < k)
            tau = fmin(tau, light / (double)(k - (n - 1 - i)));
    }
    free(sorted);
    return tau;
}
