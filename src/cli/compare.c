#include "commands.h"
#include "comparison.h"
#include "core/variants.h"
#include "loading.h"
#include "measure/contenders.h"
#include "measure/machine.h"
#include "measure/progress.h"
#include "measure/python_plugin.h"

/* What is measured at every k. */
typedef struct trial {
    roster variants;
    source vectors;
    array bank;
    const float *bank_rows; /* may be NULL */
    size_t draws;
    uint64_t seed;
} trial;

static bool load_bank(trial *t, const char *path, bool bfloat16, problem *p) {
    array *a = &t->bank;
    const vectors *v = &t->vectors.vectors;
    if (!array_open(a, path, bfloat16, p))
        return false;
    char shape[200];
    array_shape_text(a, shape);
    if (a->rank > 2 || a->shape[0] != v->length)
        return FAIL(p, "%s has shape %s, but the vectors of %s need a bank of shape (%zu, D)",
                    a->name, shape, v->name, v->length);
    return (t->bank_rows = array_floats(a, p));
}

static bool begin(const trial *t, size_t k, ss_comparison **measured, problem *p) {
    const vectors *v = &t->vectors.vectors;
    ss_status status = ss_comparison_create(t->variants.at, t->variants.count, v->rows, v->length,
                                            k, t->draws, t->seed, measured);
    if (status != SS_OK)
        return FAIL(p, "%s", ss_status_text(status));
    return !t->bank_rows ||
           ss_comparison_set_bank(*measured, t->bank_rows, t->bank.count / v->length) == SS_OK ||
           FAIL(p, "%s: %s", t->bank.name, ss_comparison_error(*measured));
}

/* Keeps the first rows in `timed`. */
static bool add_rows(source *s, ss_comparison *measured, size_t k, matrix timed, problem *p) {
    size_t threads = ss_default_threads(), rows = s->vectors.rows;
    bool ok = true;
    for (size_t row = 0; ok && row < rows; row++) {
        if (row % (1 + rows / 200) == 0)
            progress(say("measuring k = %zu", k).s, (double)row, (double)rows);
        const double *v = s->sampler->values;
        ok = source_load(s, row, p) &&
             (ss_comparison_add(measured, v, SS_WEIGHTS, threads) == SS_OK ||
              FAIL(p, "%s: %s", s->vectors.name, ss_comparison_error(measured)));
        if (row < timed.rows)
            memcpy(timed.values + row * timed.length, v, timed.length * sizeof *v);
    }
    progress_end();
    return ok;
}

static void time_variants(standings *of_k, matrix m) {
    enum { MOST_ROWS_IN_PYTHON = 200 };
    contender *all = allocate(of_k->count, sizeof *all);
    for (size_t i = 0; i < of_k->count; i++) {
        const ss_variant *variant = of_k->all[i].variant;
        size_t rows = is_in_python(variant) ? ss_min(m.rows, MOST_ROWS_IN_PYTHON) : m.rows;
        all[i] = sampler_contender(variant, (matrix){rows, m.length, m.values}, of_k->k);
    }
    race(all, of_k->count, m.length > 1000000 ? 1 : 5, 1e-3, "timing");
    for (size_t i = 0; i < of_k->count; i++)
        of_k->all[i].ns = median_time(&all[i]);
    release_all(all, of_k->count);
    free(all);
}

static void sort_by_variance(standings *of_k) {
    for (size_t i = 1; i < of_k->count; i++)
        for (standing *s = of_k->all + i; s > of_k->all && s[-1].found.variance > s->found.variance;
             s--) {
            standing moved = s[-1];
            s[-1] = *s, *s = moved;
        }
}

