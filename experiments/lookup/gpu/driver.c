#include "report/field.h"

#include "measure/gpu_contenders.h"

/* Returns whether it has joined. */
static bool enter(figure *f, field *x, gpu_data *g, const char *name, gpu_task task) {
    contender c;
    problem why;
    if (gpu_contender(g, task, ss_variant_find(name), &c, &why))
        return field_add(x, name, c), true;
    if (!gpu_failure())
        figure_not_measured(
            f, task == ON_GPU_BACKWARD ? say("%s, %s", gpu_shape_of(g).name, name).s : name,
            why.text);
    return false;
}

/* The copy, the floor and deville are first in the field. */
static void plot_shape(figure *f, const field *x, size_t forward, gpu_shape s) {
    for (size_t i = 0; i < x->count; i++) {
        estimate ns = median_time(&x->all[i]);
        if (!(ns.value > 0))
            figure_not_measured(f, x->names[i], "it failed while it ran");
        else if (i)
            chart_dot(f->chart, s.name, x->names[i], ns);
        if (i < forward)
            chart_dot(f->chart, say("%s_bytes", s.name).s, x->names[i],
                      inverted(ns, (double)least_bytes(s)));
    }
}

static void measure_shape(figure *f, field *x, gpu_data *g, extremes *floors, extremes *shares) {
    const char *variants[] = {"systematic", "systematic-mix", "heap", "flexle", "multinomial"};
    gpu_shape s = gpu_shape_of(g);
    bool standard = s.name == gpu_shapes[GPU_STANDARD].name;
    if (enter(f, x, g, "copy", ON_GPU_COPY) && enter(f, x, g, "floor", ON_GPU_FLOOR) &&
        enter(f, x, g, "deville", ON_GPU_FORWARD)) {
        for (size_t i = 0; s.d && i < (standard ? COUNT(variants) : 1); i++)
            enter(f, x, g, variants[i], ON_GPU_FORWARD);
        size_t forward = x->count;
        enter(f, x, g, "backward", ON_GPU_BACKWARD), enter(f, x, g, "torch.topk", ON_GPU_TOPK);
        if (standard)
            enter(f, x, g, "transfers alone", ON_GPU_TRANSFER),
                enter(f, x, g, "dense, cuBLAS", ON_GPU_DENSE);
        field_race(f, x, 15, 4e-3);
        plot_shape(f, x, forward, s);
        chart_widen(f->chart, s.name, "deville", "floor", floors);
        extremes_add(shares,
                     100 * chart_ratio(f->chart, say("%s_bytes", s.name).s, "deville", "copy", 0));
    }
    field_clear(x);
}

static void run(figure *f) {
    problem why;
    FINDING(f, "GPU throughput: not measured");
    if (gpu_failure() || !gpu_ready(&why)) {
        figure_not_measured(f, "The GPU", gpu_failure() ? gpu_failure() : why.text);
        return;
    }
    text name = gpu_name();
    field *x = allocate(1, sizeof *x);
    extremes floors = {NAN, NAN}, shares = {NAN, NAN};
    text batches = {"Batches:"};
    for (size_t i = 0; i < GPU_SHAPES && !gpu_failure(); i++) {
        gpu_shape s = gpu_shapes[i];
        s.batch /= effort(f, 8, 1);
        gpu_data *g = gpu_data_make(s, f->seed, &why);
        if (g) {
            measure_shape(f, x, g, &floors, &shares);
            append(batches.s, sizeof batches.s, " %s %zu.", s.name, gpu_shape_of(g).batch);
        } else if (!gpu_failure())
            figure_not_measured(f, s.name, why.text);
        gpu_data_free(g);
    }
    free(x);
    f->inputs = batches;
    if (gpu_failure())
        f->chart->count = f->chart->trace_count = 0,
        figure_not_measured(f, "The GPU", gpu_failure());
    if (!f->chart->count)
        return;
    FINDING(f,
            "On %.80s, deville takes %s times the floor kernel, and moves its bytes at %s%% of a "
            "copy's speed",
            name.s, span_of(floors).s, span_of(shares).s);
    METHOD(f, "The lookups are the standard one, icefall's, XLM's and that of Memory Layers, whose "
              "logits and bank are bfloat16. The selections keep 16 of 50,257 float32 logits "
              "(teacher), 64 of 256,000 in bfloat16 (vocabulary), and 256 of 100,000 in float16 "
              "(attention). Each batch is halved until it fits the device. Events time four calls "
              "that were queued while the stream was held, so launches cost nothing, and the data "
              "are already there. The bytes are those that a row must read and write; a copy "
              "within the device moves as many. A bank that fits the device's cache can beat it. "
              "For a lookup, `torch.topk` is top-k product keys.");
}

const experiment gpu_experiment = {"gpu", "How fast are the CUDA kernels?", run};
