#include "data/shipped.h"
#include "report/figure.h"

enum { SYSTEMATIC, MULTINOMIAL, JUDGED, ROWS = 16, LENGTH = 256, PEAKED_K = 8 };

typedef struct standing {
    estimate farthest; /* the ratio that is farthest from 1 */
    size_t misses;
    outcome all_close; /* to the bound */
} standing;

static void weigh(standing *s, const finding *own, const roster *r, const finding *rivals) {
    for (size_t i = 0; i < r->count; i++) {
        double slack = 0.01 + 2.5 * (own->ratio_margin + rivals[i].ratio_margin);
        s->misses += r->at[i]->properties & SS_UNBIASED && rivals[i].ratio < own->ratio - slack;
    }
    s->misses += fabs(own->ratio - 1) > 0.01 + 2.5 * own->ratio_margin;
    s->all_close = both(s->all_close, is_between(ratio_estimate(own), 0.9, 1.1));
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
    return judged(s.farthest, both(s.all_close, !s.misses), MISSED);
}

static void conclude(figure *f) {
    extremes own = {NAN, NAN}, real = {NAN, NAN}, made_up = {NAN, NAN};
    for (int i = 0; i < 2; i++) {
        chart_widen(f->chart, i ? real_panel(f->chart) : "words", "deville", NULL, &own);
        chart_widen(f->chart, i ? real_panel(f->chart) : "words", "multinomial", NULL, &real);
        chart_widen(f->chart, i ? "normal" : "peaked", "multinomial", NULL, &made_up);
    }
    double gap = ceil(1000 * fmax(own.most - 1, 1 - own.least)) / 10;
    FINDING(f,
            "On real data, deville's variance is within %.1f%% of the least that an unbiased "
            "sampler can have. multinomial has %s times that minimum on the same data, and up to "
            "%s times on synthetic, peaked softmaxes",
            gap, span_of(real).s, two_digits(made_up.most).s);
    HEADLINE(f,
             "For a given number of picks, no unbiased sampler can have less than a certain "
             "variance, and deville is built to meet that bound. On %s's probabilities and on word "
             "counts, its measured variance is within %.1f%% of the bound. Independent draws with "
             "replacement, such as torch.multinomial can make, have %s times the bound on the same "
             "data. On synthetic, peaked softmaxes they have up to %s times the bound",
             f->options->logits ? real_name(f->chart) : "a language model", gap, span_of(real).s,
             two_digits(made_up.most).s);
}

static void run(figure *f) {
    if (!figure_has_logits(f, 4))
        return;
    standing s[JUDGED] = {{exactly(1), 0, MET}, {exactly(1), 0, MET}};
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
           "The variance is the mean of $|y - v|^2$, where $y$ is a sample of the vector $v$. We "
           "divide it by the bound, so 1 is the best that an unbiased sampler can do. There are "
           "three kinds of input:\n\n- %s's %zu softmaxes of %s logits, each sampled %zu times;\n- "
           "the counts of %s words in the WordNet dictionary, sampled %zu times;\n- %d softmaxes "
           "of %d normal logits, each sampled %s times. The larger the logits' standard deviation, "
           "the more peaked the softmax.\n\n`flexle` draws with the same probabilities as "
           "`multinomial`, so their curves coincide. So do those of `systematic` and `deville`. "
           "The data file also has `priority`, `pivotal` and `varopt`; the last two lie on "
           "`deville`'s curve. `topk` can go under the bound because it is biased. `uniform` is "
           "far off the scale; see [replacement](#replacement).",
           real_markdown(f).s, inputs[0].rows, counted(inputs[0].length).s, draws[0],
           counted(inputs[1].length).s, draws[1], ROWS, LENGTH, counted(draws[2]).s);
    figure_claim(f,
                 (claim){.id = "2",
                         .origin = PUBLISHED,
                         .statement = "Systematic sampling is optimal",
                         .place = "Under \"Joint-sampling operation\"",
                         .firmness = "The notes offer it only as a belief, with no proof, and do "
                                     "not say in what sense. We take it to mean the least variance",
                         .quantity = "The variance divided by the bound, in the case where that "
                                     "ratio is farthest from 1",
                         .rule = "Holds if in every case the ratio is within 10% of 1, and also "
                                 "within 1% plus 5 standard errors of it; and no other unbiased "
                                 "sampler is lower by that second margin",
                         .found = judge(s[SYSTEMATIC]),
                         .control = {"multinomial", judge(s[MULTINOMIAL]), FAILS}});
}

const experiment variance_experiment = {"variance", "How noisy is each sampler?", run};
