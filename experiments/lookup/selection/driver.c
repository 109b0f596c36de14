#include "data/shipped.h"
#include "lookup/select_race.h"

enum { K = 16 };

/* A plug-in is judged by the test of chapter 10, and not by its own word. */
static bool has_no_bias(const figure *f, matrix m, const char *name, size_t draws) {
    const ss_variant *variant = figure_variant(f, name);
    finding found = {.verdict = variant->properties & SS_UNBIASED ? UNBIASED : BIASED};
    if (variant != ss_variant_find(name))
        measure_matrix(m, K, draws, f->seed, &variant, 1, &found);
    return found.verdict != BIASED;
}

/* Plots the error of one selection and of the mean of `draws`, beside the row `name`. A peer's
 * error is that of our variant with the same picks. Top-k is rescaled, unless it has the total. */
static void add_errors(figure *f, matrix m, const char *name, const char *variant, size_t draws) {
    if (isnan(chart_at(f->chart, "time", name, 0).value))
        return;
    bool is_true = !strcmp(name, TOPK_WITH_TOTAL);
    size_t runs = figure_variant(f, variant) == ss_variant_find("topk") ? 1 : draws;
    bool is_unbiased = has_no_bias(f, m, variant, runs);
    double *sum = allocate(m.length, sizeof *sum), norm = 0, one = 0, mean = 0, kept = 0;
    size_t *hits = allocate(m.length, sizeof *hits);
    for (size_t row = 0; row < m.rows; row++) {
        const double *v = m.values + row * m.length;
        drawer d =
            drawer_make(figure_variant(f, variant), v, m.length, K, ss_rng_make(f->seed, row));
        for (size_t i = 0; i < runs; i++) {
            draw(&d);
            for (const ss_pick *p = d.picks; p < d.picks + d.count; p++) {
                double weight = is_true ? v[p->index] : p->weight;
                sum[p->index] += weight / (double)runs;
                one += pow(weight - v[p->index], 2) / (double)runs, hits[p->index]++;
            }
        }
        for (size_t i = 0; i < m.length; i++) {
            norm += v[i] * v[i], mean += pow(sum[i] - v[i], 2);
            one += v[i] * v[i] * (double)(runs - hits[i]) / (double)runs;
            kept += is_unbiased || hits[i] ? v[i] : 0, sum[i] = 0, hits[i] = 0;
        }
        drawer_free(&d);
    }
    chart_dot_beside(f->chart, "one", "time", name, exactly(100 * sqrt(one / norm)));
    chart_dot_beside(f->chart, "mean", "time", name, exactly(100 * sqrt(mean / norm)));
    chart_dot_beside(f->chart, "lost", "time", name,
                     exactly(fabs(round(1e4 * (1 - kept / (double)m.rows))) / 100));
    free(sum), free(hits);
}

static text percent(const figure *f, const char *panel, const char *name) {
    return say("%s%%", two_digits(chart_at(f->chart, panel, name, 0).value).s);
}

static void conclude(figure *f, size_t length, size_t draws) {
    text time = duration(scaled(chart_at(f->chart, "time", "deville", 0), 1e3));
    text opening = say("Keeping %d of %s's %s logits", K, real_name(f->chart), counted(length).s);
    text top = two_digits(chart_ratio(f->chart, "time", "topk", "deville", 0)),
         true_top = two_digits(chart_ratio(f->chart, "time", TOPK_WITH_TOTAL, "deville", 0));
    text floors = two_digits(chart_ratio(f->chart, "time", "deville", "floor", 0));
    FINDING(f,
            "%s takes deville %s, which is %s times as long as the floor, a log-sum-exp. Our top-k "
            "takes %s times as long as deville, but always drops %s of the probability",
            opening.s, time.s, floors.s, top.s, percent(f, "lost", "topk").s);
    HEADLINE(f,
             "%s takes deville %s on one CPU core. That is %s times as long as computing their "
             "log-sum-exp%s. Our own top-k, which is tuned as carefully, takes %s times as long as "
             "deville, or %s times if it must also return the true probabilities. ",
             opening.s, time.s, floors.s, avx2_clause(f, "time").s, top.s, true_top.s);
    double peer = chart_ratio(f->chart, "time", "torch.topk", "deville", 0);
    if (!isnan(peer))
        GO_ON(f->headline, "torch.topk takes %s times as long as deville. ", two_digits(peer).s);
    GO_ON(
        f->headline,
        "One sample by deville has a relative error of %s, but the errors average out: the mean of "
        "%s samples is off by %s. Top-k with its true probabilities is off by %s, and no averaging "
        "lowers that. It always drops the same small entries, which hold %s of the probability",
        percent(f, "one", "deville").s, counted(draws).s, percent(f, "mean", "deville").s,
        percent(f, "one", TOPK_WITH_TOTAL).s, percent(f, "lost", "topk").s);
}

static void run(figure *f) {
    if (!figure_has_logits(f, K))
        return;
    logit_rows gpt = real_logits(f);
    if (figure_has_avx512(f)) {
        field_add(f, "floor, AVX2", select_floor_contender(gpt, 1, SS_BACKEND_AVX2));
        field_add(f, "deville, AVX2",
                  select_contender(gpt, figure_variant(f, "deville"), K, 1, SS_BACKEND_AVX2));
    }
    add_selections(f, gpt, K);
    field_race(f, 31, 4e-3);
    field_into_dots(f, "time", 1e-3);
    matrix m = real_softmax(f);
    size_t draws = effort(f, 50, 1000);
    const char *twins[][2] = {
        {"deville", "deville"},        {"multinomial", "multinomial"},       {"topk", "topk"},
        {TOPK_WITH_TOTAL, "topk"},     {"torch.multinomial", "multinomial"}, {"torch.topk", "topk"},
        {"numpy.argpartition", "topk"}};
    for (size_t i = 0; i < COUNT(twins); i++)
        add_errors(f, m, twins[i][0], twins[i][1], draws);
    for (size_t i = 0; i < f->variants->count; i++) {
        const char *name = f->variants->at[i]->name;
        if (isnan(chart_at(f->chart, "one", name, 0).value))
            add_errors(f, m, name, name, draws);
    }
    conclude(f, m.length, draws);
    METHOD(f,
           "A *selection* turns a row of logits into a few weighted picks from its softmax. We "
           "time `ss_select` on %s's %zu rows of float32 logits. The floor is a vectorised "
           "log-sum-exp in one pass, with the fastest of four prefetch settings: any sampler needs "
           "the softmax's total, and so must do that much. `topk` can beat the floor, because it "
           "skips the total and rescales its picks to sum to 1. *topk with the total* returns the "
           "picks' true probabilities instead, which gives top-k its least error. The other "
           "libraries get the same logits on the same core. `torch.topk` is asked for unsorted "
           "picks, as `numpy.argpartition` gives, and `torch.multinomial` draws with replacement "
           "after a softmax into a reused buffer. The error is the root mean square Euclidean "
           "distance from the softmax, divided by the softmax's norm. It is shown for one "
           "selection, and for the mean of %s. For another library, we compute it with our own "
           "sampler of the same distribution, and rescale a top-k to sum to 1. The probability "
           "that a biased sampler drops is that of the entries that it never picked. "
           "[row-lengths](#row-lengths) times rows of other sizes.",
           real_markdown(f).s, m.rows, counted(draws).s);
    free(gpt.logits), free(m.values);
}

const experiment selection_experiment = {
    "selection", "What does it cost to keep a few of a vocabulary's logits?", run};
