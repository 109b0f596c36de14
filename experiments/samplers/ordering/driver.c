#include "order.h"
#include "report/figure.h"

enum { M = 1024, D = 16, PERIOD = 16 };
enum { SMOOTH, PERIODIC, SHUFFLED, BANKS };

/* Each column is a wave with its own phase. The shuffled bank has the smooth one's rows. */
static float *bank_make(int kind, uint64_t seed) {
    float *bank = allocate((size_t)M * D, sizeof *bank);
    uint32_t shuffle[M];
    ss_rng rng = ss_rng_make(seed, 1);
    ss_order_draw(SS_ORDER_SHUFFLE, M, &rng, shuffle);
    for (size_t column = 0; column < D; column++) {
        double cycles = (double)(1 + column % 4);
        double waves = kind == PERIODIC ? cycles / PERIOD : (cycles - 0.3) / M;
        for (size_t i = 0; i < M; i++)
            bank[i * D + column] = (float)sin(
                2 * M_PI * waves * (double)(kind == SHUFFLED ? shuffle[i] : i) + (double)column);
    }
    return bank;
}

static void run(figure *f) {
    const char *banks[BANKS] = {"smooth", "periodic", "shuffled"};
    roster r = figure_variants(
        f, "systematic-shuffle,multinomial,systematic-mix,systematic,systematic-fixed,deville");
    size_t rows = effort(f, 2, 16), draws = effort(f, 300, 1000);
    extremes own = {NAN, NAN}, reordered = {NAN, NAN}, patternless = {NAN, NAN};
    for (int peaked = 0; peaked < 2; peaked++) {
        matrix m = synthetic_softmax(rows, M, peaked ? 2 : 0.1, f->seed);
        for (int kind = 0; kind < BANKS; kind++) {
            text panel = say("%s_%d", banks[kind], peaked);
            float *bank = bank_make(kind, f->seed);
            for (size_t k = 8; k <= 128; k *= effort(f, 4, 2)) {
                finding found[MOST_VARIANTS];
                measure_with_bank(m, k, draws, f->seed, bank, D, r.at, r.count, found);
                for (size_t i = 0; i < r.count; i++) {
                    estimate ratio =
                        i ? quotient(output_estimate(found + i), output_estimate(found))
                          : exactly(1);
                    chart_point(f->chart, panel.s, r.at[i]->name, (double)k, ratio);
                }
            }
            chart_widen(f->chart, panel.s, "deville", NULL, kind == SHUFFLED ? &patternless : &own);
            chart_widen(f->chart, panel.s, "systematic", NULL, &reordered);
            free(bank);
        }
        free(m.values);
    }
    FINDING(f,
            "On a bank with a pattern, deville's squared error is %s times that of sampling after "
            "a full shuffle, while systematic's reaches %s times. On a bank with no pattern, "
            "deville's ratio is %s",
            span_of(own).s, two_digits(reordered.most).s, span_of(patternless).s);
    METHOD(
        f,
        "A model sees a sample $y$ of the probabilities $v$ through a weighted sum of the rows of "
        "a table, the *bank*. We measure that sum's mean squared error, $E\\,|\\sum_i (y_i - "
        "v_i)\\,\\mathrm{bank}_i|^2$. It is divided by the error of `systematic-shuffle`, which "
        "shuffles the entries first and so cannot be helped or hurt by their order. Each point is "
        "from %s draws of each of %zu softmaxes of %s normally distributed logits, whose standard "
        "deviation is 0.1 (flat) or 2 (peaked). In the *smooth* bank, each of the %d columns is a "
        "slow wave, with 0.7 to 3.7 cycles from the first row to the last. The *periodic* bank "
        "repeats every %d rows. The bank with no pattern, which is not in the picture, has the "
        "smooth bank's rows in a random order. All these samplers except `multinomial` give each "
        "entry the same variance, so they differ only in which entries they pick together.",
        counted(draws).s, rows, counted(M).s, D, PERIOD);
}

const experiment ordering_experiment = {
    "ordering", "When does the order of the entries change a sampler's error?", run};
