#include "contenders.h"

#include "philox.h"
#include "sum_tree.h"

#include <gsl/gsl_randist.h>

typedef struct sampling {
    drawer d;
    matrix m;
} sampling;

static double run_sampler(contender *c) {
    sampling *s = c->state;
    for (size_t row = 0; row < s->m.rows; row++) {
        must(ss_sampler_load(s->d.sampler, s->m.values + row * s->m.length, s->m.length,
                             SS_WEIGHTS));
        draw(&s->d);
    }
    return 0;
}

static void release_sampler(contender *c) {
    drawer_free(&((sampling *)c->state)->d);
    free(c->state);
}

contender sampler_contender(const ss_variant *variant, matrix m, size_t k) {
    sampling *s = allocate(1, sizeof *s);
    *s = (sampling){drawer_make(variant, m.values, m.length, k, ss_rng_make(0, 0)), m};
    return (contender){.run = run_sampler, .release = release_sampler, .state = s, .items = m.rows};
}

enum { EMBED_DIMS = 256, EMBED_CHUNK = 256 };

typedef struct embedding {
    ss_embedder *embedder;
    const glosses *g;
    float out[EMBED_CHUNK * EMBED_DIMS];
} embedding;

static double run_embed(contender *c) {
    embedding *e = c->state;
    for (size_t i = 0; i < c->items; i += EMBED_CHUNK)
        must(ss_embed_texts(e->embedder, e->g->text + i, e->g->bytes + i,
                            ss_min(EMBED_CHUNK, c->items - i), 1, NULL, e->out));
    return 0;
}

static void release_embed(contender *c) {
    ss_embedder_destroy(((embedding *)c->state)->embedder);
    free(c->state);
}

contender embed_contender(const glosses *g, ss_backend backend) {
    embedding *e = allocate(1, sizeof *e);
    e->g = g;
    must(ss_embedder_create(EMBED_DIMS, 1, 3, 0, &e->embedder));
    must(ss_embedder_set_backend(e->embedder, backend));
    return (contender){.run = run_embed, .release = release_embed, .state = e, .items = g->count};
}

double *random_weights(size_t n, spread s, uint64_t seed) {
    double *weights = allocate(n, sizeof *weights);
    float *normal = s == LOG_NORMAL_WEIGHTS ? normal_floats(n, 1, seed, 5) : NULL;
    ss_rng rng = ss_rng_make(seed, 5);
    for (size_t i = 0; i < n; i++)
        weights[i] = normal ? exp((double)normal[i]) : 1 - ss_rng_uniform(&rng);
    free(normal);
    return weights;
}

gsl_rng *fast_gsl_rng(void) {
    return gsl_rng_alloc(gsl_rng_taus2);
}

typedef struct changing {
    operation op;
    const double *weights;
    size_t n, next, *drawn;
    ss_rng rng;
    ss_flexle *flexle;
    gsl_rng *gsl;
    gsl_ran_discrete_t *alias, moved;
    double *sums, total;
} changing;

static double fresh_weight(changing *s) {
    s->next = s->next + 1 < s->n ? s->next + 1 : 0;
    return s->weights[s->next];
}

static double run_flexle(contender *c) {
    changing *s = c->state;
    int failed = 0;
    if (s->op == BULK_DRAW)
        failed = ss_flexle_draw(s->flexle, &s->rng, c->items, s->drawn);
    else if (s->op == DRAW)
        for (size_t *at = s->drawn, *end = at + c->items; at < end; at++)
            failed |= (int)ss_flexle_draw(s->flexle, &s->rng, 1, at);
    else
        for (size_t *at = s->drawn, *end = at + c->items; at < end; at++) {
            failed |= (int)ss_flexle_draw(s->flexle, &s->rng, 1, at);
            failed |= (int)ss_flexle_set(s->flexle, *at, fresh_weight(s));
        }
    must(failed ? SS_NO_MEMORY : SS_OK);
    return 0;
}

static double run_alias(contender *c) {
    changing *s = c->state;
    const gsl_ran_discrete_t *table = s->moved.K ? &s->moved : s->alias;
    for (size_t *at = s->drawn, *end = at + c->items; at < end; at++)
        *at = gsl_ran_discrete(s->gsl, table);
    return 0;
}

static double run_tree(contender *c) {
    changing *s = c->state;
    for (size_t *at = s->drawn, *end = at + c->items; at < end; at++) {
        *at = ss_tree_find(s->sums, s->n, ss_to_uniform(ss_next_fraction(&s->rng)));
        if (s->op == DRAW_AND_UPDATE)
            ss_tree_set(s->sums, s->n, *at, fresh_weight(s));
    }
    return 0;
}

static double run_scan(contender *c) {
    changing *s = c->state;
    for (size_t *at = s->drawn, *end = at + c->items; at < end; at++) {
        double point = ss_rng_uniform(&s->rng) * s->total;
        size_t i = 0;
        while (i + 1 < s->n && (point -= s->sums[i]) >= 0)
            i++;
        *at = i;
        if (s->op == DRAW_AND_UPDATE) {
            s->total -= s->sums[i];
            s->total += s->sums[i] = fresh_weight(s);
        }
    }
    return 0;
}

static void release_changing(contender *c) {
    changing *s = c->state;
    ss_flexle_destroy(s->flexle);
    if (s->alias)
        gsl_ran_discrete_free(s->alias), gsl_rng_free(s->gsl);
    free(s->moved.A), free(s->moved.F), free(s->sums), free(s->drawn), free(s);
}

contender weights_contender(structure kind, operation op, const double *weights, size_t n) {
    changing *s = allocate(1, sizeof *s);
    contender c = {.release = release_changing, .state = s};
    c.items = kind == LINEAR_SCAN ? 1 + 100000 / n : op == BULK_DRAW ? 1000000 : 20000;
    *s = (changing){op, weights, n, .drawn = allocate(c.items, sizeof(size_t)),
                    .rng = ss_rng_make(0, 6)};
    if (kind == FLEXLE) {
        must(ss_flexle_create(weights, n, &s->flexle));
        c.run = run_flexle;
    } else if (kind == SUM_TREE) {
        ss_tree_build(s->sums = allocate(2 * n, sizeof(double)), weights, n);
        c.run = run_tree;
    } else if (kind == LINEAR_SCAN) {
        s->sums = allocate(n, sizeof(double));
        for (size_t i = 0; i < n; i++)
            s->total += s->sums[i] = weights[i];
        c.run = run_scan;
    } else {
        s->gsl = fast_gsl_rng(), s->alias = gsl_ran_discrete_preproc(n, weights);
        if (kind == ALIAS_ON_HUGE_PAGES)
            s->moved = (gsl_ran_discrete_t){
                n, memcpy(allocate(n, sizeof(size_t)), s->alias->A, n * sizeof(size_t)),
                memcpy(allocate(n, sizeof(double)), s->alias->F, n * sizeof(double))};
        c.run = run_alias;
    }
    return c;
}
