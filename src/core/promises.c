/* The promises that every sampler makes, tried on small inputs. */
#include "closure.h"
#include "measure.h"
#include "variants.h"

#include <stdio.h>
#include <stdlib.h>

enum { LONGEST = 40, DRAWS = 200, STATISTICAL_DRAWS = 100000 };

typedef struct example {
    size_t n;
    double v[LONGEST];
} example;

/* Smallest first, so that a breach is shown on the simplest input. */
static const example examples[] = {
    {3, {0, 7, 0}},
    {3, {1, 1, 2}},
    {3, {1e-30, 2e-30, 5e-30}},
    {4, {4, 0, 9, 0}},
    {4, {0.99, 0.005, 0.005, 0}},
    {5, {16777216, 1, 1, 1, 1}},
    {5, {-3, 1, 0, -0.5, 2}},
    {6, {20, 15, 25, 0, 3, 35}},
    {4, {1e280, 3e279, 1e-300, 2e280}},
    {4, {4e-320, 1e-319, 2e-319, 5e-324}},
    {11, {0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0}},
    {LONGEST, {0, 9, 1, 0,    0, 4, 4, 2, 0.01, 30, 1,   1, 1, 0, 6, 0.5, 3, 8,
               0, 0, 5, 1e-9, 2, 7, 1, 0, 3,    2,  0.2, 1, 6, 0, 1, 12,  1, 4}},
};

typedef struct drawer {
    ss_sampler *sampler;
    ss_rng rng;
    size_t count;
    ss_pick picks[LONGEST];
} drawer;

/* One input and one k, with two samplers that begin alike. */
typedef struct trial {
    const ss_variant *variant;
    size_t draws, k;
    uint64_t seed;
    const example *input;
    drawer one, twin;
    ss_message cause;
} trial;

#define BROKEN(t, ...) ss_fail(&(t)->cause, SS_BROKEN_VARIANT, __VA_ARGS__)

static ss_status draw(trial *t, drawer *d) {
    return ss_sampler_draw(d->sampler, &d->rng, d->picks, &d->count) == SS_OK
               ? SS_OK
               : BROKEN(t, "%s", ss_sampler_error(d->sampler));
}

/* The interface itself refuses too many picks, zeros, repeats and bad weights. */
static ss_status gives_valid_picks(trial *t) {
    ss_status status = SS_OK;
    for (int i = 0; status == SS_OK && i < DRAWS; i++)
        status = draw(t, &t->one);
    return status;
}

static ss_status survives_extreme_words(trial *t) {
    drawer *d = &t->one;
    for (int byte = 0; byte <= 0xff; byte += 0xff) {
        memset(d->rng.words, byte, sizeof d->rng.words);
        d->rng.used = 0, d->rng.filled = COUNT(d->rng.words);
        if (draw(t, d) != SS_OK)
            return BROKEN(t, "%s, when the random bits are all %d", ss_sampler_error(d->sampler),
                          byte & 1);
    }
    return SS_OK;
}

static ss_status is_repeatable(trial *t) {
    drawer *a = &t->one, *b = &t->twin;
    size_t n = t->input->n;
    size_t bytes = t->variant->workspace ? t->variant->workspace(n, ss_min(t->k, n)) : 0;
    for (int i = 0; i < 20; i++) {
        memset(a->sampler->runner.workspace, 0, bytes);
        memset(b->sampler->runner.workspace, 0x55, bytes);
        if (draw(t, a) != SS_OK || draw(t, b) != SS_OK)
            return SS_BROKEN_VARIANT;
        if (a->count != b->count ||
            memcmp((const void *)a->picks, b->picks, a->count * sizeof *a->picks) != 0)
            return BROKEN(t, "the same random stream gave different picks");
    }
    return SS_OK;
}

static ss_status keeps_total(trial *t) {
    double total = 0;
    for (size_t i = 0; i < t->input->n; i++)
        total += fabs(t->input->v[i]);
    for (int i = 0; i < DRAWS; i++) {
        if (draw(t, &t->one) != SS_OK)
            return SS_BROKEN_VARIANT;
        double sum = 0;
        for (size_t j = 0; j < t->one.count; j++)
            sum += fabs(t->one.picks[j].weight);
        if (!(fabs(sum - total) <= 1e-9 * total + 1e-322))
            return BROKEN(t, "the weights sum to %.12g, not %.12g", sum, total);
    }
    return SS_OK;
}

