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
    FINDING(f,
            "Over 1,000 or more rounds of drawing a weight and changing it, Flexle is faster than "
            "a linear scan in %zu of %zu cases. Over any number of rounds, it takes %s times as "
            "long as a sum tree, which is spared renumbering its entries after a removal",
            many.favourite.won, many.cases, span_of(tree).s);
    METHOD(f,
           "This repeats figure 3 of " BENCHMARKS
           ". Each method builds its structure from 10 to %s uniformly random weights, and then "
           "runs the number of rounds that the panel names. A round draws one weight and looks at "
           "its first decimal digit. On a 0 it removes the weight, on a 5 it adds a new entry a "
           "seventh as large, and otherwise it doubles the weight. A run that removes its last "
           "entry ends there.\n\nThe source gives removals, additions and doublings the shares "
           "10%%, 10%% and 80%%. But a weight that causes an addition is not changed, so it causes "
           "another whenever it is drawn again. In our runs the shares are therefore %.0f%%, "
           "%.0f%% and %.0f%%.\n\nThe source finds the scan faster at 10 rounds, mixed results at "
           "100, and Flexle faster from 1,000 on. " WHAT_DIFFERS
           " The sum tree is our addition. Each time is the median of up to 9 runs, and of 3 for "
           "the longest.",
           counted(most).s, (double)j.made[REMOVE] / made, (double)j.made[ADD] / made,
           (double)j.made[DOUBLE] / made);
    claim words = {.place = "In its benchmarks, under figure 3",
                   .firmness = "The source measured it",
                   .tested = TIMED_AGAINST(OUR_SCAN)};
    words.id = "9h";
    words.statement = "Over 10 rounds of drawing a weight and changing it, a linear scan is faster "
                      "than Flexle for any number of weights, counting the time to build each";
    claim_a_win(f, few, words);
    words.id = "9i";
    words.statement = "Over 1,000 or more rounds of drawing a weight and changing it, Flexle is "
                      "faster than a linear scan for any number of weights";
    claim_a_win(f, many, words);
    free(weights), free(j.own), free(j.tree);
}

const experiment flexle_mixed_experiment = {
    "flexle-mixed", "What is fastest when draws and changes alternate?", run};
