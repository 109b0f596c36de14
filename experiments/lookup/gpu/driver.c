#include "report/field.h"

#include "measure/gpu_contenders.h"

/* The most that each may take, in times the floor: at the standard lookup, and at the others. A
 * rival has no target. */
static const struct sampler {
    const char *name;
    double at_standard, elsewhere;
} samplers[] = {{"deville", 1.5, 1.2}, {"systematic", 1.5, 1.5},  {"heap", 3, 3},
                {"flexle", 3, 3},      {"multinomial", 1.5, 1.5}, {"topk", 0, 0}};
/* A selection of up to so many picks has a target over a bare read. Every selection's backward pass
 * has one over the time of its bytes. */
enum { FEW_PICKS = 16 };
static const double selection_target = 1.5, backward_target = 1.3;

/* The places in the field of those that must be there. */
enum { COPY, FLOOR, DEVILLE };

typedef struct standing {
    extremes lookups, selections; /* deville's time over the floor */
    size_t targets, met;
    text missed;
} standing;

static bool is_standard(gpu_shape s) {
    return s.name == gpu_shapes[GPU_STANDARD].name;
}

/* Returns whether it has joined. */
static bool enter(figure *f, gpu_data *g, const char *name, gpu_task task) {
    contender c;
    problem why;
    if (gpu_contender(g, task, ss_variant_find(name), &c, &why))
        return field_add(f, name, c), true;
    if (!gpu_failure())
        figure_not_measured(
            f, task == ON_GPU_BACKWARD ? say("%s, %s", gpu_shape_of(g).name, name).s : name,
            why.text);
    return false;
}

/* NULL if it has not joined, or has failed. */
static const contender *timed(const figure *f, const char *name) {
    for (size_t i = 0; i < f->field.count; i++)
        if (!strcmp(f->field.names[i], name) && median_time(&f->field.all[i]).value > 0)
            return &f->field.all[i];
    return NULL;
}

/* Records the ratio of its time to `share` of the yardstick's, and returns it. */
static double judge(figure *f, gpu_shape s, const char *name, const contender *yardstick,
                    double share, double target, standing *all) {
    const contender *c = timed(f, name);
    estimate ratio = c ? scaled(time_ratio(c, yardstick), 1 / share) : exactly(NAN);
    if (c)
        chart_dot(f->chart, say("%s_ratio", s.name).s, name, ratio);
    all->targets += target > 0, all->met += ratio.value <= target;
    if (target > 0 && !(ratio.value <= target))
        GO_ON(all->missed, "%s %s at %s (%s, against %g)", *all->missed.s ? ";" : "", name, s.name,
              c ? say("%.2f", ratio.value).s : "not measured", target);
    return ratio.value;
}

static void judge_lookup(figure *f, gpu_shape s, standing *all) {
    for (const struct sampler *v = samplers; v < samplers + COUNT(samplers); v++) {
        double target = is_standard(s) ? v->at_standard : v->elsewhere;
        double ratio = judge(f, s, v->name, &f->field.all[FLOOR], 1, target, all);
        extremes_add(&all->lookups, v == samplers ? ratio : NAN);
    }
    judge(f, s, "torch.topk", &f->field.all[FLOOR], 1, 0, all);
}

/* Our own floor could flatter us, so a bare read is the quicker of that and PyTorch's. */
static void judge_selection(figure *f, gpu_shape s, standing *all) {
    const contender *read = timed(f, "torch.amax");
    if (!read || median_time(read).value > median_time(&f->field.all[FLOOR]).value)
        read = &f->field.all[FLOOR];
    double target = s.k <= FEW_PICKS ? selection_target : 0;
    extremes_add(&all->selections, judge(f, s, "deville", read, 1, target, all));
    judge(f, s, "floor", read, 1, 0, all), judge(f, s, "torch.topk", read, 1, 0, all);
    size_t gradients = s.m * ss_bank_type_size(s.logit_type) + s.k * sizeof(float);
    judge(f, s, "backward", &f->field.all[COPY], 1 + (double)gradients / (double)least_bytes(s),
          backward_target, all);
}

static void plot_times(figure *f, gpu_shape s) {
    for (size_t i = 0; i < f->field.count; i++) {
        estimate ns = median_time(&f->field.all[i]);
        if (!(ns.value > 0))
            figure_not_measured(f, f->field.names[i], "it failed while it ran");
        else if (i != COPY)
            chart_dot(f->chart, s.name, f->field.names[i], ns);
        if (i <= DEVILLE)
            chart_dot(f->chart, say("%s_bytes", s.name).s, f->field.names[i],
                      inverted(ns, (double)least_bytes(s)));
    }
}

static void measure_on_gpu(figure *f, gpu_data *g, standing *all) {
    gpu_shape s = gpu_shape_of(g);
    if (enter(f, g, "copy", ON_GPU_COPY) && enter(f, g, "floor", ON_GPU_FLOOR) &&
        enter(f, g, "deville", ON_GPU_FORWARD)) {
        for (size_t i = 1; s.d && i < COUNT(samplers); i++)
            enter(f, g, samplers[i].name, ON_GPU_FORWARD);
        enter(f, g, "torch.topk", ON_GPU_TOPK), enter(f, g, "backward", ON_GPU_BACKWARD);
        if (!s.d)
            enter(f, g, "torch.amax", ON_GPU_READ);
        if (is_standard(s))
            enter(f, g, "transfers alone", ON_GPU_TRANSFER),
                enter(f, g, "dense, cuBLAS", ON_GPU_DENSE);
        field_race(f, 15, 2e-3);
        plot_times(f, s);
        (s.d ? judge_lookup : judge_selection)(f, s, all);
    }
    field_clear(f);
}