static ss_status measure(trial *t, finding *f) {
    subject s;
    evidence *e = calloc(1, sizeof *e);
    ss_rng rng = ss_rng_make(t->seed, 1);
    ss_status status = ss_subject_init(&s, t->input->v, t->input->n, t->k, t->draws);
    if (status == SS_OK)
        status = e ? ss_measure(&s, t->variant, &rng, e, &t->cause) : SS_NO_MEMORY;
    if (status == SS_OK)
        *f = ss_conclude(e);
    ss_subject_free(&s), free(e);
    return status == SS_OK || status == SS_NO_MEMORY ? status : SS_BROKEN_VARIANT;
}

static ss_status is_unbiased(trial *t) {
    finding f;
    ss_status status = measure(t, &f);
    return status != SS_OK || f.verdict != BIASED
               ? status
               : BROKEN(t, "the mean of %zu draws is biased: z = %.1f, over %.1f", t->draws,
                        f.bias_z, f.z_limit);
}

static ss_status is_optimal(trial *t) {
    finding f;
    ss_status status = measure(t, &f);
    return status != SS_OK || fabs(f.ratio - 1) <= 2.5 * f.ratio_margin + 1e-6
               ? status
               : BROKEN(t, "the variance is %.4f times the bound", f.ratio);
}

typedef struct promise {
    const char *words;
    uint32_t property; /* that makes it apply; 0 for always */
    bool statistical;
    ss_status (*holds)(trial *t);
} promise;

static const promise promises[] = {
    {"at most k picks, none of a zero; exactly k and no repeat if distinct", 0, false,
     gives_valid_picks},
    {"the same at the extreme random numbers", 0, false, survives_extreme_words},
    {"the picks depend only on the input and the random stream", 0, false, is_repeatable},
    {"the weights sum to the total", SS_KEEPS_TOTAL, false, keeps_total},
    {"the expected output is the input", SS_UNBIASED, true, is_unbiased},
    {"the variance is the lower bound", SS_OPTIMAL, true, is_optimal},
};

const char *ss_promise_text(size_t number) {
    return number < COUNT(promises) ? promises[number].words : NULL;
}

static ss_status begin(const trial *t, drawer *d) {
    *d = (drawer){.rng = ss_rng_make(t->seed, 0)};
    ss_status status = ss_sampler_create(t->variant, t->input->n, t->k, &d->sampler);
    return status ? status : ss_sampler_load(d->sampler, t->input->v, t->input->n, SS_WEIGHTS);
}

static ss_status try_on(const promise *p, trial *t, const example *input, size_t k, ss_breach *b) {
    t->input = input, b->input = input->v, b->n = input->n, t->k = b->k = k;
    ss_status one = begin(t, &t->one), twin = begin(t, &t->twin);
    ss_status status = one ? one : twin ? twin : p->holds(t);
    ss_sampler_destroy(t->one.sampler), ss_sampler_destroy(t->twin.sampler);
    return status;
}

static ss_status try_on_examples(const promise *p, trial *t, ss_breach *b) {
    static const struct {
        size_t example, k;
    } costly[] = {{1, 2}, {2, 2}, {4, 2}, {6, 1}, {7, 3}, {10, 4}, {11, 8}};
    ss_status status = SS_OK;
    for (size_t i = 0; p->statistical && status == SS_OK && i < COUNT(costly); i++)
        status = try_on(p, t, &examples[costly[i].example], costly[i].k, b);
    for (size_t i = 0; !p->statistical && i < COUNT(examples); i++)
        for (size_t k = 1; status == SS_OK && k <= examples[i].n + 1; k++)
            status = try_on(p, t, &examples[i], k, b);
    return status;
}

ss_status ss_variant_check(const ss_variant *variant, size_t number, size_t draws, uint64_t seed,
                           ss_breach *breach) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!ss_variant_valid(variant) || number >= COUNT(promises) || draws == 1 || !breach)
        return SS_BAD_ARGUMENT;
    const promise *p = &promises[number];
    /* Only the control may be biased; no descriptor can waive that promise. */
    uint32_t properties =
        variant->properties | (ss_traits_of(variant)->biased_on_purpose ? 0 : SS_UNBIASED);
    *breach = (ss_breach){0};
    if (p->property && !(properties & p->property))
        return SS_UNSUPPORTED;
    /* A closure may use the words only to seed a generator, and then none is extreme. */
    if (p->holds == survives_extreme_words && ss_is_closure(variant))
        return SS_UNSUPPORTED;
    trial t = {.variant = variant, .draws = draws ? draws : STATISTICAL_DRAWS, .seed = seed};
    ss_status status = try_on_examples(p, &t, breach);
    snprintf(breach->cause, sizeof breach->cause, "%s", t.cause.text);
    return status;
}
