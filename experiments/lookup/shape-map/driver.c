#include "report/field.h"

enum { D = 256, READS_A_BATCH = 16384 };
enum { FLOOR }; /* its place in the field */

static void measure_cell(figure *f, workload *w) {
    roster r = figure_asked(f, "deville");
    field_add_lookups(f, w, &r);
    size_t peers = f->field.count;
    field_add_torch_lookups(f, w);
    field_race(f, 15, 2e-4);
    double m = (double)w->shape.m, k = (double)w->shape.k;
    for (size_t own = FLOOR + 1; own < peers; own++) {
        chart_cell(f->chart, "floor", f->field.names[own], m, k, field_ratio(f, own, FLOOR));
        estimate lead = exactly(NAN); /* over the quicker peer */
        for (size_t peer = peers; peer < f->field.count; peer++) {
            estimate ratio = field_ratio(f, peer, own);
            lead = ratio.value >= lead.value ? lead : ratio;
        }
        if (f->field.count > peers)
            chart_cell(f->chart, "torch", f->field.names[own], m, k, lead);
    }
    field_clear(f);
}

static void run(figure *f) {
    const size_t ms[] = {32, 64, 100, 128, 200, 256, 384, 512, 700, 1024};
    const size_t ks[] = {2, 4, 6, 8, 12, 16, 24, 32, 48, 64}, rows = effort(f, 64, 4096);
    for (size_t i = 0; i < effort(f, 5, COUNT(ms)); i += effort(f, 2, 1)) {
        workload w = workload_make(
            (lookup_shape){"", ms[i], ks[COUNT(ks) - 1], D, rows, SS_FLOAT32, 2}, 1, 1, f->seed);
        for (size_t j = 0; j < COUNT(ks); j += effort(f, 3, 1)) {
            /* The random reads were made for the most picks, so they serve fewer too. */
            w.shape.k = ks[j];
            w.shape.batch = ss_min(w.rows, (size_t)READS_A_BATCH >> ss_floor_log2(ks[j]));
            measure_cell(f, &w);
        }
        workload_free(&w);
    }
    extremes leads = chart_range(f->chart, "torch", "deville", NULL);
    FINDING(f, "At these sizes, deville's lookup takes %s times as long as the floor",
            span_of(chart_range(f->chart, "floor", "deville", NULL)).s);
    if (!isnan(leads.least))
        GO_ON(f->chart->title, ", and is %s times as fast as PyTorch's faster lookup",
              span_of(leads).s);
    METHOD(f,
           "Each cell is a lookup that takes two axes of $M$ logits, and reads $K$ of the $M^2$ "
           "rows of a bank, as in [shapes](#shapes). The rows are $D = %d$ wide, and a batch has "
           "up to %s lookups. The floor only moves the data; [throughput](#throughput) describes "
           "it and the two lookups in PyTorch. In each map, a darker cell is worse for our lookup.",
           D, counted(rows).s);
}

const experiment shape_map_experiment = {"shape-map",
                                         "Is there a size at which the lookup is slow?", run};
