#include "lookup/select_race.h"

enum { SHORTEST_IN_USE = 3000, LONGEST_IN_USE = 256000 };

static logit_rows rows_make(const figure *f, const char *kind, size_t length, size_t total) {
    double deviation = !strcmp(kind, "flat") ? 0.5 : !strcmp(kind, "peaked") ? 4 : 2;
    logit_rows r = normal_rows(length, total, deviation, f->seed);
    for (size_t i = 0; !strcmp(kind, "masked") && i < r.rows * length; i++)
        r.logits[i] = 4 * (i % length) < 3 * length ? r.logits[i] : -INFINITY;
    for (size_t i = 0; !strcmp(kind, "sorted") && i < r.rows * length; i++)
        r.logits[i] = 16 * (float)(i % length) / (float)length - 8;
    for (size_t i = 0; !strcmp(kind, "reversed") && i < r.rows * length; i++)
        r.logits[i] = 8 - 16 * (float)(i % length) / (float)length;
    return r;
}

typedef struct ranges {
    extremes floors,
        rival;     /* deville over the floor and topk over deville, at the lengths in use */
    extremes peer; /* torch.topk over topk, at all lengths */
} ranges;

static void note_point(const chart *c, const char *panel, double length, ranges *found) {
    extremes_add(&found->peer, chart_ratio(c, panel, "torch.topk", "topk", length));
    if (length < SHORTEST_IN_USE || length > LONGEST_IN_USE)
        return;
    extremes_add(&found->floors, chart_ratio(c, panel, "deville", "floor", length));
    extremes_add(&found->rival, chart_ratio(c, panel, "topk", "deville", length));
}

static void run(figure *f) {
    const char *kinds[] = {"flat", "peaked", "masked", "sorted", "reversed"};
    const size_t picks[] = {8, 64}, total = effort(f, 1 << 15, 1 << 21);
    const size_t lengths[] = {100, 300, 1000, 3000, 10000, 32000, 100000, 256000, 1000000};
    ranges found = {{NAN, NAN}, {NAN, NAN}, {NAN, NAN}};
    size_t longest = 0;
    for (size_t kind = 0; kind < COUNT(kinds); kind++)
        for (size_t at = 0; at < effort(f, 7, COUNT(lengths)); at += effort(f, 3, 1)) {
            double length = (double)lengths[at];
            logit_rows rows = rows_make(f, kinds[kind], lengths[at], total);
            for (const size_t *k = picks; k < picks + COUNT(picks); k++) {
                text panel = say("%s_%zu", kinds[kind], *k);
                add_selections(f, rows, *k);
                field_race(f, 9, 2e-4);
                field_into_points(f, panel.s, length, 1 / length);
                note_point(f->chart, panel.s, length, &found);
                longest = length > LONGEST_IN_USE ? longest : lengths[at];
            }
            free(rows.logits);
        }
    FINDING(f,
            "On rows of %s to %s logits, deville takes %s times as long as the floor, a "
            "log-sum-exp. Our top-k takes %s times as long as deville",
            counted(SHORTEST_IN_USE).s, counted(longest).s, span_of(found.floors).s,
            span_of(found.rival).s);
    if (!isnan(found.peer.least))
        GO_ON(f->chart->title, ". Over all lengths, torch.topk takes %s times as long as our top-k",
              span_of(found.peer).s);
    METHOD(f,
           "The methods and the floor are those of [selection](#selection). Each call keeps $k$ "
           "logits from every row of a batch, which has about %s float32 logits in all. There are "
           "five kinds of row. *Flat* rows are normally distributed with a standard deviation of "
           "0.5, and *peaked* rows with one of 4. *Masked* rows have a standard deviation of 2, "
           "but their last quarter is $-\\infty$. *Sorted* rows rise evenly from -8 to 8, which is "
           "the worst order for a top-k that keeps a heap. *Reversed* rows fall, which is the "
           "best. The picture shows four cases. The data and the quoted ranges cover all five "
           "kinds, with $k = 8$ and with $k = 64$.",
           counted(total).s);
}

const experiment row_lengths_experiment = {
    "row-lengths", "How does the time of a selection depend on the row's length and contents?",
    run};
