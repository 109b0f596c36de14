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
            "Among %d equal entries there are %d pairs. systematic only ever picks %zu of those "
            "pairs, while deville picks %zu and systematic-mix %zu",
            M, M * (M - 1) / 2, reached[1], reached[4], reached[2]);
    METHOD(f,
           "Each sampler picks $k = %d$ of %d equal entries, %s times over. A cell shows how often "
           "the entries of its row and its column were picked together, divided by the probability "
           "of that after a full shuffle. So a full shuffle would give 1 everywhere. White means "
           "never, and the darkest blue means 11 times as often. Each pair is shown once, below "
           "the diagonal.",
           K, M, counted(draws).s);
}

const experiment pairs_experiment = {"pairs", "Which entries does a sampler pick together?", run};
