#include "report/figure.h"

enum { M = 128, K = 4, D = 16 };
enum { SHUFFLE, SYSTEMATIC, MIX, FIXED, DEVILLE };

#define ORDERS "systematic-shuffle,systematic,systematic-mix,systematic-fixed,deville"

/* By power iteration on the second moments less v v'. */
static void top_direction(const double *moments, const double *v, double *direction) {
    for (size_t i = 0; i < M; i++)
        direction[i] = sin((double)(i * i + 1));
    for (int step = 0; step < 400; step++) {
        double next[M] = {0}, norm = 0;
        for (size_t i = 0; i < M; i++) {
            for (size_t j = 0; j < M; j++)
                next[i] += (moments[i * M + j] - v[i] * v[j]) * direction[j];
            norm += next[i] * next[i];
        }
        for (size_t i = 0; i < M; i++)
            direction[i] = next[i] / sqrt(norm);
    }
}

/* Fresh draws measure the variance along the direction found, so that noise cannot inflate it. */
static estimate top_eigenvalue(const ss_variant *variant, const double *v, size_t k, size_t draws,
                               uint64_t seed) {
    double *moments = allocate((size_t)M * M, sizeof *moments), direction[M], centre = 0;
    drawer d = drawer_make(variant, v, M, k, ss_rng_make(seed, 0));
    for (size_t i = 0; i < draws; i++) {
        draw(&d);
        for (const ss_pick *a = d.picks; a < d.picks + d.count; a++)
            for (const ss_pick *b = d.picks; b < d.picks + d.count; b++)
                moments[a->index * M + b->index] += a->weight * b->weight / (double)draws;
    }
    top_direction(moments, v, direction);
    for (size_t i = 0; i < M; i++)
        centre += direction[i] * v[i];
    tally t = {0};
    for (size_t i = 0; i < draws / 2; i++) {
        double along = -centre;
        draw(&d);
        for (size_t j = 0; j < d.count; j++)
            along += direction[d.picks[j].index] * d.picks[j].weight;
        tally_add(&t, along * along);
    }
    drawer_free(&d), free(moments);
    return tally_mean(&t);
}

static extremes compare_banks(figure *f, size_t batch) {
    const char *panels[] = {"random", "smooth", "periodic"};
    roster r = figure_asked(f, ORDERS);
    extremes measured = {NAN, NAN};
    float *logits = normal_floats(batch * 2 * M, 0.3, f->seed, 1),
          *noise = normal_floats((size_t)M * M * D, 1, f->seed, 2);
    float *bank = allocate((size_t)M * M * D, sizeof *bank);
    for (size_t kind = 0; kind < COUNT(panels); kind++) {
        double cycles = kind == 1 ? 1 : K;
        for (size_t at = 0; at < (size_t)M * M * D; at++) {
            size_t first = at / D / M, second = at / D % M;
            bank[at] =
                kind == 0
                    ? noise[at]
                    : (float)(sin(2 * M_PI * cycles * (double)first / M + noise[at % D]) +
                              sin(2 * M_PI * cycles * (double)second / M + noise[D + at % D]));
        }
        estimate error[MOST_VARIANTS];
        for (size_t v = 0; v < r.count; v++) {
            ss_lookup *lookup;
            must(ss_lookup_create(r.at[v], 2, M, D, K, K, &lookup));
            error[v] = lookup_error(lookup, logits, batch, bank, D, f->seed);
            chart_dot_beside(f->chart, panels[kind], "periodic", r.at[v]->name,
                             v ? quotient(error[v], error[0]) : exactly(1));
            ss_lookup_destroy(lookup);
        }
        chart_widen(f->chart, panels[kind], "systematic", NULL, &measured);
    }
    free(logits), free(noise), free(bank);
    return measured;
}

/* The worst ratios to a shuffle's top eigenvalue. */
typedef struct standing {
    estimate anywhere, when_mild;    /* mild is the notes' k, on logits of deviation 1 or more */
    outcome all_slight, mild_slight; /* whether every ratio, or every mild one, is under the bar */
} standing;

static void compare_worst_directions(figure *f, size_t k, size_t draws, standing *standings) {
    const double deviations[] = {0, 0.3, 1, 2};
    roster r = figure_asked(f, ORDERS);
    for (size_t i = 0; i < COUNT(deviations); i++) {
        matrix m = synthetic_softmax(1, M, deviations[i], f->seed);
        estimate top[MOST_VARIANTS];
#pragma omp parallel for schedule(dynamic) num_threads(ss_default_threads())
        for (size_t v = 0; v < r.count; v++)
            top[v] = top_eigenvalue(r.at[v], m.values, k, draws, f->seed);
        for (size_t v = 0; v < r.count; v++) {
            standing *s = &standings[v];
            estimate ratio = v ? quotient(top[v], top[SHUFFLE]) : exactly(1);
            chart_point(f->chart, say("eigenvalue_%zu", k).s, r.at[v]->name, deviations[i], ratio);
            if (ratio.value > s->anywhere.value)
                s->anywhere = ratio;
            outcome slight = is_under(ratio, 1.25);
            s->all_slight = both(s->all_slight, slight);
            if (k != K || deviations[i] < 1)
                continue;
            s->mild_slight = both(s->mild_slight, slight);
            if (ratio.value > s->when_mild.value)
                s->when_mild = ratio;
        }
        free(m.values);
    }
}

