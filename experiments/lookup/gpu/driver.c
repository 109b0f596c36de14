#include "report/figure.h"

#include "measure/gpu.h"

static void enter(figure *f, field *x, workload *w, const char *name, gpu_task task) {
    contender c;
    problem why;
    if (gpu_contender(w, task, ss_variant_find(name), &c, &why))
        field_add(x, name, c);
    else
        figure_not_measured(f, name, why.text);
}

static void run(figure *f) {
    problem why;
    if (!gpu_ready(&why)) {
        FINDING(f, "GPU throughput: not measured");
        figure_not_measured(f, "The GPU", why.text);
        return;
    }
    lookup_shape shapes[] = {STANDARD_SHAPE, ICEFALL_SHAPE, PRODUCT_KEY_SHAPE};
    const char *variants[] = {"systematic", "systematic-mix", "heap", "flexle", "multinomial"};
    field *x = allocate(1, sizeof *x);
    for (size_t s = 0; s < COUNT(shapes); s++) {
        shapes[s].batch *= effort(f, 1, 8), shapes[s].d /= effort(f, s ? 16 : 1, 1);
        workload w = workload_make(shapes[s], 1, 1, f->seed);
        enter(f, x, &w, "copy", ON_GPU_COPY);
        enter(f, x, &w, "floor", ON_GPU_FLOOR);
        for (size_t i = 0; i < COUNT(variants); i++)
            enter(f, x, &w, variants[i], ON_GPU_FORWARD);
        size_t forward = x->count;
        enter(f, x, &w, "backward", ON_GPU_BACKWARD);
        enter(f, x, &w, "transfers alone", ON_GPU_TRANSFER);
        if (s == 0)
            enter(f, x, &w, "dense, cuBLAS", ON_GPU_DENSE);
        figure_race(f, x->all, x->count);
        for (size_t i = 1; i < x->count; i++) {
            chart_dot(f->chart, shapes[s].name, x->names[i],
                      inverted(median_time(&x->all[i]), 1e9));
            if (i < forward)
                chart_dot(f->chart, say("%s_share", shapes[s].name).s, x->names[i],
                          scaled(time_ratio(&x->all[0], &x->all[i]), 100));
        }
        if (s == 0)
            FINDING(f,
                    "On %.80s, systematic takes %.2f times the floor kernel, and moves %.0f GB/s",
                    gpu_name().s, time_ratio(&x->all[2], &x->all[1]).value,
                    (double)bytes_a_lookup(shapes[s]) / median_time(&x->all[2]).value);
        field_clear(x);
        workload_free(&w);
    }
    free(x);
}

const experiment gpu_experiment = {
    "gpu",
    "The three shapes on a CUDA device, timed by events after a warm-up, with the data already "
    "there; the transfers are timed "
    "apart. The bytes that a lookup must read and write are given as a share of what a copy within "
    "the device moves in the "
    "same time. A bank that fits the device's cache can pass 100%.",
    run,
};
