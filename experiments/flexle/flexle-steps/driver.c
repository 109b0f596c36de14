#include "measure/instructions.h"
#include "report/figure.h"

#include "sum_tree.h"

enum { FEWEST = 16, SETS = 50 };

typedef struct job {
    size_t n, places[SETS];
    double *weights, *tree; /* n weights to start with, and n more to come */
    ss_flexle *levels;
} job;

static void set_in_levels(void *state) {
    job *j = state;
    for (size_t i = 0; i < SETS; i++)
        must(ss_flexle_set(j->levels, j->places[i], j->weights[j->n + i % j->n]));
}

static void set_in_tree(void *state) {
    job *j = state;
    for (size_t i = 0; i < SETS; i++)
        ss_tree_set(j->tree, j->n, j->places[i], j->weights[j->n + i % j->n]);
}

/* Doubles the size, so that the growth of the arrays is counted. */
static void push(void *state) {
    job *j = state;
    for (size_t i = 0; i < j->n; i++)
        must(ss_flexle_push(j->levels, j->weights[j->n + i]));
}

static void count_at(figure *f, size_t n, bool pushing) {
    job j = {n, .weights = random_weights(2 * n, LOG_NORMAL_WEIGHTS, f->seed),
             allocate(2 * n, sizeof(double))};
    ss_rng rng = ss_rng_make(f->seed, 0);
    for (size_t i = 0; i < SETS; i++)
        j.places[i] = ss_rng_below(&rng, n);
    must(ss_flexle_create(j.weights, n, &j.levels));
    ss_tree_build(j.tree, j.weights, n);
    chart_point(f->chart, "steps", "Flexle set", (double)n,
                exactly(count_instructions(set_in_levels, &j) / SETS));
    chart_point(f->chart, "steps", "sum tree set", (double)n,
                exactly(count_instructions(set_in_tree, &j) / SETS));
    if (pushing)
        chart_point(f->chart, "steps", "Flexle push", (double)n,
                    exactly(count_instructions(push, &j) / (double)n));
    ss_flexle_destroy(j.levels), free(j.weights), free(j.tree);
}

/* The most instructions at any size, over those at the least. */
static double growth(const figure *f, const char *series) {
    return chart_range(f->chart, "steps", series, NULL).most /
           chart_at(f->chart, "steps", series, FEWEST).value;
}

static judgement judge(double grown) {
    return judged(exactly(grown), grown <= 1.25, false);
}

static void run(figure *f) {
    size_t most = effort(f, 1 << 12, 1 << 20), most_pushed = effort(f, 256, 1024);
    for (size_t n = FEWEST; n <= most; n *= effort(f, 16, 4))
        count_at(f, n, n <= most_pushed);
    extremes own = chart_range(f->chart, "steps", "Flexle set", NULL),
             tree = chart_range(f->chart, "steps", "sum tree set", NULL);
    if (isnan(own.least)) {
        f->chart->count = f->chart->trace_count = 0;
        figure_not_measured(f, "This figure", "the system forbids stepping through a process");
        FINDING(f, "Not measured: instructions cannot be counted here");
        return;
    }
    FINDING(f,
            "From %d to %s weights, setting one takes Flexle %s instructions. A sum tree's grow "
            "from %s",
            FEWEST, counted(most).s, span_of(own).s, span_of(tree).s);
    METHOD(f,
           "Machine instructions, counted by stepping through the real code, so caches play no "
           "part. The mean of %d sets at random places among log-normal weights, and of the pushes "
           "that double their number. Stepping is slow, so pushes stop at %s weights.",
           SETS, counted(most_pushed).s);
    figure_claim(
        f,
        (claim){.id = "9a",
                .origin = PUBLISHED,
                .statement = "Setting a weight takes constant time, and so does a push, amortised",
                .place = "In the table under \"Runtime summary\"",
                .firmness = "Stated as Θ(1), with an argument",
                .quantity = "Most instructions at any size, over those at 16 weights",
                .rule = "Holds if at most 1.25",
                .found = judge(fmax(growth(f, "Flexle set"), growth(f, "Flexle push"))),
                .control = {"a sum tree", judge(growth(f, "sum tree set")), FAILS}});
}

const experiment flexle_steps_experiment = {
    "flexle-steps", "Does the work of changing a weight grow with their number?", run};
