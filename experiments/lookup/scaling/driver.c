#include "report/field.h"

static void measure_point(figure *f, const char *panel, double at, lookup_shape shape,
                          size_t least_rows, size_t threads) {
    workload w = workload_make(shape, least_rows, threads, f->seed);
    roster r = figure_asked(f, "deville,systematic");
    field_add_lookups(f, &w, &r);
    field_add(f, "deville, backward", backward_contender(&w, r.at[0], SS_BACKEND_AUTO));
    field_race(f, 15, 4e-3);
    field_into_points(f, panel, at, 1e-3);
    workload_free(&w);
}

static void run(figure *f) {
    lookup_shape s = STANDARD_SHAPE;
    for (s.batch = 1; s.batch <= effort(f, 4096, 65536); s.batch *= effort(f, 16, 4))
        measure_point(f, "batch", (double)s.batch, s, 4096, 1);
    s = STANDARD_SHAPE;
    for (s.m = 16; s.m <= effort(f, 128, 1024); s.m *= 2)
        measure_point(f, "bank", (double)(s.m * s.m * s.d * sizeof(float)) / 0x1p20, s,
                      s.m > 128 ? 32768 : 1, 1);
    s = STANDARD_SHAPE;
    for (s.k = 1; s.k <= effort(f, 16, 32); s.k *= effort(f, 4, 2))
        measure_point(f, "picks", (double)s.k, s, 1, 1);
    s = STANDARD_SHAPE;
    size_t cores = ss_default_threads();
    for (size_t threads = 1; threads < 2 * cores; threads *= 2)
        measure_point(f, "threads", (double)ss_min(threads, cores), s, 1, ss_min(threads, cores));
    const char *panels[] = {"batch", "bank", "picks", "threads"};
    extremes all = {NAN, NAN};
    text each[COUNT(panels)];
    for (size_t i = 0; i < COUNT(panels); i++) {
        chart_widen(f->chart, panels[i], "deville", "floor", &all);
        each[i] = span_of(chart_range(f->chart, panels[i], "deville", "floor"));
    }
    FINDING(f,
            "Over all these batches, banks, picks and threads, deville's lookup takes %s times as "
            "long as the floor, which only moves the data. That ratio is %s as the batch grows, "
            "and %s as the bank grows. It is %s as picks are added, and %s as threads are added",
            span_of(all).s, each[0].s, each[1].s, each[2].s, each[3].s);
    METHOD(f,
           "Each panel starts from the standard shape of [throughput](#throughput), with a batch "
           "of %s lookups on one thread, and changes one thing. The bank is enlarged by raising "
           "$M$, so the number of logits grows with it. Successive calls take different logits, so "
           "that the bank rows that they read are not still in the cache from the call before. "
           "`systematic` dips at a bank of 16 MiB and at 4 picks, because that is the standard "
           "shape, for which it has a kernel of its own.",
           counted(s.batch).s);
}

const experiment scaling_experiment = {
    "scaling", "How does a lookup's time depend on the batch, the bank, the picks and the threads?",
    run};
