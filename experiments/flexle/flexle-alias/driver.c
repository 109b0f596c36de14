#include "flexle/source.h"

#include <gsl/gsl_randist.h>

enum { MOST_DRAWS = 100000 };

typedef struct job {
    const double *weights;
    size_t n, draws, *drawn;
    ss_rng rng;
    gsl_rng *gsl;
} job;

static double run_flexle(contender *c) {
    job *j = c->state;
    ss_flexle *levels;
    must(ss_flexle_create(j->weights, j->n, &levels));
    must(ss_flexle_draw(levels, &j->rng, j->draws, j->drawn));
    ss_flexle_destroy(levels);
    return 0;
}

static double run_alias(contender *c) {
    job *j = c->state;
    gsl_ran_discrete_t *table = gsl_ran_discrete_preproc(j->n, j->weights);
    for (size_t i = 0; i < j->draws; i++)
        j->drawn[i] = gsl_ran_discrete(j->gsl, table);
    gsl_ran_discrete_free(table);
    return 0;
}

static void run(figure *f) {
    size_t most = effort(f, 10000, 1000000);
    contest many_draws = {0}, few_draws = {0};
    extremes ratios = {NAN, NAN};
    double *weights = random_weights(most, UNIFORM_WEIGHTS, f->seed);
    job j = {weights, .drawn = allocate(MOST_DRAWS, sizeof(size_t)), .rng = ss_rng_make(f->seed, 0),
             .gsl = fast_gsl_rng()};
    for (j.draws = 100; j.draws <= MOST_DRAWS; j.draws *= 10) {
        text panel = say("draws_%zu", j.draws);
        for (j.n = 10; j.n <= most; j.n *= 10) {
            contender *flexle = field_add_work(f, "Flexle", run_flexle, &j, 1);
            contender *alias = field_add_work(f, "alias table", run_alias, &j, 1);
            contender *doubled = field_add(f, "", twice(flexle));
            field_race(f, 9, 2e-3);
            if (j.draws > j.n)
                contest_add(&many_draws, alias, flexle, flexle, doubled);
            if (j.draws < j.n)
                contest_add(&few_draws, flexle, alias, flexle, doubled);
            f->field.count--; /* the control is not plotted */
            field_into_points(f, panel.s, (double)j.n, 1e-3);
        }
        chart_widen(f->chart, panel.s, "Flexle", "alias table", &ratios);
    }
    FINDING(f,
            "To build its structure and then draw, Flexle takes %s times as long as an alias "
            "table. Where draws outnumber weights, the source finds the table faster; here it is "
            "faster in %zu of %zu such cases",
            span_of(ratios).s, many_draws.favourite.won, many_draws.cases);
    METHOD(f,
           "This repeats figure 2 of " BENCHMARKS
           ". Each method builds its structure from 10 to %s uniformly random weights, and then "
           "makes the number of draws that the panel names. We time both steps together. The "
           "source finds the alias table faster when draws outnumber weights, and Flexle faster "
           "when they do not. " WHAT_DIFFERS
           " Our Flexle makes all its draws in one call, which is faster than making them one by "
           "one. The alias table is the GNU Scientific Library's, where the source uses that of "
           "Julia's StatsBase.",
           counted(most).s);
    claim words = {.place = "In its benchmarks, under figure 2",
                   .firmness = "The source offers it as a rough guideline, drawn from measurements",
                   .tested = TIMED_AGAINST("the GNU Scientific Library's alias table")};
    words.id = "9f";
    words.statement = "When draws outnumber weights, an alias table is faster than Flexle, "
                      "counting the time to build each";
    claim_a_win(f, many_draws, words);
    words.id = "9g";
    words.statement = "When weights outnumber draws, Flexle is faster than an alias table, "
                      "counting the time to build each";
    claim_a_win(f, few_draws, words);
    free(weights), free(j.drawn), gsl_rng_free(j.gsl);
}

const experiment flexle_alias_experiment = {
    "flexle-alias", "Is an alias table better when the weights never change?", run};
