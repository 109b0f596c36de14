#include "report/figure.h"

#include "model.h"

#include <time.h>

enum { METHODS = 7, CHECKS = 8, MOST_SEEDS = 5, TUNINGS = 6 };

typedef struct data {
    examples training, validation, test;
} data;

/* Shuffled, scaled to length 1, and with a constant first feature for the bias. */
static data prepare(const figure *f, const glosses *g) {
    size_t count = ss_min(g->count, effort(f, 12000, g->count)), held = count / 10,
           *order = allocate(g->count, sizeof *order);
    examples all = {count, allocate(count * FEATURES, sizeof(float)), allocate(count, 1)};
    ss_rng rng = ss_rng_make(f->seed, 0);
    for (size_t i = 0; i < g->count; i++) {
        size_t j = ss_rng_below(&rng, i + 1);
        order[i] = order[j], order[j] = i;
    }
    ss_embedder *e;
    must(ss_embedder_create(FEATURES, 1, 2, f->seed, &e));
    for (size_t i = 0; i < count; i++) {
        float *x = all.features + i * FEATURES, squares = 1e-12f;
        must(ss_embed_text(e, g->text[order[i]], g->bytes[order[i]], NULL, x));
        for (size_t j = 0; j < FEATURES; j++)
            squares += x[j] * x[j];
        for (size_t j = 0; j < FEATURES; j++)
            x[j] = j ? x[j] / sqrtf(squares) : 0.25f;
        all.labels[i] = g->label[order[i]];
    }
    ss_embedder_destroy(e), free(order);
    return (data){{count - 2 * held, all.features + 2 * held * FEATURES, all.labels + 2 * held},
                  {held, all.features + held * FEATURES, all.labels + held},
                  {held, all.features, all.labels}};
}

static double thread_seconds(void) {
    struct timespec t;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &t);
    return (double)t.tv_sec + (double)t.tv_nsec / 1e9;
}

typedef struct history {
    score scores[CHECKS];
    double seconds[CHECKS];
} history;

static history train(recipe r, const data *d, size_t steps, bool tuning) {
    history h = {0};
    model *m = model_make(r);
    for (size_t check = 0; check < CHECKS; check++) {
        double start = thread_seconds();
        for (size_t step = 0; step < steps / CHECKS; step++)
            model_train(m, &d->training);
        h.seconds[check] = (check ? h.seconds[check - 1] : 0) + thread_seconds() - start;
        if (!tuning || check + 1 == CHECKS)
            h.scores[check] = model_score(m, tuning ? &d->validation : &d->test);
    }
    model_free(m);
    return h;
}

static recipe tune(const figure *f, size_t method, const ss_variant *variant, const data *d,
                   size_t steps, size_t count) {
    static const float query_rates[] = {0.5f, 1.5f, 4}, bank_rates[] = {0.2f, 0.8f};
    static const float lone_rates[TUNINGS] = {0.35f, 0.5f, 0.25f, 0.7f, 0.18f, 1};
    recipe tries[TUNINGS];
    double losses[TUNINGS];
    size_t best = 0;
#pragma omp parallel for schedule(dynamic) num_threads(ss_default_threads())
    for (size_t i = 0; i < count; i++) {
        tries[i] = (recipe){variant,
                            (memory_kind)ss_min(method, SAMPLED_MEMORY),
                            lone_rates[method ? 0 : i],
                            query_rates[i / 2],
                            bank_rates[i % 2],
                            f->seed};
        losses[i] = train(tries[i], d, steps, true).scores[CHECKS - 1].loss;
    }
    for (size_t i = 1; i < count; i++)
        best = losses[i] < losses[best] ? i : best;
    return tries[best];
}

