#include "report/field.h"

enum { D = 256, READS_A_BATCH = 16384 };

static void measure_cell(figure *f, field *x, workload *w) {
    size_t least = field_add(x, "floor", floor_contender(w, SS_BACKEND_AUTO));
    roster r = figure_asked(f, "deville");
    for (size_t i = 0; i < r.count; i++)
        field_add(x, r.at[i]->name, forward_contender(w, r.at[i], SS_BACKEND_AUTO));
    size_t peers = x->count;
    field_add_torch_lookups(f, x, w);
    field_race(f, x, 15, 2e-4);
    double m = (double)w->shape.m, k = (double)w->shape.k;
    for (size_t own = least + 1; own < peers; own++) {
        chart_cell(f->chart, "floor", x->names[own], m, k,
                   time_ratio(&x->all[own], &x->all[least]));
        if (x->count > peers)
            chart_cell(f->chart, "torch", x->names[own], m, k, field_lead(x, own, peers, x->count));
    }
    field_clear(x);
}

static void run(figure *f) {
    const size_t ms[] = {32, 64, 100, 128, 200, 256, 384, 512, 700, 1024};
    const size_t ks[] = {2, 4, 6, 8, 12, 16, 24, 32, 48, 64}, rows = effort(f, 64, 4096);
    field *x = allocate(1, sizeof *x);
    for (size_t i = 0; i < effort(f, 5, COUNT(ms)); i += effort(f, 2, 1)) {
        workload w = workload_make(
            (lookup_shape){"", ms[i], ks[COUNT(ks) - 1], D, rows, SS_FLOAT32, 2}, 1, 1, f->seed);
        for (size_t j = 0; j < COUNT(ks); j += effort(f, 3, 1)) {
            /* The random reads were made for the most picks, so they serve fewer too. */
            w.shape.k = ks[j];
            w.shape.batch = ss_min(w.rows, (size_t)READS_A_BATCH >> ss_floor_log2(ks[j]));
            measure_cell(f, x, &w);
        }
        workload_free(&w);
    }
    extremes leads = chart_range(f->chart, "torch", "deville", NULL);
    FINDING(f, "Over these M and K, deville's lookup takes %s times the floor",
            span_of(chart_range(f->chart, "floor", "deville", NULL)).s);
    if (!isnan(leads.least))
        GO_ON(f->chart->title, ", and is %s times as fast as PyTorch's faster way",
              span_of(leads).s);
    METHOD(
        f,
        "As in [shapes](#shapes), with $D = %d$ and batches of up to %s lookups. Darker is worse.",
        D, counted(rows).s);
    free(x);
}

const experiment shape_map_experiment = {"shape-map",
                                         "Is there a size at which the lookup is slow?", run};
