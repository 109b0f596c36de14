#include "data/shipped.h"
#include "report/figure.h"

typedef struct standing {
    estimate farthest; /* systematic's ratio that is farthest from 1 */
    size_t off_bound, beaten;
    double worst_multinomial, deville_gap;
} standing;

static void judge(standing *s, const finding *own, const finding *rival) {
    double slack = 0.01 + 2.5 * (own->ratio_margin + rival->ratio_margin);
    s->beaten += rival->ratio < own->ratio - slack;
}

static void measure_point(figure *f, standing *s, const char *panel, matrix m, size_t k, double x,
                          size_t draws) {
    roster r =
        figure_variants(f, "systematic,multinomial,heap,flexle,pivotal,priority,topk,deville");
    finding found[MOST_VARIANTS];
    measure_matrix(m, k, draws, f->seed, r.at, r.count, found);
    double bound = found[0].variance / found[0].ratio;
    for (size_t i = 0; i < r.count; i++) {
        estimate ratio = ratio_estimate(&found[i]);
        ratio.low = fmax(ratio.low, ratio.value / 2);
        chart_point(f->chart, panel, r.at[i]->name, x, scaled(ratio, bound));
        chart_point(f->chart, say("%s_ratio", panel).s, r.at[i]->name, x, ratio);
        if (r.at[i] == figure_variant(f, "deville"))
            s->deville_gap = fmax(s->deville_gap, fabs(ratio.value - 1));
        if (r.at[i]->properties & SS_UNBIASED)
            judge(s, &found[0], &found[i]);
    }
    finding uniform = measure_uniform(figure_variant(f, "uniform"), m, k, draws, f->seed);
    estimate ratio = ratio_estimate(&uniform);
    ratio.low = fmax(ratio.low, ratio.value / 10);
    chart_point(f->chart, panel, "uniform", x, scaled(ratio, bound));
    chart_line(f->chart, panel, "lower bound", x, bound);
    chart_line(f->chart, say("%s_ratio", panel).s, "lower bound", x, 1);
    judge(s, &found[0], &uniform);
    s->off_bound += fabs(found[0].ratio - 1) > 0.01 + 2.5 * found[0].ratio_margin;
    s->farthest = fabs(found[0].ratio - 1) >= fabs(s->farthest.value - 1)
                      ? ratio_estimate(&found[0])
                      : s->farthest;
    s->worst_multinomial = fmax(s->worst_multinomial, found[1].ratio);
}

static void run(figure *f) {
    standing s = {.farthest = exactly(1)};
    matrix inputs[] = {distilgpt2_softmax(), wordnet_counts(),
                       synthetic_softmax(16, 256, 3, f->seed)};
    const char *panels[] = {"gpt", "words", "normal"};
    size_t draws[] = {effort(f, 12, 80), effort(f, 60, 500), effort(f, 100, 4000)};
    for (size_t i = 0; i < COUNT(inputs); i++) {
        for (size_t k = 4; k <= 64; k *= effort(f, 4, 2))
            measure_point(f, &s, panels[i], inputs[i], k, (double)k, draws[i]);
        free(inputs[i].values);
    }
    for (int deviation = 1; deviation <= 6; deviation++) {
        matrix m = synthetic_softmax(16, 256, deviation, f->seed);
        measure_point(f, &s, "peaked", m, 8, deviation, draws[2]);
        free(m.values);
    }
    FINDING(f,
            "deville stays within %.1f%% of the least possible variance, and systematic within "
            "%.1f%%; multinomial reaches "
            "%.0f times it",
            100 * s.deville_gap, 100 * fabs(s.farthest.value - 1), s.worst_multinomial);
    figure_claim(f, (claim){"2", "Systematic sampling has the least possible variance",
                            SOFTSAMPLE_NOTES, "Variance over the bound, where farthest from 1",
                            s.farthest,
                            "At every point, within 1% plus 5 standard errors of the bound, and no "
                            "unbiased rival lower by that much",
                            rule_on(!s.off_bound && !s.beaten, false)});
}

const experiment variance_experiment = {
    "variance",
    "The mean of $|y - v|^2$, averaged over vectors: the softmaxes of distilgpt2's 12 rows of "
    "50,257 logits (80 draws "
    "each), WordNet's word counts (500 draws), and 16 softmaxes of 256 normal logits (4,000 draws "
    "each). `uniform` gets "
    "more draws, so that it meets every entry, and is left out on the right. `topk` can go under "
    "the bound because it is biased.",
    run,
};