static judgement judge(standing s) {
    return judged(s.when_mild, s.all_slight, s.mild_slight);
}

static text quantity(standing s) {
    return say("The variance in the worst direction (the covariance's top eigenvalue), divided by "
               "that after a full shuffle. Over all cases this ratio reaches %s. With 4 picks from "
               "logits of standard deviation 1 or more, it reaches",
               two_digits(s.anywhere.value).s);
}

static void run(figure *f) {
    const size_t picks[] = {K, 16, 32};
    size_t draws[COUNT(picks)], batch = effort(f, 1000, 20000);
    standing s[MOST_VARIANTS];
    for (size_t v = 0; v < COUNT(s); v++)
        s[v] = (standing){.all_slight = MET, .mild_slight = MET};
    for (size_t i = 0; i < COUNT(picks); i++) {
        draws[i] = i ? effort(f, 4000, 200000) : effort(f, 30000, 1000000);
        compare_worst_directions(f, picks[i], draws[i], s);
    }
    extremes measured = compare_banks(f, batch);
    FINDING(f,
            "With %d picks, systematic's cheap reordering gives a lookup %s times the squared "
            "error that a full shuffle gives, depending on the bank. On the worst possible bank "
            "the ratio would be %s, and %s with %zu picks",
            K, span_of(measured).s,
            two_digits(chart_range(f->chart, "eigenvalue_4", "systematic", NULL).most).s,
            two_digits(chart_range(f->chart, "eigenvalue_32", "systematic", NULL).most).s,
            picks[2]);
    METHOD(f,
           "Systematic sampling picks at evenly spaced points, so the order of the entries decides "
           "which are kept together. If the rows that are read together are alike, their errors "
           "add up. `systematic-shuffle` shuffles the entries fully, and every value here is "
           "divided by its value. `systematic` reorders them cheaply, by multiplying each index by "
           "a random odd number, and `systematic-mix` mixes the indices more thoroughly. "
           "`systematic-fixed` and `deville` leave the order as it is.\n\nThe upper panels show "
           "the squared error of %s lookups with two axes of $M = %d$ logits, and $K = L = %d$. "
           "The logits are normal, with a standard deviation of 0.3. The *periodic* bank repeats "
           "every %d slots, and the *smooth* bank is one slow wave along each axis. The data file "
           "also has a bank of independent rows.\n\nThe lower panels show the worst that any bank "
           "could do, for one softmax. That is the sample's variance in its worst direction, which "
           "is the top eigenvalue of its covariance. We find the direction from %s samples at $k = "
           "%d$, and from %s at larger $k$. Then we measure the variance along it with half as "
           "many fresh samples, so that noise cannot inflate it.",
           counted(batch).s, M, K, M / K, counted(draws[0]).s, K, counted(draws[1]).s);
    const char *rule = "Holds if the ratio is at most 1.25 in every case. Holds with a limit if "
                       "that is so with 4 picks from logits of standard deviation 1 or more";
    control unordered = {"systematic sampling with no reordering", judge(s[FIXED]), FAILS};
    figure_claim(
        f, (claim){.id = "3a",
                   .origin = PUBLISHED,
                   .statement =
                       "Reordering the entries cheaply, by multiplying each index by a random odd "
                       "number, adds only very slight correlation between the picks",
                   .place = "At the end of \"Joint-sampling operation\"",
                   .firmness = "It is an aside, with no number. The notes' example has 4 picks",
                   .quantity = quantity(s[SYSTEMATIC]).s,
                   .rule = rule,
                   .limit = "only with few picks from uneven logits",
                   .found = judge(s[SYSTEMATIC]),
                   .control = unordered});
    figure_claim(f, (claim){.id = "3b",
                            .origin = OUR_OWN,
                            .statement = "The more thorough reordering of systematic-mix adds only "
                                         "very slight correlation between the picks",
                            .place = "Chapter 8 of the book",
                            .quantity = quantity(s[MIX]).s,
                            .rule = rule,
                            .limit = "only with few picks from uneven logits",
                            .found = judge(s[MIX]),
                            .control = unordered});
    figure_claim(f, (claim){.id = "3c",
                            .origin = OUR_OWN,
                            .statement = "The sampler deville, which does not reorder the entries, "
                                         "adds only very slight correlation between the picks",
                            .place = "The book does not claim this. We give deville the test of "
                                     "rows 3a and 3b for comparison; see chapter 11",
                            .quantity = quantity(s[DEVILLE]).s,
                            .rule = rule,
                            .limit = "only with few picks from uneven logits",
                            .found = judge(s[DEVILLE]),
                            .control = unordered});
}

const experiment correlation_experiment = {"correlation",
                                           "Is a cheap reordering as good as a full shuffle?", run};
