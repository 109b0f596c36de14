/* The measurements of doc/10-measuring.md, of several variants on the same vectors. */
#include "comparison.h"

#include "threads.h"
#include "variants.h"

#include <stdlib.h>

typedef struct entrant {
    const ss_variant *variant;
    evidence evidence;
    ss_status status;
    ss_message error;
} entrant;

struct ss_comparison {
    entrant *all;
    size_t count, rows, added, draws;
    bool draws_chosen;
    atomic_bool cancelled;
    uint64_t seed;
    ss_sampler *loader;
    scored_bank bank;
    subject subject; /* the vector in hand */
    ss_message error;
};

/* A few seconds' work, and no more draws than a sharp verdict needs. */
static size_t default_draws(size_t rows, size_t n, size_t k) {
    double work = (double)rows * ((double)n + 20 * (double)k);
    return (size_t)fmax(2, fmin(2.4e8 / work, fmax(100, 1e5 / (double)rows)));
}

ss_status ss_comparison_create(const ss_variant *const *variants, size_t count, size_t rows,
                               size_t n, size_t k, size_t draws, uint64_t seed,
                               ss_comparison **out) {
    SS_USE_DEFAULT_FLOAT_MODE();
    bool valid = variants && count && rows && n && out;
    for (size_t i = 0; valid && i < count; i++)
        valid = ss_variant_valid(variants[i]);
    if (!valid)
        return SS_BAD_ARGUMENT;
    ss_comparison *c = malloc(sizeof *c);
    if (!c)
        return SS_NO_MEMORY;
    *c = (ss_comparison){.all = calloc(count, sizeof(entrant)),
                         .count = count,
                         .rows = rows,
                         .draws = draws ? draws : default_draws(rows, n, k),
                         .draws_chosen = draws > 0,
                         .seed = seed};
    ss_status status =
        c->all ? ss_sampler_create(ss_thriftiest_variant(), n, k, &c->loader) : SS_NO_MEMORY;
    for (size_t i = 0; status == SS_OK && i < count; i++)
        c->all[i].variant = variants[i];
    if (status == SS_OK)
        *out = c;
    else
        ss_comparison_destroy(c);
    return status;
}

ss_status ss_comparison_set_bank(ss_comparison *c, const float *bank, size_t d) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!c)
        return SS_BAD_ARGUMENT;
    if (!bank || !d || c->added)
        return ss_fail(&c->error, SS_BAD_ARGUMENT, "a bank must have columns, and come first");
    for (size_t i = 0; i < c->loader->capacity * d; i++)
        if (!isfinite(bank[i]))
            return ss_fail(&c->error, SS_BAD_VALUE, "row %zu, column %zu is NaN or beyond float32",
                           i / d, i % d);
    double affordable = fmax(2, 1e9 / ((double)c->rows * (double)c->loader->k * (double)d));
    c->bank =
        (scored_bank){bank, d, c->draws_chosen ? c->draws : ss_min(c->draws, (size_t)affordable)};
    return SS_OK;
}

static void measure_range(void *context, size_t worker, size_t begin, size_t end) {
    ss_comparison *c = context;
    (void)worker;
    for (entrant *e = c->all + begin; e < c->all + end; e++) {
        ss_rng rng = ss_rng_make(c->seed, c->added);
        e->status = ss_measure(&c->subject, e->variant, &rng, &e->evidence, &e->error);
    }
}

