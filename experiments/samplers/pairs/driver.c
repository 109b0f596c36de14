#include "report/figure.h"

enum { M = 32, K = 4 };

static void run(figure *f) {
    roster r =
        figure_asked(f, "systematic-fixed,systematic,systematic-mix,systematic-shuffle,deville");
    double flat[M];
    for (size_t i = 0; i < M; i++)
        flat[i] = 1;
    size_t draws = effort(f, 50000, 1000000), reached[MOST_VARIANTS] = {0};
    for (size_t v = 0; v < r.count; v++) {
        size_t together[M][M] = {0};
        drawer d = drawer_make(r.at[v], flat, M, K, ss_rng_make(f->seed, 0));
        for (size_t i = 0; i < draws; i++) {
            draw(&d);
            for (size_t a = 0; a < d.count; a++)
                for (size_t b = 0; b < a; b++)
                    together[d.picks[a].index][d.picks[b].index]++;
        }
        drawer_free(&d);
        for (size_t a = 0; a < M; a++)
            for (size_t b = 0; b < a; b++) {
                reached[v] += together[a][b] > 0;
                chart_cell(
                    f->chart, panel_word(&r, v).s, r.at[v]->name, (double)b, (double)a,
                    scaled(proportion(together[a][b], draws), M * (M - 1.0) / (K * (K - 1))));
            }
    }
    FINDING(f,
            "Of the %d pairs in a flat vector, systematic only ever keeps %zu together. deville "
            "keeps %zu, and systematic-mix %zu",
            M * (M - 1) / 2, reached[1], reached[4], reached[2]);
    METHOD(f,
           "The chance that two of %d equal entries are kept together, over what a full shuffle "
           "gives in theory. $k = %d$, and %s draws. White is never, and the darkest is 11.",
           M, K, counted(draws).s);
}

const experiment pairs_experiment = {"pairs", "Which entries are kept together?", run};
