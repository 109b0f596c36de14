#include "report/figure.h"

static void run(figure *f) {
    lookup_shape shapes[] = {STANDARD_SHAPE, ICEFALL_SHAPE, PRODUCT_KEY_SHAPE};
    roster r = figure_variants(f, "systematic,systematic-mix,heap,flexle,multinomial");
    field *x = allocate(1, sizeof *x);
    FINDING(f, "systematic's time over the floor's:");
    for (size_t s = 0; s < COUNT(shapes); s++) {
        /* The full banks take a second to fill. */
        shapes[s].d /= effort(f, s ? 16 : 1, 1), shapes[s].batch /= effort(f, 8, 1);
        workload w = workload_make(shapes[s], effort(f, 1, 4096), 1, f->seed);
        field_add(x, "floor", floor_contender(&w));
        for (size_t i = 0; i < r.count; i++)
            field_add(x, r.at[i]->name, forward_contender(&w, r.at[i], SS_BACKEND_AUTO));
        field_add(x, "systematic, backward", backward_contender(&w, r.at[0]));
        figure_race(f, x->all, x->count);
        for (size_t i = 0; i < x->count; i++)
            chart_dot(f->chart, shapes[s].name, x->names[i], scaled(median_time(&x->all[i]), 1e-3));
        append(f->chart->title.s, sizeof f->chart->title.s, "%s %.1f at the %s shape", s ? "," : "",
               time_ratio(&x->all[1], &x->all[0]).value, shapes[s].name);
        field_clear(x);
        workload_free(&w);
    }
    free(x);
}

const experiment shapes_experiment = {
    "shapes",
    "One thread, $N = 2$ and $K = L$. Standard: $M = 128$, $K = 4$, $D = 256$. Icefall: $M = 256$, "
    "$K = 16$, $D = 512$. "
    "Product-key: $M = 512$, $K = 32$, $D = 1024$. The banks take 16, 128 and 1,024 MiB.",
    run,
};