ss_status ss_comparison_add(ss_comparison *c, const double *values, ss_input input,
                            size_t threads) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!c)
        return SS_BAD_ARGUMENT;
    if (!threads || threads > SS_MAX_THREADS)
        return ss_fail(&c->error, SS_BAD_ARGUMENT, "threads must be 1 to %d", SS_MAX_THREADS);
    ss_sampler *s = c->loader;
    ss_status status = ss_sampler_load(s, values, s->capacity, input);
    if (status != SS_OK)
        return ss_fail(&c->error, status, "row %zu: %s", c->added, s->error.text);
    status = ss_subject_init(&c->subject, s->values, s->n, s->k, c->draws);
    c->subject.cancelled = &c->cancelled;
    if (status == SS_OK && c->bank.rows)
        status = ss_subject_add_bank(&c->subject, c->bank);
    if (status == SS_OK)
        ss_share_out(threads, c->count, 1, measure_range, c);
    ss_subject_free(&c->subject);
    const char *cause = ss_status_text(status);
    for (const entrant *e = c->all; status == SS_OK && e < c->all + c->count; e++)
        status = e->status, cause = e->error.text;
    if (status != SS_OK)
        return ss_fail(&c->error, status, "row %zu: %s", c->added, cause);
    c->added++;
    return SS_OK;
}

void ss_comparison_cancel(ss_comparison *c) {
    if (c)
        c->cancelled = true;
}

finding ss_comparison_finding(const ss_comparison *c, size_t variant) {
    return ss_conclude(&c->all[variant].evidence);
}

static bool has_finding(const ss_comparison *c, size_t variant) {
    return c && c->added && !c->cancelled && variant < c->count;
}

double ss_comparison_value(const ss_comparison *c, size_t variant, ss_quantity quantity) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!has_finding(c, variant) || (unsigned)quantity > SS_OUTPUT_MARGIN ||
        (quantity >= SS_OUTPUT_ERROR && !c->bank.rows))
        return NAN;
    finding f = ss_comparison_finding(c, variant);
    const double values[] = {[SS_DRAWS] = (double)c->draws,
                             [SS_VARIANCE] = f.variance,
                             [SS_VARIANCE_RATIO] = f.ratio,
                             [SS_RATIO_MARGIN] = f.ratio_margin,
                             [SS_BIAS_Z] = f.bias_z,
                             [SS_Z_LIMIT] = f.z_limit,
                             [SS_RESOLUTION] = f.resolution,
                             [SS_OUTPUT_ERROR] = f.output_error,
                             [SS_OUTPUT_MARGIN] = f.output_margin};
    return values[quantity];
}

const char *ss_comparison_verdict(const ss_comparison *c, size_t variant) {
    SS_USE_DEFAULT_FLOAT_MODE();
    return ss_verdict_name(has_finding(c, variant) ? ss_comparison_finding(c, variant).verdict
                                                   : INCONCLUSIVE);
}

typedef struct noise {
    double value, margin;
} noise;

/* With a bank, it is the output error that counts. NaN for a variant not shown to be unbiased. */
static noise noise_of(const ss_comparison *c, size_t variant) {
    finding f = ss_comparison_finding(c, variant);
    return f.verdict != UNBIASED ? (noise){NAN, NAN}
           : c->bank.rows        ? (noise){f.output_error, f.output_margin}
                                 : (noise){f.ratio, f.ratio_margin};
}

/* Among those within noise of the best: the one that we recommend anyway, or else the first. */
const ss_variant *ss_comparison_choice(const ss_comparison *c) {
    SS_USE_DEFAULT_FLOAT_MODE();
    noise least = {INFINITY, 0};
    for (size_t i = 0; has_finding(c, i); i++) {
        noise own = noise_of(c, i);
        least = own.value < least.value ? own : least;
    }
    const ss_variant *choice = NULL;
    for (size_t i = 0; has_finding(c, i); i++) {
        noise own = noise_of(c, i);
        if (own.value <= least.value * (1 + 1e-6) + 2 * hypot(own.margin, least.margin) &&
            (!choice || ss_traits_of(c->all[i].variant)->recommended))
            choice = c->all[i].variant;
    }
    return choice;
}

const char *ss_comparison_error(const ss_comparison *c) {
    return c ? c->error.text : "";
}

void ss_comparison_destroy(ss_comparison *c) {
    if (c)
        ss_sampler_destroy(c->loader), free(c->all);
    free(c);
}