static bool measure(trial *t, size_t k, standings *of_k, problem *p) {
    const vectors *v = &t->vectors.vectors;
    matrix timed = {ss_min(v->rows, 1 + 1000000 / v->length), v->length, NULL};
    timed.values = allocate(timed.rows * v->length, sizeof(double));
    ss_comparison *measured = NULL;
    bool ok = begin(t, k, &measured, p) && add_rows(&t->vectors, measured, k, timed, p);
    if (ok) {
        *of_k = (standings){.count = t->variants.count,
                            .k = k,
                            .draws = (size_t)ss_comparison_value(measured, 0, SS_DRAWS),
                            .choice = ss_comparison_choice(measured)};
        for (size_t i = 0; i < of_k->count; i++)
            of_k->all[i] = (standing){.variant = t->variants.at[i],
                                      .found = ss_comparison_finding(measured, i)};
        time_variants(of_k, timed);
        sort_by_variance(of_k);
    }
    ss_comparison_destroy(measured), free(timed.values);
    return ok;
}

static look look_for(const invocation *in, const roster *r) {
    const char *path = option_text(in, "plot");
    look how = look_of(r, option_text(in, "paper"), option_text(in, "highlight"));
    problem p;
    if ((how.paper || how.highlight) && !path)
        FATAL("--%s is for a figure, which needs --plot", how.paper ? "paper" : "highlight");
    if (how.paper && !strcmp(path, "-"))
        FATAL("--paper writes files beside the figure, so --plot must name a file");
    if (path && !chart_can_save(path, &p))
        FATAL("%s", p.text);
    if (how.highlight && !roster_find(r, how.highlight, &p))
        FATAL("--highlight: %s", p.text);
    return how;
}

static int run(const invocation *in) {
    trial t = {.variants = roster_of(in), .seed = seed_of(in)};
    t.draws = option_text(in, "draws") ? option_number(in, "draws", 1, 1, (uint64_t)1 << 40) : 0;
    problem p;
    int format = option_choice(in, "format");
    const char *names = option_text(in, "variant"), *plot_path = option_text(in, "plot"),
               *bank_path = option_text(in, "bank");
    if (names && !roster_choose(&t.variants, names, &p))
        FATAL("%s", p.text);
    look how = look_for(in, &t.variants);
    size_t k[MOST_NUMBERS], sizes = option_numbers(in, "k", SS_MAX_PICKS, k);
    bool ok = source_open(&t.vectors, in, ss_thriftiest_variant(), k[sizes - 1], &p) &&
              (!bank_path || load_bank(&t, bank_path, bfloat16_of(in), &p));
    const vectors *v = &t.vectors.vectors;
    comparison c = {allocate(sizes, sizeof *c.at), sizes, v->rows, v->length, v->name,
                    .has_bank = bank_path};
    for (size_t i = 0; i < how.own_count; i++)
        c.has_python |= how.own[i].in_python;
    for (size_t i = 0; ok && i < sizes; i++)
        ok = measure(&t, k[i], &c.at[i], &p);
    if (ok) {
        format ? print_records(&c, format == 2) : print_table(&c);
        fflush(stdout);
        ok = !plot_path || save_figure(&c, how, !names, plot_path, &p);
    }
    free(c.at), source_close(&t.vectors), array_close(&t.bank);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"k", 'k', "K", "the most entries to keep of each vector, or several such, as 4,16,64"},
    VECTOR_OPTIONS,
    {"variant", 0, "A,B", "the samplers to compare (all)"},
    {"draws", 0, "R", "samples of each vector (as many as take a few seconds)"},
    {"bank", 0, "BANK.npy",
     "also measure the error of the weighted sum of its rows, one for each entry"},
    {"format", 0, "table|csv|json", "how to print the result"},
    {"plot", 0, "OUT.svg",
     "also draw noise, bias and time, as SVG or PDF; of the main samplers, unless --variant names "
     "them"},
    PAPER_OPTIONS,
    {0},
};

const command compare_command = {
    "compare",
    "FILE -k K",
    "Measure every sampler on your vectors, and say which to use",
    "FILE is as for sample. At each k the rows are sorted by variance: the mean squared distance "
    "from a "
    "vector to its "
    "sample, averaged over the vectors. The verdict is unbiased, biased, or inconclusive where the "
    "draws are too few.",
    "logits.npy --logits -k 4,16,64 --plot noise.pdf",
    1,
    1,
    options,
    run,
};
