#include "report/figure.h"

typedef struct standing {
    estimate over_floor, torch_over; /* of deville */
} standing;

static standing race_on(figure *f, field *x, workload *w, const char *variants, bool backward) {
    roster r = figure_variants(f, variants);
    field_add(x, "floor", floor_contender(w));
    for (size_t i = 0; i < r.count; i++)
        field_add(x, r.at[i]->name, forward_contender(w, r.at[i], SS_BACKEND_AUTO));
    if (backward)
        field_add(x, "deville, backward", backward_contender(w, r.at[0]));
    size_t first_peer = x->count;
    field_add_torch_lookups(f, x, w);
    race(x->all, x->count, effort(f, 3, 15), 2e-4, NULL);
    return (standing){time_ratio(&x->all[1], &x->all[0]), field_lead(x, 1, first_peer, x->count)};
}

static void measure_shapes_in_use(figure *f, field *x) {
    lookup_shape shapes[] = {STANDARD_SHAPE, ICEFALL_SHAPE, XLM_SHAPE, MEMORY_LAYERS_SHAPE};
    text *title = &f->chart->title;
    extremes leads = {NAN, NAN};
    FINDING(f, "deville's lookup takes");
    for (size_t s = 0; s < COUNT(shapes); s++) {
        if (f->quick && shapes[s].m > ICEFALL_SHAPE.m) {
            figure_not_measured(f, "The XLM and Memory Layers shapes", "a quick run");
            break;
        }
        shapes[s].batch /= effort(f, 8, 1);
        workload w = workload_make(shapes[s], effort(f, 1, 4096), 1, f->seed);
        standing found =
            race_on(f, x, &w, "deville,systematic,systematic-mix,heap,flexle,multinomial", true);
        for (size_t i = 0; i < x->count; i++)
            chart_dot(f->chart, shapes[s].name, x->names[i], scaled(median_time(&x->all[i]), 1e-3));
        if (s) {
            append(title->s, sizeof title->s,
                   s == 1 ? " %.1f times the floor at %s" : ", %.1f at %s", found.over_floor.value,
                   shapes[s].name);
            extremes_add(&leads, found.torch_over.value);
        }
        field_clear(x), workload_free(&w);
    }
    if (!isnan(leads.least))
        append(title->s, sizeof title->s, ", and is at least %.1f times as fast as PyTorch there",
               leads.least);
}

static void measure_map(figure *f, field *x) {
    const size_t ms[] = {32, 64, 100, 128, 200, 256, 384, 512, 700, 1024};
    const size_t ks[] = {2, 4, 6, 8, 12, 16, 24, 32, 48, 64};
    extremes floors = {NAN, NAN}, leads = {NAN, NAN};
    for (size_t i = 0; i < effort(f, 5, COUNT(ms)); i += effort(f, 2, 1)) {
        workload w = workload_make(
            (lookup_shape){"", ms[i], ks[COUNT(ks) - 1], 256, effort(f, 64, 4096), SS_FLOAT32}, 1,
            1, f->seed);
        for (size_t j = 0; j < COUNT(ks); j += effort(f, 3, 1)) {
            /* The random reads were made for the most picks, so they serve fewer too. */
            w.shape.k = ks[j],
            w.shape.batch = ss_min(w.rows, (size_t)16384 >> ss_floor_log2(ks[j]));
            standing found = race_on(f, x, &w, "deville", false);
            chart_cell(f->chart, "floor", (double)ms[i], (double)ks[j], found.over_floor);
            if (!isnan(found.torch_over.value))
                chart_cell(f->chart, "torch", (double)ms[i], (double)ks[j], found.torch_over);
            extremes_add(&floors, found.over_floor.value),
                extremes_add(&leads, found.torch_over.value);
            field_clear(x);
        }
        workload_free(&w);
    }
    text *title = &f->chart->title;
    append(title->s, sizeof title->s, ". Over all M and K it takes %.1f to %.1f times the floor",
           floors.least, floors.most);
    if (!isnan(leads.least))
        append(title->s, sizeof title->s, ", and is %.1f to %.1f times as fast", leads.least,
               leads.most);
}

static void run(figure *f) {
    field *x = allocate(1, sizeof *x);
    measure_shapes_in_use(f, x);
    measure_map(f, x);
    free(x);
}

const experiment shapes_experiment = {
    "shapes",
    "One thread, $N = 2$, $K = L$, and normal logits with deviation 2. The maps have $D = 256$, "
    "and mark the $M$ and $K$ of the four shapes below them. Standard: $M = 128$, $K = 4$, $D = "
    "256$. Icefall: $M = 256$, $K = 16$, $D = 512$. XLM: $M = 512$, $K = 32$, $D = 512$. Memory "
    "Layers: $M = 1024$, $K = 32$, $D = 1024$, in bfloat16. Their banks take 16, 128, 512 and "
    "2,048 MiB. The floor is that of [throughput](#throughput). PyTorch's time is the lesser of "
    "two ways, on the same logits and core: softmax with `multinomial`, and top-k product keys. "
    "Medians of 15 rounds.",
    run,
};
