#include "flexle/source.h"

#include "philox.h"
#include "sum_tree.h"

enum { MOST_ROUNDS_OF_CHANGE = 10000 };

typedef enum change { REMOVE, ADD, DOUBLE, CHANGES } change;

typedef struct job {
    const double *weights;
    double *own, *tree; /* with room for every addition */
    size_t n, rounds, made[CHANGES];
    ss_rng rng;
} job;

/* The drawn weight's first decimal decides. */
static change change_for(double weight) {
    int decimal = (int)(10 * (weight - floor(weight)));
    return decimal == 0 ? REMOVE : decimal == 5 ? ADD : DOUBLE;
}

static double run_flexle(contender *c) {
    job *j = c->state;
    ss_flexle *levels;
    must(ss_flexle_create(j->weights, j->n, &levels));
    for (size_t round = 0, i; round < j->rounds && ss_flexle_size(levels); round++) {
        double weight;
        must(ss_flexle_draw(levels, &j->rng, 1, &i));
        must(ss_flexle_get(levels, i, &weight));
        change what = change_for(weight);
        j->made[what]++;
        must(what == REMOVE ? ss_flexle_remove(levels, i)
             : what == ADD  ? ss_flexle_push(levels, weight / 7)
                            : ss_flexle_set(levels, i, 2 * weight));
    }
    ss_flexle_destroy(levels);
    return 0;
}

static double sum_of(const double *weights, size_t n) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (size_t i = 0; i < n; i++)
        total += weights[i];
    return total;
}

/* Like the source's rival, it adds the weights up again after a removal or an addition. */
static double run_scan(contender *c) {
    job *j = c->state;
    double *w = memcpy(j->own, j->weights, j->n * sizeof *w), total = sum_of(w, j->n);
    for (size_t round = 0, n = j->n; round < j->rounds && n; round++) {
        double point = ss_to_uniform(ss_next_fraction(&j->rng)) * total;
        size_t i = 0;
        while (i + 1 < n && (point -= w[i]) >= 0)
            i++;
        change what = change_for(w[i]);
        if (what == REMOVE)
            memmove(w + i, w + i + 1, (--n - i) * sizeof *w);
        if (what == ADD)
            w[n++] = w[i] / 7;
        total = what == DOUBLE ? total + w[i] : sum_of(w, n);
        if (what == DOUBLE)
            w[i] *= 2;
    }
    return 0;
}

/* A removal only empties the leaf. */
static double run_tree(contender *c) {
    job *j = c->state;
    size_t leaves = j->n + j->rounds, next = j->n, left = j->n;
    memcpy(j->own, j->weights, j->n * sizeof *j->own);
    memset(j->own + j->n, 0, j->rounds * sizeof *j->own);
    ss_tree_build(j->tree, j->own, leaves);
    for (size_t round = 0; round < j->rounds && left; round++) {
        size_t i = ss_tree_find(j->tree, leaves, ss_to_uniform(ss_next_fraction(&j->rng)));
        double weight = j->tree[leaves + i];
        change what = change_for(weight);
        left += (size_t)(what == ADD) - (size_t)(what == REMOVE);
        ss_tree_set(j->tree, leaves, what == ADD ? next++ : i,
                    what == REMOVE ? 0
                    : what == ADD  ? weight / 7
                                   : 2 * weight);
    }
    return 0;
}

static void run(figure *f) {
    size_t most = effort(f, 1000, 1000000), room = most + MOST_ROUNDS_OF_CHANGE;
    double *weights = random_weights(most, UNIFORM_WEIGHTS, f->seed);
    job j = {weights, allocate(room, sizeof(double)), allocate(2 * room, sizeof(double)),
             .rng = ss_rng_make(f->seed, 0)};
    contest few = {0}, many = {0};
    extremes tree = {NAN, NAN};
    for (j.rounds = 10; j.rounds <= MOST_ROUNDS_OF_CHANGE; j.rounds *= 10) {
        text panel = say("rounds_%zu", j.rounds);
        for (j.n = 10; j.n <= most; j.n *= 10) {
            contender *flexle = field_add_work(f, "Flexle", run_flexle, &j, 1),
                      *scan = field_add_work(f, "linear scan", run_scan, &j, 1);
            field_add_work(f, "sum tree", run_tree, &j, 1);
            contender *doubled = field_add(f, "", twice(flexle));
            field_race(f, j.n * j.rounds > 100000000 ? 3 : 9, 4e-3);
            if (j.rounds == 10)
                contest_add(&few, scan, flexle, flexle, doubled);
            if (j.rounds >= 1000)
                contest_add(&many, flexle, scan, flexle, doubled);
            f->field.count--; /* the control is not plotted */
            field_into_points(f, panel.s, (double)j.n, 1e-3);
        }
        chart_widen(f->chart, panel.s, "Flexle", "sum tree", &tree);
    }
    f->rounds = 0;
    double made = (double)(j.made[REMOVE] + j.made[ADD] + j.made[DOUBLE]) / 100;
    FINDING(
        f,
        "Over 1,000 rounds or more, Flexle beats a linear scan in %zu of %zu cases. It takes %s "
        "times as long as a sum tree, which never renumbers its entries",
        many.won, many.cases, span_of(tree).s);
    METHOD(
        f,
        "Figure 3 of " BENCHMARKS
        ": build from 10 to %s uniform weights. In each round draw one, and by its "
        "first decimal remove it (0), add a seventh of it as a new entry (5), or double it. The "
        "source gives those the shares 10, 10 and 80%%. But a weight that adds stays as it is, and "
        "so in our runs they are %.0f, %.0f and %.0f%%. It finds the scan "
        "quicker at 10 rounds, mixed results at 100, and Flexle quicker from 1,000; its text gives "
        "no times. " WHAT_DIFFERS
        " The sum tree is our addition. A run that removes its last entry ends there. "
        "Times are medians of up to 9 turns, and of 3 for the longest.",
        counted(most).s, (double)j.made[REMOVE] / made, (double)j.made[ADD] / made,
        (double)j.made[DOUBLE] / made);
    const char *place = "In its benchmarks, under figure 3";
    claim_a_win(f, few, "9h",
                "Over 10 rounds of drawing and changing, with building included, a linear scan is "
                "quicker at every size",
                place, "Measured");
    claim_a_win(f, many, "9i", "Over 1,000 rounds or more, Flexle is quicker at every size", place,
                "Measured");
    free(weights), free(j.own), free(j.tree);
}

const experiment flexle_mixed_experiment = {
    "flexle-mixed", "What is fastest when draws and changes alternate?", run};
