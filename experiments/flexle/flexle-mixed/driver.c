#include "report/figure.h"

#include <gsl/gsl_randist.h>

enum { DRAWS = 10 };

typedef struct job {
    double *weights;
    size_t n, drawn[DRAWS];
    bool removing;
    ss_flexle *levels;
    ss_rng rng;
    gsl_rng *gsl;
} job;

static double run_flexle(contender *c) {
    job *j = c->state;
    if (j->removing) {
        must(ss_flexle_remove(j->levels, ss_rng_below(&j->rng, j->n)));
        must(ss_flexle_push(j->levels, ss_rng_uniform(&j->rng)));
    }
    size_t index = ss_rng_below(&j->rng, j->n);
    must(ss_flexle_set(j->levels, index, ss_rng_uniform(&j->rng)));
    must(ss_flexle_draw(j->levels, &j->rng, DRAWS, j->drawn));
    return 0;
}

static double run_rebuilding(contender *c) {
    job *j = c->state;
    if (j->removing) {
        size_t gone = ss_rng_below(&j->rng, j->n);
        memmove(j->weights + gone, j->weights + gone + 1, (j->n - 1 - gone) * sizeof *j->weights);
        j->weights[j->n - 1] = ss_rng_uniform(&j->rng);
    }
    size_t index = ss_rng_below(&j->rng, j->n);
    j->weights[index] = ss_rng_uniform(&j->rng);
    gsl_ran_discrete_t *table = gsl_ran_discrete_preproc(j->n, j->weights);
    for (size_t i = 0; i < DRAWS; i++)
        j->drawn[i] = gsl_ran_discrete(j->gsl, table);
    gsl_ran_discrete_free(table);
    return 0;
}

static void run(figure *f) {
    field *x = allocate(1, sizeof *x);
    double gains[2] = {0};
    size_t most = effort(f, 10000, 1000000);
    for (size_t n = 10; n <= most; n *= 10) {
        job j = {random_weights(n, UNIFORM_WEIGHTS, f->seed), n, .rng = ss_rng_make(f->seed, 0),
                 .gsl = fast_gsl_rng()};
        must(ss_flexle_create(j.weights, n, &j.levels));
        for (int removing = 0; removing < 2; removing++) {
            j.removing = removing;
            field_add(x, "Flexle", (contender){.run = run_flexle, .state = &j, .items = 1});
            field_add(x, "rebuilding an alias table",
                      (contender){.run = run_rebuilding, .state = &j, .items = 1});
            field_plot(f, x, removing ? "all" : "updates", (double)n);
            gains[removing] = time_ratio(&x->all[1], &x->all[0]).value;
            field_clear(x);
        }
        ss_flexle_destroy(j.levels), free(j.weights), gsl_rng_free(j.gsl);
    }
    FINDING(f,
            "At %zu weights Flexle is %.0f times faster than rebuilding, and %.0f times when "
            "nothing is removed",
            most, gains[1], gains[0]);
    free(x);
}

const experiment flexle_mixed_experiment = {
    "flexle-mixed",
    "Flexle's third published figure. A round removes a random entry, pushes one, updates one and "
    "draws ten; on the right it "
    "only updates and draws. The baseline rebuilds GSL's alias table once a round.",
    run,
};
