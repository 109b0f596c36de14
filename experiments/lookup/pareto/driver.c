#include "report/field.h"

enum { FEWEST = 2, MOST = 32 };

static void run(figure *f) {
    roster r = figure_variants(f, "deville,multinomial,systematic,heap,topk");
    const char *panels[] = {"broad", "peaked"};
    field *x = allocate(1, sizeof *x);
    lookup_shape s = STANDARD_SHAPE;
    s.batch = effort(f, 64, 1024);
    double at_most[2][MOST_VARIANTS] = {0};
    for (size_t peaked = 0; peaked < 2; peaked++)
        for (s.k = FEWEST; s.k <= MOST; s.k *= effort(f, 4, 2)) {
            workload w = workload_make(s, effort(f, 1, 4096), 1, f->seed);
            for (size_t i = 0; peaked && i < w.rows * 2 * s.m; i++)
                w.logits[i] *= 2;
            for (size_t i = 0; i < r.count; i++)
                field_add(x, r.at[i]->name, forward_contender(&w, r.at[i], SS_BACKEND_AUTO));
            field_race(f, x, 7, 1e-4);
            for (size_t i = 0; i < r.count; i++) {
                ss_lookup *lookup;
                must(ss_lookup_create(r.at[i], 2, s.m, s.d, s.k, s.k, &lookup));
                estimate error =
                    square_root(lookup_error(lookup, w.logits, s.batch, w.bank, s.d, f->seed));
                chart_numbered_point(f->chart, panels[peaked], x->names[i],
                                     median_time(&x->all[i]).value / 1e3, (double)s.k, error);
                at_most[peaked][i] = error.value;
                ss_lookup_destroy(lookup);
            }
            field_clear(x);
            workload_free(&w);
        }
    enum { DEVILLE, MULTINOMIAL, TOPK = 4 };
    FINDING(f,
            "With %d reads of a broad softmax, one lookup's relative error is %s by deville, %s by "
            "multinomial and %s by top-k. Of a peaked one, it is %s, %s and %s",
            MOST, two_digits(at_most[0][DEVILLE]).s, two_digits(at_most[0][MULTINOMIAL]).s,
            two_digits(at_most[0][TOPK]).s, two_digits(at_most[1][DEVILLE]).s,
            two_digits(at_most[1][MULTINOMIAL]).s, two_digits(at_most[1][TOPK]).s);
    METHOD(f,
           "The root mean square distance from the dense output, over that output's size, against "
           "time, for %s lookups with $M = %zu$ and $D = %zu$ on a bank of independent rows. Each "
           "curve runs through the same $K = L$, which are printed along `deville`'s. "
           "`topk`'s error is bias, which no averaging removes.",
           counted(s.batch).s, s.m, s.d);
    free(x);
}

const experiment pareto_experiment = {"pareto", "What error does each sampler give for its time?",
                                      run};