static void measure_on_cpu(figure *f, gpu_shape s) {
    if (f->quick && !is_standard(s)) {
        figure_not_measured(f, "The CPU at the larger lookups", "a quick run");
        return;
    }
    lookup_shape on_cpu = {s.name, s.m, s.k, s.d, s.batch / 16, s.bank_type, s.n};
    workload w = workload_make(on_cpu, effort(f, 1, 4096), 1, f->seed);
    field_add(f, "floor", floor_contender(&w, SS_BACKEND_AUTO));
    for (const struct sampler *v = samplers; v < samplers + COUNT(samplers); v++)
        field_add(f, v->name, forward_contender(&w, ss_variant_find(v->name), SS_BACKEND_AUTO));
    text request = say("lookup/topk %zu %zu %zu %zu %d", on_cpu.batch, s.m, s.k, s.d,
                       s.bank_type == SS_BFLOAT16);
    field_add_peer(f, "torch.topk", request.s, w.logits, w.rows * 2 * s.m * sizeof(float));
    field_race(f, 15, 2e-4);
    field_into_dots(f, say("%s_cpu", s.name).s, 1e-3);
    workload_free(&w);
}

static void conclude(figure *f, const standing *all) {
    FINDING(
        f,
        "On %.40s, deville's lookup takes %s times as long as the floor, which only moves the data",
        gpu_name().s, span_of(all->lookups).s);
    if (!isnan(all->selections.least))
        GO_ON(f->chart->title, ". Its selection takes %s times as long as just reading the logits",
              span_of(all->selections).s);
    HEADLINE(f, "%s. The kernels meet %zu of their %zu targets for speed at these shapes%s%s",
             f->chart->title.s, all->met, all->targets,
             *all->missed.s ? ". These miss theirs, each with its time as a multiple of its floor:"
                            : "",
             all->missed.s);
    METHOD(
        f,
        "A *row* is one lookup or one selection of a batch. A lookup takes two axes of $M$ logits, "
        "and reads $K$ rows of width $D$ from a bank. Its sizes are the standard shape of "
        "[throughput](#throughput), and the three published memory layers of [shapes](#shapes). "
        "For Memory Layers, both the logits and the bank are bfloat16. `topk` is our own tuned "
        "top-k. For a lookup, `torch.topk` stands for the method of product keys in PyTorch. "
        "*backward* is our backward pass, given the picks. Each batch is halved until it fits in "
        "the device's memory. CUDA events time four calls that were queued in advance, on data "
        "that is already on the device, so the times include neither launches nor transfers. The "
        "CPU's times are from one core of the same machine, with float32 logits and a sixteenth of "
        "the batch. The data file also has each time divided by its floor, and the bandwidth "
        "beside that of a copy within the device. In those ratios, a selection's floor is the time "
        "just to read the logits, by the faster of our floor kernel and `torch.amax`. The floor of "
        "its backward pass is a copy of as many bytes as that pass must read and write. A *target* "
        "is the most time that we allow a kernel, as a multiple of its floor. At the standard "
        "lookup and at the larger ones, the targets are");
    for (const struct sampler *v = samplers; v->elsewhere; v++)
        GO_ON(f->method, "%s %g and %g for `%s`", v == samplers ? "" : ";", v->at_standard,
              v->elsewhere, v->name);
    GO_ON(f->method,
          ". The target is %g for a selection of %d picks, and %g for every selection's backward "
          "pass.",
          selection_target, FEW_PICKS, backward_target);
}

static void run(figure *f) {
    problem why;
    FINDING(f, "GPU throughput: not measured");
    if (gpu_failure() || !gpu_ready(&why)) {
        figure_not_measured(f, "The GPU", gpu_failure() ? gpu_failure() : why.text);
        return;
    }
    standing all = {.lookups = {NAN, NAN}, .selections = {NAN, NAN}};
    f->inputs = say("Batches:");
    for (size_t i = 0; i < GPU_SHAPES && !gpu_failure(); i++) {
        gpu_shape s = gpu_shapes[i];
        s.batch /= effort(f, 8, 1);
        gpu_data *g = gpu_data_make(s, f->seed, &why);
        if (g) {
            measure_on_gpu(f, g, &all);
            GO_ON(f->inputs, " %s has %s rows.", s.name, counted(gpu_shape_of(g).batch).s);
            if (s.d && !gpu_failure())
                measure_on_cpu(f, s);
        } else if (!gpu_failure())
            figure_not_measured(f, s.name, why.text);
        gpu_data_free(g);
    }
    if (gpu_failure())
        f->chart->count = f->chart->trace_count = 0,
        figure_not_measured(f, "The GPU", gpu_failure());
    if (f->chart->count)
        conclude(f, &all);
}

const experiment gpu_experiment = {"gpu", "How fast are the CUDA kernels?", run};
