#include "lookup/own_lookup.h"
#include "lookup/read_error.h"
#include "measure/gpu_contenders.h"
#include "report/field.h"

/* Returns their data, or NULL. */
static gpu_data *add_gpu(figure *f, lookup_shape s) {
    problem why = {"it is timed only without --logits"};
    contender c;
    gpu_data *g = f->options->logits ? NULL : gpu_data_make(on_a_gpu(s, s.batch), f->seed, &why);
    if (!g)
        figure_not_measured(f, "GPU", why.text);
    const char *names[] = {"systematic", "deville", "heap", "flexle", "multinomial", "floor"};
    for (size_t i = 0; g && i < COUNT(names); i++) {
        const ss_variant *variant = ss_variant_find(names[i]);
        if (gpu_contender(g, variant ? ON_GPU_FORWARD : ON_GPU_FLOOR, variant, &c, &why))
            field_add(f, say("%s, GPU", names[i]).s, c);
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
    field_add_lookups(f, &w, f->variants);
    if (figure_has_avx512(f)) {
        field_add(f, "floor, AVX2", floor_contender(&w, SS_BACKEND_AVX2));
        field_add(f, "deville, AVX2",
                  forward_contender(&w, figure_variant(f, "deville"), SS_BACKEND_AVX2));
        field_add(f, "systematic, AVX2",
                  forward_contender(&w, figure_variant(f, "systematic"), SS_BACKEND_AVX2));
    }
    field_add(f, "dense", dense_contender(&w));
    field_add_torch_lookups(f, &w);
    size_t on_cpu = f->field.count;
    gpu_data *on_gpu = add_gpu(f, s);
    field_race(f, 15, 4e-3);
    if (gpu_failure()) {
        figure_not_measured(f, "GPU", gpu_failure());
        release_all(f->field.all + on_cpu, f->field.count - on_cpu), f->field.count = on_cpu;
    }
    field_into_dots(f, "time", 1);
    for (size_t i = 0; i < f->variants->count; i++)
        chart_dot_beside(f->chart, "error", "time", f->variants->at[i]->name,
                         read_error(&w, f->variants->at[i], f->seed));
    FINDING(f,
            "With %zu read%s, deville's lookup takes %s, which is %s times as long as the floor%s. "
            "The exact sum over the whole bank takes %s times as long as deville. The price is an "
            "error of %s times the size of the exact answer",
            s.k, s.k > 1 ? "s" : "", duration(chart_at(f->chart, "time", "deville", 0)).s,
            two_digits(chart_ratio(f->chart, "time", "deville", "floor", 0)).s,
            avx2_clause(f, "time").s,
            two_digits(chart_ratio(f->chart, "time", "dense", "deville", 0)).s,
            two_digits(chart_at(f->chart, "error", "deville", 0).value).s);
    METHOD(f,
           "Each lookup takes $N = %zu$ axes of $M = %zu$ logits, and reads $K = L = %zu$ rows of "
           "width $D = %zu$; [shapes](#shapes) defines these. A batch has %s lookups, on %s. "
           "%s`priority`, `pivotal`, `varopt` and `systematic-shuffle` are not tuned for speed. "
           "*dense* is the exact sum over every row of the bank. The floor only moves the data: it "
           "reads every logit, fetches $L$ random rows and writes their weighted sum, with the "
           "fastest of sixteen settings for prefetching and stores. *PyTorch top-k* takes the top "
           "$K$ of each axis, and then the top $K$ of their pairs, which is the method of product "
           "keys. *PyTorch multinomial* draws $K$ entries from each axis with replacement, and "
           "pairs them in order. Both run without autograd, and sum the rows with `embedding_bag`. "
           "The relative error is the root mean square distance from the exact output, divided by "
           "that output's size, for a bank of independent random rows.",
           s.n, s.m, s.k, s.d, counted(s.batch).s,
           f->options->logits ? "your logits"
                              : "normally distributed logits with a standard deviation of 2",
           has_own_lookup(f)
               ? ""
               : "We call these sizes, from Povey's notes, the *standard shape*. `systematic` has "
                 "a kernel of its own for it, and `heap`, `multinomial` and `flexle` have "
                 "specialised code. Published memory layers are larger. ");
    workload_free(&w), gpu_data_free(on_gpu);
}

const experiment throughput_experiment = {
    "throughput", "How do the samplers compare on a lookup of one fixed size?", run};
