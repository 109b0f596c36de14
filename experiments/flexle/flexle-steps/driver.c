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
    return judged(exactly(grown), grown <= 1.25, MISSED);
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
            "Changing one weight takes Flexle %s instructions, whether there are %d weights or %s. "
            "Over the same sizes, a sum tree's count grows from %s",
            span_of(own).s, FEWEST, counted(most).s, span_of(tree).s);
    METHOD(f,
           "We count machine instructions by single-stepping through the real code, so caches play "
           "no part. A *set* changes one weight, and its count is the mean over %d random places "
           "among log-normal weights. A *push* appends a weight. Its count is the mean over enough "
           "pushes to double the number of weights, so it includes growing the arrays. "
           "Single-stepping is slow, so pushes are counted only up to %s weights.",
           SETS, counted(most_pushed).s);
    figure_claim(
        f, (claim){.id = "9a",
                   .origin = PUBLISHED,
                   .statement = "Changing a weight takes constant time, and appending one takes "
                                "amortised constant time",
                   .place = "In the table under \"Runtime summary\"",
                   .firmness = "The source states it as Θ(1), with an argument",
                   .quantity = "The most instructions that either operation takes at any size, "
                               "divided by its count at 16 weights",
                   .rule = "Holds if the ratio is at most 1.25",
                   .tested =
                       "the instructions of our C version of Flexle, not the source's Julia code",
                   .found = judge(fmax(growth(f, "Flexle set"), growth(f, "Flexle push"))),
                   .control = {"changing a weight in a sum tree", judge(growth(f, "sum tree set")),
                               FAILS}});
}

const experiment flexle_steps_experiment = {
    "flexle-steps", "Does it take more work to change a weight when there are more weights?", run};
