#include "lookup/own_lookup.h"
#include "lookup/read_error.h"
#include "measure/gpu_contenders.h"
#include "report/field.h"

/* Returns their data, or NULL. */
static gpu_data *add_gpu(figure *f, field *x, lookup_shape s) {
    problem why = {"it is timed only without --logits"};
    contender c;
    gpu_data *g = f->options->logits ? NULL : gpu_data_make(on_a_gpu(s, s.batch), f->seed, &why);
    if (!g)
        figure_not_measured(f, "GPU", why.text);
    const char *names[] = {"systematic", "deville", "heap", "flexle", "multinomial", "floor"};
    for (size_t i = 0; g && i < COUNT(names); i++) {
        const ss_variant *variant = ss_variant_find(names[i]);
        if (gpu_contender(g, variant ? ON_GPU_FORWARD : ON_GPU_FLOOR, variant, &c, &why))
            field_add(x, say("%s, GPU", names[i]).s, c);
        else if (!gpu_failure())
            figure_not_measured(f, say("%s, GPU", names[i]).s, why.text);
    }
    return g;
}

static void run(figure *f) {
    lookup_shape s;
    if (!figure_lookup_shape(f, &s, true))
        return;
    s.batch = effort(f, ss_max(16, s.batch / 8), s.batch);
    workload w = figure_workload(f, s, effort(f, 1, shape_rows(s)));
    field *x = allocate(1, sizeof *x);
    field_add(x, "floor", floor_contender(&w, SS_BACKEND_AUTO));
    for (size_t i = 0; i < f->variants->count; i++)
        field_add(x, f->variants->at[i]->name,
                  forward_contender(&w, f->variants->at[i], SS_BACKEND_AUTO));
    if (figure_has_avx512(f)) {
        field_add(x, "floor, AVX2", floor_contender(&w, SS_BACKEND_AVX2));
        field_add(x, "deville, AVX2",
                  forward_contender(&w, figure_variant(f, "deville"), SS_BACKEND_AVX2));
        field_add(x, "systematic, AVX2",
                  forward_contender(&w, figure_variant(f, "systematic"), SS_BACKEND_AVX2));
    }
    field_add(x, "dense", dense_contender(&w));
    field_add_torch_lookups(f, x, &w);
    size_t on_cpu = x->count;
    gpu_data *on_gpu = add_gpu(f, x, s);
    field_race(f, x, 15, 4e-3);
    if (gpu_failure()) {
        figure_not_measured(f, "GPU", gpu_failure());
        release_all(x->all + on_cpu, x->count - on_cpu), x->count = on_cpu;
    }
    field_dots(f, x, "time", 1);
    for (size_t i = 0; i < f->variants->count; i++)
        chart_dot_beside(f->chart, "error", "time", f->variants->at[i]->name,
                         read_error(&w, f->variants->at[i], f->seed));
    FINDING(f,
            "With %zu read%s, deville's lookup takes %s, %s times the floor%s. The exact, dense "
            "sum takes %s times as long, but the sample's error is %s times the size of the answer",
            s.k, s.k > 1 ? "s" : "", duration(chart_at(f->chart, "time", "deville", 0)).s,
            two_digits(chart_ratio(f->chart, "time", "deville", "floor", 0)).s,
            avx2_clause(f, "time").s,
            two_digits(chart_ratio(f->chart, "time", "dense", "deville", 0)).s,
            two_digits(chart_at(f->chart, "error", "deville", 0).value).s);
    METHOD(f,
           "$M = %zu$, $N = %zu$, $K = L = %zu$ and $D = %zu$, with a batch of %s and %s. "
           "%s`priority`, `pivotal`, `varopt` and `systematic-shuffle` are not tuned. The floor "
           "only reads every logit, gathers $L$ random rows and writes their weighted sum, with "
           "the best of sixteen settings of prefetching and stores. The PyTorch ways run without "
           "autograd, and end in `embedding_bag`. The error is the root mean square distance from "
           "the dense output, over that output's size, on a bank of independent rows.",
           s.m, s.n, s.k, s.d, counted(s.batch).s,
           f->options->logits ? "your logits" : "normal logits of deviation 2",
           has_own_lookup(f)
               ? ""
               : "That is the standard shape, from Povey's notes, and the one for which "
                 "`systematic` has a kernel of its own; [shapes](#shapes) has those in use. ");
    field_clear(x), free(x);
    workload_free(&w), gpu_data_free(on_gpu);
}

const experiment throughput_experiment = {
    "throughput", "How do the samplers compare at one shape of lookup?", run};
