#include "lookup/read_error.h"
#include "report/field.h"

typedef struct standing {
    extremes floors, avx2_floors, backward, own_topk, leads, errors, topk_errors;
} standing;

static void measure_shape(figure *f, lookup_shape s, standing *all) {
    workload w = workload_make(s, effort(f, 1, 4096), 1, f->seed);
    roster r = figure_variants(f, "deville,systematic,heap,multinomial,topk");
    field_add_lookups(f, &w, &r);
    if (figure_has_avx512(f)) {
        field_add(f, "floor, AVX2", floor_contender(&w, SS_BACKEND_AVX2));
        field_add(f, "deville, AVX2", forward_contender(&w, r.at[0], SS_BACKEND_AVX2));
    }
    field_add(f, "deville, backward", backward_contender(&w, r.at[0], SS_BACKEND_AUTO));
    field_add(f, "floor, backward", backward_floor_contender(&w, SS_BACKEND_AUTO));
    field_add_torch_lookups(f, &w);
    field_race(f, 15, 2e-4);
    field_into_dots(f, s.name, 1e-3);
    text errors = say("%s_error", s.name);
    for (size_t i = 0; i < r.count; i++)
        chart_dot_beside(f->chart, errors.s, s.name, r.at[i]->name,
                         read_error(&w, r.at[i], f->seed));
    double topk = chart_ratio(f->chart, s.name, "PyTorch top-k", "deville", 0);
    if (!isnan(topk))
        chart_dot_beside(f->chart, errors.s, s.name, "PyTorch top-k",
                         chart_at(f->chart, errors.s, "topk", 0));
    extremes_add(&all->leads,
                 fmin(topk, chart_ratio(f->chart, s.name, "PyTorch multinomial", "deville", 0)));
    chart_widen(f->chart, s.name, "deville", "floor", &all->floors);
    chart_widen(f->chart, s.name, "deville, AVX2", "floor, AVX2", &all->avx2_floors);
    chart_widen(f->chart, s.name, "deville, backward", "floor, backward", &all->backward);
    chart_widen(f->chart, s.name, "topk", "deville", &all->own_topk);
    chart_widen(f->chart, errors.s, "deville", NULL, &all->errors);
    chart_widen(f->chart, errors.s, "topk", NULL, &all->topk_errors);
    workload_free(&w);
}

static void conclude(figure *f, standing s, const char *where) {
    FINDING(f,
            "At %s, deville's lookup takes %s times as long as the floor, which only moves the "
            "data. Our top-k takes %s times as long as deville",
            where, span_of(s.floors).s, span_of(s.own_topk).s);
    HEADLINE(
        f, "At %s, deville's lookup takes %s times as long as the floor, which only moves the data",
        where, span_of(s.floors).s);
    if (!isnan(s.avx2_floors.least))
        GO_ON(f->headline, " (%s with AVX2 alone)", span_of(s.avx2_floors).s);
    GO_ON(f->headline,
          ". Its backward pass takes %s times as long as that pass's own floor. Our top-k takes %s "
          "times as long as deville's lookup",
          span_of(s.backward).s, span_of(s.own_topk).s);
    if (!isnan(s.leads.least))
        GO_ON(f->headline, ", and the faster of two lookups in PyTorch takes %s times as long",
              span_of(s.leads).s);
    GO_ON(f->headline,
          ". With random logits and a random bank, though, a single lookup is far from exact. Its "
          "error is %s times the size of the exact answer with deville, and %s times with top-k",
          span_of(s.errors).s, span_of(s.topk_errors).s);
}

static void run(figure *f) {
    lookup_shape shapes[] = {ICEFALL_SHAPE, XLM_SHAPE, MEMORY_LAYERS_SHAPE};
    standing found = {{NAN, NAN}, {NAN, NAN}, {NAN, NAN}, {NAN, NAN},
                      {NAN, NAN}, {NAN, NAN}, {NAN, NAN}};
    METHOD(
        f,
        "A *lookup* is the read of a memory layer. It takes $N$ lists of $M$ logits, its *axes*, "
        "and the product of their softmaxes weights the $M^N$ rows of a *bank*, each $D$ numbers "
        "wide. It keeps $K$ entries of each axis, and returns a weighted sum of only $L$ rows. "
        "Here $N = 2$ and $K = L$, and the logits are normally distributed with a standard "
        "deviation of 2. [throughput](#throughput) describes the floor, the error and the two "
        "lookups in PyTorch. Smaller banks are further from the floor, as [shape-map](#shape-map) "
        "shows. The backward pass's floor copies the logits to their gradient, reads $L$ rows of "
        "the bank, and adds to $L$ rows of the bank's gradient, with the fastest of sixteen "
        "settings. The data also has the errors, the backward pass and more samplers.");
    for (lookup_shape *s = shapes; s < shapes + effort(f, 1, COUNT(shapes)); s++) {
        s->batch /= effort(f, 8, 1);
        measure_shape(f, *s, &found);
        GO_ON(f->method,
              " *%s* has $M = %zu$, $K = %zu$ and $D = %zu$. Its bank takes %s MiB in %s, and its "
              "batch has %s lookups.",
              s->name, s->m, s->k, s->d,
              counted(s->m * s->m * s->d * ss_bank_type_size(s->type) >> 20).s,
              s->type == SS_FLOAT32 ? "float32" : "bfloat16", counted(s->batch).s);
    }
    if (f->quick)
        figure_not_measured(f, "The XLM and Memory Layers shapes", "a quick run");
    conclude(f, found,
             f->quick ? "the size of icefall's memory layer"
                      : "the sizes of three published memory layers");
}

const experiment shapes_experiment = {
    "shapes", "How fast is a lookup at the sizes that memory layers use?", run};
