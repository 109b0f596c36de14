#include "commands.h"
#include "comparison.h"
#include "core/variants.h"
#include "loading.h"
#include "measure/progress.h"
#include "measure/python_plugin.h"

/* What is measured at every k. */
typedef struct trial {
    roster variants, highlighted;
    source source;
    size_t axes, l; /* 0 for plain vectors, and for as many as k */
    array bank;
    const float *bank_rows; /* may be NULL */
    size_t width, draws;
    uint64_t seed;
} trial;

static text shape_in_file(const vectors *v) {
    char shape[200];
    if (!v->array.rank)
        return say("(%zu, %zu)", v->rows, v->length);
    array_shape_text(&v->array, shape);
    return say("%s", shape);
}

/* The size of the last axis but one. */
static size_t axes_in(const vectors *v) {
    return v->array.rank > 2 ? v->array.shape[v->array.rank - 2] : v->rows;
}

static double slots_of(const vectors *v, size_t axes) {
    return round(pow((double)v->length, (double)ss_max(axes, 1)));
}

static bool open_logits(trial *t, const invocation *in, problem *p) {
    vectors *v = &t->source.vectors;
    table_options options = table_options_of(in);
    options.logits = true, t->source.input = SS_LOGITS;
    if (!vectors_open(v, in->operands[0], &options, bfloat16_of(in), p))
        return false;
    if (t->axes > 1 && axes_in(v) != t->axes)
        return FAIL(p, "%s has shape %s, but with --axes %zu logits must be (..., %zu, M)", v->name,
                    shape_in_file(v).s, t->axes, t->axes);
    return slots_of(v, t->axes) <= (double)SS_MAX_COMPARED_SLOTS ||
           FAIL(p, "%s has shape %s, but compare holds each slot's exact weight, for at most 2^26",
                v->name, shape_in_file(v).s);
}

static bool load_bank(trial *t, const char *path, bool bfloat16, problem *p) {
    array *a = &t->bank;
    const vectors *v = &t->source.vectors;
    if (!array_open(a, path, bfloat16, p))
        return false;
    char shape[200];
    array_shape_text(a, shape);
    double needed = slots_of(v, t->axes), given = a->rank > 2 ? 0 : (double)a->shape[0];
    if (given != needed)
        return FAIL(p,
                    "%s has shape %s, but the %s of %s need a bank of shape (%.0f, D), since their "
                    "shape is %s%s",
                    a->name, shape, t->axes ? "logits" : "vectors", v->name, needed,
                    shape_in_file(v).s,
                    given == slots_of(v, axes_in(v))
                        ? say("; for a lookup in that bank, say --axes %zu", axes_in(v)).s
                        : "");
    t->width = a->count / a->shape[0];
    return (t->bank_rows = array_floats(a, p));
}

static size_t rows_of(const trial *t) {
    return t->source.vectors.rows / ss_max(t->axes, 1);
}

static bool begin(const trial *t, size_t k, ss_comparison **c, problem *p) {
    const vectors *v = &t->source.vectors;
    const roster *r = &t->variants;
    size_t l = t->l ? t->l : k;
    ss_status status = t->axes ? ss_comparison_create_lookup(r->at, r->count, rows_of(t), t->axes,
                                                             v->length, k, l, t->draws, t->seed, c)
                               : ss_comparison_create(r->at, r->count, v->rows, v->length, k,
                                                      t->draws, t->seed, c);
    if (status == SS_TOO_LARGE && t->axes)
        return FAIL(p, "-k %zu and -l %zu: a stage would have over the limit of 2^26 candidates", k,
                    l);
    if (status != SS_OK)
        return FAIL(p, "%s", ss_status_text(status));
    return !t->bank_rows || ss_comparison_set_bank(*c, t->bank_rows, t->width) == SS_OK ||
           FAIL(p, "%s: %s", t->bank.name, ss_comparison_error(*c));
}

static bool add_rows_and_time(trial *t, ss_comparison *c, size_t k, problem *p) {
    vectors *v = &t->source.vectors;
    size_t threads = ss_default_threads(), rows = rows_of(t), axes = ss_max(t->axes, 1);
    double *values = allocate(axes * v->length, sizeof *values);
    ss_status status = SS_OK;
    for (size_t row = 0; status == SS_OK && row < rows; row++) {
        if (row % (1 + rows / 200) == 0)
            progress(say("measuring k = %zu", k).s, (double)row, (double)rows);
        for (size_t axis = 0; axis < axes; axis++)
            memcpy(values + axis * v->length, vectors_row(v, row * axes + axis),
                   v->length * sizeof *values);
        status = ss_comparison_add(c, values, t->source.input, threads);
    }
    if (status == SS_OK)
        progress(say("timing k = %zu", k).s, 1, 1), status = ss_comparison_time(c);
    progress_end(), free(values);
    return status == SS_OK || FAIL(p, "%s: %s", v->name, ss_comparison_error(c));
}

