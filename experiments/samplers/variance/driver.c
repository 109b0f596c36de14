#include "data/shipped.h"
#include "report/figure.h"

enum { SYSTEMATIC, MULTINOMIAL, JUDGED, ROWS = 16, LENGTH = 256, PEAKED_K = 8 };

typedef struct standing {
    estimate farthest; /* the ratio that is farthest from 1 */
    size_t misses;
} standing;

static void weigh(standing *s, const finding *own, const roster *r, const finding *rivals) {
    for (size_t i = 0; i < r->count; i++) {
        double slack = 0.01 + 2.5 * (own->ratio_margin + rivals[i].ratio_margin);
        s->misses += r->at[i]->properties & SS_UNBIASED && rivals[i].ratio < own->ratio - slack;
    }
    s->misses += fabs(own->ratio - 1) > 0.01 + 2.5 * own->ratio_margin;
    if (fabs(own->ratio - 1) >= fabs(s->farthest.value - 1))
        s->farthest = ratio_estimate(own);
}

static void measure_point(figure *f, standing *standings, const char *panel, matrix m, size_t k,
                          double x, size_t draws) {
    roster r = figure_variants(
        f, "systematic,multinomial,heap,flexle,pivotal,priority,topk,deville,varopt");
    finding found[MOST_VARIANTS];
    measure_matrix(m, k, draws, f->seed, r.at, r.count, found);
    for (size_t i = 0; i < r.count; i++) {
        estimate ratio = ratio_estimate(&found[i]);
        ratio.low = fmax(ratio.low, ratio.value / 2);
        chart_point(f->chart, panel, r.at[i]->name, x, ratio);
    }
    chart_line(f->chart, panel, "lower bound", x, 1);
    for (size_t i = 0; i < JUDGED; i++)
        weigh(&standings[i], &found[i], &r, found);
}

static judgement judge(standing s) {
    return judged(s.farthest, !s.misses, false);
}

static void conclude(figure *f) {
    extremes own = {NAN, NAN}, real = {NAN, NAN}, made_up = {NAN, NAN};
    for (int i = 0; i < 2; i++) {
        chart_widen(f->chart, i ? real_panel(f->chart) : "words", "deville", NULL, &own);
        chart_widen(f->chart, i ? real_panel(f->chart) : "words", "multinomial", NULL, &real);
        chart_widen(f->chart, i ? "normal" : "peaked", "multinomial", NULL, &made_up);
    }
    double gap = ceil(1000 * fmax(own.most - 1, 1 - own.least)) / 10;
    FINDING(
        f,
        "On real data deville is within %.1f%% of the least variance that an unbiased sampler can "
        "have. multinomial has %s times that least, and up to %s times on made-up, peaked data",
        gap, span_of(real).s, two_digits(made_up.most).s);
    HEADLINE(
        f,
        "For a given number of picks, an unbiased sampler's total variance has a proven minimum, "
        "and deville is built to meet it. On %s's probabilities and on word counts, "
        "it measures within %.1f%% of that. Independent draws, as torch.multinomial makes, have %s "
        "times the minimum there, and up to %s times on made-up, peaked data",
        f->options->logits ? real_name(f->chart) : "a language model", gap, span_of(real).s,
        two_digits(made_up.most).s);
}

static void run(figure *f) {
    if (!figure_has_logits(f, 4))
        return;
    standing s[JUDGED] = {{.farthest = exactly(1)}, {.farthest = exactly(1)}};
    matrix inputs[] = {real_softmax(f), wordnet_counts(),
                       synthetic_softmax(ROWS, LENGTH, 3, f->seed)};
    const char *panels[] = {real_panel(f->chart), "words", "normal"};
    size_t draws[] = {effort(f, 12, 80), effort(f, 60, 500), effort(f, 100, 4000)};
    draws[0] *= ss_min(20, 1 + 500000 / (inputs[0].rows * inputs[0].length));
    for (size_t i = 0; i < COUNT(inputs); i++) {
        for (size_t k = 4; k <= 64 && (i || logits_exceed(f, k)); k *= effort(f, 4, 2))
            measure_point(f, s, panels[i], inputs[i], k, (double)k, draws[i]);
        free(inputs[i].values);
    }
    for (int deviation = 1; deviation <= 6; deviation++) {
        matrix m = synthetic_softmax(ROWS, LENGTH, deviation, f->seed);
        measure_point(f, s, "peaked", m, PEAKED_K, deviation, draws[2]);
        free(m.values);
    }
    conclude(f);
    METHOD(f,
           "The mean of $|y - v|^2$ over its lower bound, for %s's %zu softmaxes of %s logits (%zu "
           "draws each), WordNet's %s word counts (%zu draws), and %d softmaxes of %d normal "
           "logits (%s draws each). `flexle` draws as `multinomial` does, so their curves "
           "coincide. So do those of `systematic` and `deville`. The data also has `priority`, and "
           "`pivotal` and `varopt`, which lie on `deville`. `topk` can go under the bound because "
           "it is biased. `uniform` is far off the scale; see [replacement](#replacement).",
           real_markdown(f).s, inputs[0].rows, counted(inputs[0].length).s, draws[0],
           counted(inputs[1].length).s, draws[1], ROWS, LENGTH, counted(draws[2]).s);
    figure_claim(
        f, (claim){.id = "2",
                   .source = POVEY,
                   .origin = PUBLISHED,
                   .statement = "Systematic sampling is optimal",
                   .place = "Under \"Joint-sampling operation\"",
                   .firmness = "Only a belief, with no proof and no measure; we take it to mean "
                               "the least summed variance",
                   .quantity = "Variance over the bound, where chance takes it farthest from 1",
                   .rule = "Holds if every point is within 1% plus 5 standard errors of the bound, "
                           "and no unbiased rival is lower by that much",
                   .found = judge(s[SYSTEMATIC]),
                   .control = {"multinomial", judge(s[MULTINOMIAL]), FAILS}});
}

const experiment variance_experiment = {"variance", "How noisy is each sampler?", run};
