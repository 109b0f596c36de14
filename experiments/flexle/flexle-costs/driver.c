#include "report/figure.h"

#include "levels.h"

#include <malloc.h>

enum { RUN = 1000 };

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

static double against_size(figure *f, field *x) {
    enum { MOST = 8 };
    double sizes[MOST], ns[2][MOST], bytes = 0;
    size_t count = 0;
    for (size_t n = 100; n <= effort(f, 100000, 10000000); n *= 10, count++) {
        double *weights = random_weights(n, LOG_NORMAL_WEIGHTS, f->seed), before = bytes_in_use();
        job j = {weights, n, .rng = ss_rng_make(f->seed, 0)};
        must(ss_flexle_create(weights, n, &j.levels));
        bytes = (bytes_in_use() - before) / (double)n;
        if (n >= 10000)
            chart_point(f->chart, "memory", "Flexle", (double)n, exactly(bytes));
        field_add(x, "set", (contender){.run = run_set, .state = &j, .items = RUN});
        field_add(x, "push", (contender){.run = run_push, .state = &j, .items = n});
        field_add(x, "draw", weights_contender(FLEXLE, DRAW, weights, n));
        field_add(x, "create, for each weight",
                  (contender){.run = run_create, .state = &j, .items = n});
        field_add(x, "remove", (contender){.run = run_remove, .state = &j, .items = 1});
        race(x->all, x->count, effort(f, 3, 5), f->quick ? 2e-4 : 4e-3, NULL);
        for (size_t i = 0; i < x->count; i++)
            chart_point(f->chart, "size", x->names[i], sizes[count] = (double)n,
                        median_time(&x->all[i]));
        ns[0][count] = median_time(&x->all[0]).value, ns[1][count] = median_time(&x->all[1]).value;
        field_clear(x), ss_flexle_destroy(j.levels), free(weights);
    }
    estimate set = log_slope(sizes, ns[0], count), push = log_slope(sizes, ns[1], count);
    estimate slope = set.value > push.value ? set : push;
    figure_claim(f, (claim){"9a", "Flexle's set and push take constant time", "Flexle.jl",
                            "The steeper slope of log time on log n", slope,
                            "Under 0.05; with a limit, for the caches, if under 0.3",
                            rule_on(slope.value < 0.05, slope.value < 0.3)});
    return bytes;
}

static void against_range(figure *f, field *x) {
    enum { N = 10000 };
    for (size_t bits = 1; bits <= 1024; bits *= 4) {
        double *weights = random_weights(N, UNIFORM_WEIGHTS, f->seed);
        for (size_t i = 0; i < N; i++)
            weights[i] = exp2((double)bits * (weights[i] - 0.5));
        field_add(x, "draw", weights_contender(FLEXLE, DRAW, weights, N));
        field_add(x, "draw and update", weights_contender(FLEXLE, DRAW_AND_UPDATE, weights, N));
        field_plot(f, x, "range", (double)bits);
        field_clear(x), free(weights);
    }
}

/* Every weight is `height` of the way up its level. */
static estimate count_tries(const figure *f, double height) {
    enum { N = 64 };
    double weights[N];
    uint32_t places[N], shares[SS_LEVEL_COUNT];
    ss_member members[N];
    for (size_t i = 0; i < N; i++)
        weights[i] = 2 * height;
    ss_levels s = {
        .weight = weights, .level = allocate(SS_LEVEL_COUNT, sizeof(ss_level)), .share = shares};
    ss_levels_survey(&s, N, places);
    s.level[s.top].members = members;
    ss_levels_seat_all(&s, N, places);
    ss_levels_prepare(&s);
    tally t = {0};
    for (size_t i = effort(f, 10000, 400000); i > 0; i--) {
        size_t tries = 0;
        ss_levels_draw(&s, ss_philox(f->seed, 0, i), &tries);
        tally_add(&t, (double)tries);
    }
    free(s.level);
    return tally_mean(&t);
}

static void run(figure *f) {
    field *x = allocate(1, sizeof *x);
    double bytes = against_size(f, x);
    against_range(f, x);
    estimate most = {0};
    for (int i = 0; i < 10; i++) {
        double height = 0.5 + 0.055 * i;
        estimate tries = count_tries(f, height);
        chart_point(f->chart, "tries", "Flexle", height, tries);
        chart_line(f->chart, "tries", "the bound of 2", height, 2);
        chart_line(f->chart, "tries", "1 / height", height, 1 / height);
        most = tries.value > most.value ? tries : most;
    }
    figure_claim(f,
                 (claim){"9b", "A Flexle draw takes at most 2 tries on average", "Flexle.jl",
                         "Mean tries, at worst", most, "Not above 2 by more than 4 standard errors",
                         rule_on(2 * most.low - most.value <= 2, false)});
    FINDING(f, "A draw takes at most %.2f tries on average, and the structure %.1f bytes a weight",
            most.value, bytes);
    free(x);
}

const experiment flexle_costs_experiment = {
    "flexle-costs",
    "Flexle's table of complexities, measured. The weights are log-normal, except for the dynamic "
    "range, where 10,000 are spread "
    "evenly in their logarithm. Sets are at random places, and pushes double the size. Memory is "
    "what the allocator holds after creation.",
    run,
};