static bool measure(trial *t, size_t k, ss_finding *findings, problem *p) {
    ss_comparison *c = NULL;
    bool ok = begin(t, k, &c, p) && add_rows_and_time(t, c, k, p);
    if (ok)
        must(ss_comparison_read(c, findings));
    for (ss_finding *f = findings; ok && f < findings + t->variants.count; f++) {
        f->in_python = is_in_python(t->variants.at[f->place]);
        f->highlighted = roster_find(&t->highlighted, f->variant, NULL) != NULL;
    }
    ss_comparison_destroy(c);
    return ok;
}

/* The samplers that --highlight names, or else the user's own. */
static roster highlighted_among(const roster *compared, const char *names) {
    roster chosen = *compared;
    problem p;
    chosen.plugins = 0;
    if (!names) {
        memcpy(chosen.at, compared->plugin, sizeof compared->plugin);
        chosen.count = compared->plugins;
    } else if (!roster_choose(&chosen, names, &p)) {
        FATAL("--highlight: %s", p.text);
    }
    return chosen;
}

static void check_options(const invocation *in) {
    const char *path = option_text(in, "plot"), *paper = option_text(in, "paper");
    problem p;
    if ((paper || option_text(in, "highlight")) && !path)
        FATAL("--%s is for a figure, which needs --plot", paper ? "paper" : "highlight");
    if (paper && !strcmp(path, "-"))
        FATAL("--paper writes files beside the figure, so --plot must name a file");
    if (path && !chart_can_save(path, &p))
        FATAL("%s", p.text);
    if (option_text(in, "l") && !option_text(in, "axes"))
        FATAL("-l is for a lookup, which needs --axes");
}

static size_t number_if_given(const invocation *in, const char *name, uint64_t most) {
    return option_text(in, name) ? option_number(in, name, 1, 1, most) : 0;
}

static int run(const invocation *in) {
    check_options(in);
    trial t = {.variants = roster_of(in),
               .axes = number_if_given(in, "axes", SS_MAX_AXES),
               .l = number_if_given(in, "l", SS_MAX_READS),
               .draws = number_if_given(in, "draws", (uint64_t)1 << 40),
               .seed = seed_of(in)};
    problem p;
    int format = option_choice(in, "format");
    const char *names = option_text(in, "variant"), *plot_path = option_text(in, "plot"),
               *bank_path = option_text(in, "bank");
    if (names && !roster_choose(&t.variants, names, &p))
        FATAL("%s", p.text);
    t.highlighted = highlighted_among(&t.variants, option_text(in, "highlight"));
    size_t k[MOST_NUMBERS],
        sizes = option_numbers(in, "k", t.axes ? SS_MAX_READS : SS_MAX_PICKS, k);
    bool ok = (t.axes ? open_logits(&t, in, &p)
                      : source_open(&t.source, in, ss_thriftiest_variant(), k[sizes - 1], &p)) &&
              (!bank_path || load_bank(&t, bank_path, bfloat16_of(in), &p));
    ss_finding *findings = allocate(sizes * t.variants.count, sizeof *findings);
    for (size_t i = 0; ok && i < sizes; i++)
        ok = measure(&t, k[i], findings + i * t.variants.count, &p);
    if (ok) {
        const vectors *v = &t.source.vectors;
        const char *slash = strrchr(v->name, '/');
        ss_results r = {findings, sizes * t.variants.count,   rows_of(&t), v->length, t.axes,
                        t.width,  slash ? slash + 1 : v->name};
        format ? print_records(&r, format == 2) : write_results(stdout, &r, SS_TEXT_TABLE);
        fflush(stdout);
        look how = look_of(&t.variants, option_text(in, "paper"), NULL);
        ok = !plot_path || save_figure(&r, how, plot_path, &p);
    }
    free(findings), source_close(&t.source), array_close(&t.bank);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"k", 'k', "K", "the most entries to keep of each vector, or several such, as 4,16,64"},
    {"variant", 0, "A,B", "the samplers to compare (all)"},
    {"bank", 0, "BANK.npy", "also measure the error of the weighted sum of its rows"},
    {"axes", 0, "N", "measure the lookup itself, on logits of shape (..., N, M)"},
    {"l", 'l', "L", "the most bank rows that a lookup reads (K)"},
    {"draws", 0, "R", "samples of each vector (as many as take a few seconds)"},
    {"format", 0, "table|csv|json", "how to print the result"},
    {"plot", 0, "OUT.svg", "also draw the error against the time, as SVG or PDF"},
    PAPER_OPTIONS,
    VECTOR_OPTIONS,
    {0},
};

const command compare_command = {
    "compare",
    "FILE -k K",
    "Measure every sampler on your vectors or your lookup, and say which to use",
    "FILE is as for sample. The variance is the mean squared distance from a vector to its sample. "
    "The verdict is unbiased, biased, or inconclusive where the draws are too few. With --axes, "
    "the numbers are logits, the bank is (M^N, D), and each draw is a whole lookup. It then also "
    "measures the output's bias, the gradient's error, and the time on a GPU if there is one.",
    "logits.npy --axes 2 -k 8 --bank bank.npy --plot lookup.pdf --paper",
    1,
    1,
    options,
    run,
};
