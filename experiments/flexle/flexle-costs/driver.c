#include "report/field.h"

#include <malloc.h>

enum { RUN = 1000, FEWEST = 100, RANGED = 10000 };

typedef struct job {
    const double *weights;
    size_t n, cursor;
    ss_flexle *levels;
    ss_rng rng;
} job;

static double run_create(contender *c) {
    job *j = c->state;
    ss_flexle *levels;
    must(ss_flexle_create(j->weights, j->n, &levels));
    ss_flexle_destroy(levels);
    return 0;
}

static double next_weight(job *j) {
    return j->weights[j->cursor = j->cursor + 1 < j->n ? j->cursor + 1 : 0];
}

static double run_set(contender *c) {
    job *j = c->state;
    for (size_t i = 0; i < c->items; i++)
        must(ss_flexle_set(j->levels, ss_rng_below(&j->rng, j->n), next_weight(j)));
    return 0;
}

/* Doubles the size, so that the growth of the arrays is counted. */
static double run_push(contender *c) {
    job *j = c->state;
    ss_flexle *levels;
    must(ss_flexle_create(j->weights, j->n, &levels));
    double start = now_ns();
    for (size_t i = 0; i < j->n; i++)
        must(ss_flexle_push(levels, j->weights[i]));
    double ns = now_ns() - start;
    ss_flexle_destroy(levels);
    return ns;
}

static double run_remove(contender *c) {
    job *j = c->state;
    must(ss_flexle_remove(j->levels, ss_rng_below(&j->rng, j->n)));
    must(ss_flexle_push(j->levels, next_weight(j)));
    return 0;
}

static double bytes_in_use(void) {
    struct mallinfo2 heap = mallinfo2();
    return (double)(heap.uordblks + heap.hblkhd);
}

static void against_size(figure *f, size_t most) {
    for (size_t n = FEWEST; n <= most; n *= 10) {
        double *weights = random_weights(n, LOG_NORMAL_WEIGHTS, f->seed), before = bytes_in_use();
        job j = {weights, n, .rng = ss_rng_make(f->seed, 0)};
        must(ss_flexle_create(weights, n, &j.levels));
        double bytes = (bytes_in_use() - before) / (double)n;
        if (n >= 10000)
            chart_point(f->chart, "memory", "Flexle", (double)n, exactly(bytes));
        field_add_work(f, "set", run_set, &j, RUN);
        field_add_work(f, "push", run_push, &j, n);
        field_add(f, "draw", weights_contender(FLEXLE, DRAW, weights, n));
        field_add_work(f, "create, for each weight", run_create, &j, n);
        field_race(f, 5, 4e-3);
        field_into_points(f, "size", (double)n, 1);
        field_add_work(f, "remove", run_remove, &j, 1);
        field_race(f, 5, 4e-3);
        field_into_points(f, "removal", (double)n, 1e-3);
        ss_flexle_destroy(j.levels), free(weights);
    }
}

static void against_range(figure *f) {
    for (size_t bits = 1; bits <= 1024; bits *= 4) {
        double *weights = random_weights(RANGED, UNIFORM_WEIGHTS, f->seed);
        for (size_t i = 0; i < RANGED; i++)
            weights[i] = exp2((double)bits * (weights[i] - 0.5));
        field_add(f, "draw", weights_contender(FLEXLE, DRAW, weights, RANGED));
        field_add(f, "draw and update",
                  weights_contender(FLEXLE, DRAW_AND_UPDATE, weights, RANGED));
        field_race(f, 5, 4e-3);
        field_into_points(f, "range", (double)bits, 1);
        free(weights);
    }
}

static void run(figure *f) {
    size_t most = effort(f, 100000, 10000000);
    against_size(f, most), against_range(f);
    FINDING(f,
            "Setting one weight takes Flexle %s when there are %d weights, and %s when there are "
            "%s. Removing one of that many takes %s",
            duration(chart_at(f->chart, "size", "set", FEWEST)).s, FEWEST,
            duration(chart_at(f->chart, "size", "set", (double)most)).s, counted(most).s,
            duration(scaled(chart_at(f->chart, "removal", "remove", (double)most), 1e3)).s);
    METHOD(
        f,
        "Flexle draws an index in proportion to weights that can change. *set* changes the weight "
        "at a random index. *push* appends a weight; we push until the number of weights has "
        "doubled, so the cost of growing the arrays is included. *create* builds and frees the "
        "whole structure, and its time is divided by the number of weights. *remove* must renumber "
        "every later entry, so its time grows with their number; each removal is timed with one "
        "push, which restores the size. A set slows down as the weights outgrow the caches, "
        "although [flexle-steps](#flexle-steps) shows that it runs no more instructions. The "
        "weights are log-normal, except in the panel on their range. That panel has %s weights, "
        "whose logarithms are uniformly distributed, and its *draw and update* gives each drawn "
        "entry a new weight. Memory is what the allocator holds just after creation.",
        counted(RANGED).s);
}

const experiment flexle_costs_experiment = {"flexle-costs",
                                            "What does each of Flexle's operations cost?", run};