static void plot_method(figure *f, const char *name, const history *runs, size_t seeds,
                        size_t steps) {
    estimate final = {0};
    for (size_t check = 0; check < CHECKS; check++) {
        tally accuracy = {0}, loss = {0}, slots = {0}, seconds = {0};
        for (const history *h = runs; h < runs + seeds; h++) {
            tally_add(&accuracy, h->scores[check].accuracy),
                tally_add(&loss, h->scores[check].loss);
            tally_add(&slots, h->scores[check].slots_in_use),
                tally_add(&seconds, h->seconds[check]);
        }
        double step = (double)(steps * (check + 1)) / CHECKS, time = tally_mean(&seconds).value;
        chart_point(f->chart, "accuracy", name, step, final = tally_mean(&accuracy));
        chart_point(f->chart, "loss", name, step, tally_mean(&loss));
        chart_point(f->chart, "accuracy_by_time", name, time, final);
        if (slots.sum > 0)
            chart_point(f->chart, "slots", name, step, tally_mean(&slots));
    }
    chart_dot(f->chart, "final", name, final);
}

static void run(figure *f) {
    glosses g;
    if (!figure_glosses(f, &g))
        return;
    data d = prepare(f, &g);
    size_t steps = effort(f, 32, 1200), seeds = effort(f, 2, 4), tunings = effort(f, 2, TUNINGS);
    const char *methods[SAMPLED_MEMORY + MOST_VARIANTS] = {"no memory", "dense"};
    roster samplers = figure_asked(f, "topk,multinomial,heap,systematic,deville");
    for (size_t method = 0; method < SAMPLED_MEMORY + samplers.count; method++) {
        const ss_variant *variant =
            method < SAMPLED_MEMORY ? NULL : samplers.at[method - SAMPLED_MEMORY];
        methods[method] = variant ? variant->name : methods[method];
        recipe best = tune(f, method, variant, &d, steps, tunings);
        history runs[MOST_SEEDS];
#pragma omp parallel for schedule(dynamic) num_threads(ss_default_threads())
        for (size_t i = 0; i < seeds; i++) {
            recipe r = best;
            r.seed += 1 + i;
            runs[i] = train(r, &d, steps, false);
        }
        plot_method(f, methods[method], runs, seeds, steps);
    }
    extremes sampled = {NAN, NAN};
    for (size_t method = SAMPLED_MEMORY + 1; method < METHODS; method++)
        chart_widen(f->chart, "final", methods[method], NULL, &sampled);
    double top = chart_at(f->chart, "final", "topk", 0).value;
    FINDING(f,
            "A text classifier that reads %d of its %s memory slots is %.1f%% accurate when top-k "
            "chooses them, against %.1f%% to %.1f%% when they are sampled",
            READS, counted(SLOTS).s, top, sampled.least, sampled.most);
    HEADLINE(
        f,
        "On held-out text, the classifier is %.1f%% accurate when top-k chooses the %d slots "
        "that it reads. With the samplers, it is %.1f%% to %.1f%% accurate. Reading every slot "
        "gives an accuracy of %.1f%%, and having no memory gives %.1f%%",
        top, READS, sampled.least, sampled.most, chart_at(f->chart, "final", "dense", 0).value,
        chart_at(f->chart, "final", "no memory", 0).value);
    METHOD(f,
           "WordNet's authors filed each of its definitions under one of 45 headings. A linear "
           "classifier, with a memory layer beside it, predicts the heading from the definition. "
           "It trains on %s definitions, for %s steps on batches of %d. Another %s are held out "
           "for validation, and as many for the test.\n\n"
           "The memory's slots are weighted by the product of two softmaxes of %d entries. `dense` "
           "reads every slot. The other methods keep %d entries of each softmax, and read %d "
           "slots. Each method tries %zu settings of its learning rates, and takes the one with "
           "the lowest validation loss. The figure shows the accuracy of that setting on the test "
           "split, over %zu new seeds.\n\n"
           "The data file also has the loss, the time, and the percentage of slots in use. A slot "
           "counts as in use if it gets over a tenth of the weight that it would get if all were "
           "used equally.",
           counted(d.training.count).s, counted(steps).s, BATCH, counted(d.test.count).s, AXIS,
           READS, READS, tunings, seeds);
    free(d.test.features), free(d.test.labels), glosses_free(&g);
}

const experiment training_experiment = {
    "training", "Does a small classifier learn as much when its memory is sampled?", run};
