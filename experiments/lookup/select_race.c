#include "select_race.h"

void add_selections(figure *f, logit_rows rows, size_t k) {
    const char *peers[][2] = {{"topk", "torch.topk"},
                              {"multinomial", "torch.multinomial"},
                              {"argpartition", "numpy.argpartition"}};
    roster r = figure_variants(f, "deville,topk,multinomial");
    field_add(f, "floor", select_floor_contender(rows, 1, SS_BACKEND_AUTO));
    for (size_t i = 0; i < r.count; i++)
        field_add(f, r.at[i]->name, select_contender(rows, r.at[i], k, 1, SS_BACKEND_AUTO));
    field_add(
        f, TOPK_WITH_TOTAL,
        with_totals(select_contender(rows, figure_variant(f, "topk"), k, 1, SS_BACKEND_AUTO)));
    for (size_t i = 0; i < COUNT(peers); i++)
        field_add_peer(f, peers[i][1], say("select/%s %zu %zu", peers[i][0], rows.length, k).s,
                       rows.logits, rows.rows * rows.length * sizeof(float));
}
