#include "report/field.h"

static void measure_point(figure *f, const char *panel, double at, lookup_shape shape,
                          size_t least_rows, size_t threads) {
    workload w = workload_make(shape, least_rows, threads, f->seed);
    field *x = allocate(1, sizeof *x);
    roster r = figure_asked(f, "deville,systematic");
    field_add(x, "floor", floor_contender(&w, SS_BACKEND_AUTO));
    for (size_t i = 0; i < r.count; i++)
        field_add(x, r.at[i]->name, forward_contender(&w, r.at[i], SS_BACKEND_AUTO));
    field_add(x, "deville, backward", backward_contender(&w, r.at[0], SS_BACKEND_AUTO));
    field_race(f, x, 15, 4e-3);
    field_points(f, x, panel, at, 1e-3);
    field_clear(x), free(x);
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
    const char *panels[][2] = {{"bank", "the bank grows"},
                               {"picks", "the picks do"},
                               {"threads", "the threads do"},
                               {"batch", "the batch does"}};
    const char *joints[] = {"deville's lookup takes", " and", ". It takes", " and"};
    for (size_t i = 0; i < COUNT(panels); i++)
        GO_ON(f->chart->title, "%s %s%s as %s", joints[i],
              span_of(chart_range(f->chart, panels[i][0], "deville", "floor")).s,
              i ? "" : " times the floor", panels[i][1]);
    METHOD(f,
           "The shape of [throughput](#throughput), with a batch of %s and one thing changed at a "
           "time. The bank grows through $M$, so its logits grow too. Successive calls take "
           "different rows, so that a small batch or a large bank does not find its bank rows "
           "still in the cache.",
           counted(s.batch).s);
}

const experiment scaling_experiment = {
    "scaling", "How does a lookup's time depend on the batch, the bank, the picks and the threads?",
    run};
