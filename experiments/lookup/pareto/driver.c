#include "report/figure.h"

static void run(figure *f) {
    roster r = figure_variants(f, "deville,multinomial,systematic,heap,flexle,topk,priority");
    field *x = allocate(1, sizeof *x);
    lookup_shape s = STANDARD_SHAPE;
    s.batch = effort(f, 64, 1024);
    double peaked[2] = {0};
    for (size_t deviation = 2; deviation <= 4; deviation += 2)
        for (s.k = 2; s.k <= 32; s.k *= effort(f, 4, 2)) {
            workload w = workload_make(s, effort(f, 1, 4096), 1, f->seed);
            for (size_t i = 0; i < w.rows * 2 * s.m; i++)
                w.logits[i] *= (float)deviation / 2;
            for (size_t i = 0; i < r.count; i++)
                field_add(x, r.at[i]->name, forward_contender(&w, r.at[i], SS_BACKEND_AUTO));
            race(x->all, x->count, effort(f, 1, 7), 1e-4, NULL);
            for (size_t i = 0; i < r.count; i++) {
                ss_lookup *lookup;
                must(ss_lookup_create(r.at[i], 2, s.m, s.d, s.k, s.k, &lookup));
                estimate error =
                    square_root(lookup_error(lookup, w.logits, s.batch, w.bank, s.d, f->seed));
                chart_point(f->chart, deviation == 2 ? "broad" : "peaked", x->names[i],
                            median_time(&x->all[i]).value / 1e3, error);
                if (i < 2)
                    peaked[i] = error.value;
                ss_lookup_destroy(lookup);
            }
            field_clear(x);
            workload_free(&w);
        }
    FINDING(f, "With 32 reads of a peaked softmax, deville's error is %.2f times multinomial's",
            peaked[0] / peaked[1]);
    free(x);
}

const experiment pareto_experiment = {
    "pareto",
    "The root mean square distance from the dense output, over that output's size, against time on "
    "one thread. Each curve runs "
    "through $K = L$ = 2, 4, 8, 16 and 32 at the standard shape, over 1,024 rows. `topk`'s error "
    "is bias, which no averaging removes. "
    "`topk` and `priority` have no tuned kernel, so their times could be bettered.",
    run,
};
