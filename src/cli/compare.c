#include "commands.h"
#include "core/variants.h"
#include "formats/escape.h"
#include "formats/output.h"
#include "loading.h"
#include "measure/contenders.h"
#include "measure/machine.h"
#include "measure/progress.h"
#include "report/chart.h"

enum { COMPARE_FORMAT = 1 };

typedef struct standing {
    const ss_variant *variant;
    finding found;
    estimate ns;
} standing;

typedef struct comparison {
    standing all[MOST_VARIANTS];
    size_t count, k, draws, rows, length;
    const float *bank; /* may be NULL */
    ss_comparison *measured;
} comparison;

static bool begin(comparison *c, const invocation *in, const roster *r, problem *p) {
    size_t draws =
        option_text(in, "draws") ? option_number(in, "draws", 1, 1, (uint64_t)1 << 40) : 0;
    ss_status status = ss_comparison_create(r->at, r->count, c->rows, c->length, c->k, draws,
                                            seed_of(in), &c->measured);
    return status == SS_OK || FAIL(p, "%s", ss_status_text(status));
}

static bool load_bank(comparison *c, array *a, const char *vectors_name, problem *p) {
    char shape[200];
    array_shape_text(a, shape);
    if (a->rank > 2 || a->shape[0] != c->length)
        return FAIL(p, "%s has shape %s, but the vectors of %s need a bank of shape (%zu, D)",
                    a->name, shape, vectors_name, c->length);
    return (c->bank = array_floats(a, p)) &&
           (ss_comparison_set_bank(c->measured, c->bank, a->count / c->length) == SS_OK ||
            FAIL(p, "%s: %s", a->name, ss_comparison_error(c->measured)));
}

static void time_variants(comparison *c, matrix m) {
    contender *all = allocate(c->count, sizeof *all);
    for (size_t i = 0; i < c->count; i++)
        all[i] = sampler_contender(c->all[i].variant, m, c->k);
    race(all, c->count, m.length > 1000000 ? 1 : 5, 1e-3, "timing");
    for (size_t i = 0; i < c->count; i++)
        c->all[i].ns = median_time(&all[i]);
    release_all(all, c->count);
    free(all);
}

static bool measure_all(comparison *c, source *s, const roster *r, problem *p) {
    matrix timed = {ss_min(c->rows, 1 + 1000000 / c->length), c->length, NULL};
    timed.values = allocate(timed.rows * c->length, sizeof(double));
    size_t threads = ss_default_threads();
    bool ok = true;
    for (size_t row = 0; ok && row < c->rows; row++) {
        if (row % (1 + c->rows / 200) == 0)
            progress("measuring", (double)row, (double)c->rows);
        const double *v = s->sampler->values;
        ok = source_load(s, row, p) &&
             (ss_comparison_add(c->measured, v, SS_WEIGHTS, threads) == SS_OK ||
              FAIL(p, "%s: %s", s->vectors.name, ss_comparison_error(c->measured)));
        if (row < timed.rows)
            memcpy(timed.values + row * c->length, v, c->length * sizeof *v);
    }
    progress_end();
    for (; ok && c->count < r->count; c->count++)
        c->all[c->count] = (standing){.variant = r->at[c->count],
                                      .found = ss_comparison_finding(c->measured, c->count)};
    if (ok) {
        c->draws = (size_t)ss_comparison_value(c->measured, 0, SS_DRAWS);
        time_variants(c, timed);
    }
    free(timed.values);
    return ok;
}

static void sort_by_variance(comparison *c) {
    for (size_t i = 1; i < c->count; i++)
        for (standing *s = c->all + i; s > c->all && s[-1].found.variance > s->found.variance;
             s--) {
            standing moved = s[-1];
            s[-1] = *s, *s = moved;
        }
}

static text advice(const comparison *c) {
    const ss_variant *choice = ss_comparison_choice(c->measured);
    for (const standing *s = c->all; s < c->all + c->count; s++)
        if (s->variant == choice)
            return say("Use %s: it is unbiased, at %.2f times the least possible variance%s.",
                       s->variant->name, s->found.ratio,
                       c->bank ? ", and no unbiased one has a clearly lower output error" : "");
    return say("No sampler was shown to be unbiased. More --draws may settle it.");
}

static void print_table(const comparison *c) {
    printf("%zu vector%s of %zu entries, %zu draws of each\n\n", c->rows, c->rows == 1 ? "" : "s",
           c->length, c->draws);
    printf("%-19s %4s %11s %14s %8s %7s  %-12s %13s %10s%s\n", "variant", "k", "variance",
           "variance_ratio", "+/-", "bias_z", "verdict", "ns_per_sample", "resolution",
           c->bank ? "  output_error" : "");
    for (const standing *s = c->all; s < c->all + c->count; s++)
        printf("%-19s %4zu %11.4g %14.4g %8.2g %7.1f  %-12s %13.0f %9.2f%%%s\n", s->variant->name,
               c->k, s->found.variance, s->found.ratio, s->found.ratio_margin,
               fmin(s->found.bias_z, 99999), ss_verdict_name(s->found.verdict), s->ns.value,
               fmin(100, 100 * s->found.resolution),
               c->bank ? say(" %13.5g", s->found.output_error).s : "");
    printf("\nvariance_ratio is over the lower bound, +/- its 95%% interval; only a biased sampler "
           "can be under 1.\n"
           "bias_z over %.1f means bias. resolution is the least misplaced share of the mass that "
           "would show.\n\n%s\n",
           c->all[0].found.z_limit, advice(c).s);
}

static void print_records(const comparison *c, bool as_json) {
    static const char *const names[] = {
        "variant",       "k",           "variance",   "variance_ratio", "bias_z",     "verdict",
        "ns_per_sample", "ratio_low",   "ratio_high", "z_limit",        "resolution", "draws",
        "format",        "output_error"};
    size_t columns = COUNT(names) - !c->bank;
    json_t *list = json_array();
    for (size_t i = 0; !as_json && i < columns; i++)
        printf("%s%c", names[i], i + 1 < columns ? ',' : '\n');
    for (const standing *s = c->all; s < c->all + c->count; s++) {
        const finding *f = &s->found;
        const char *words[COUNT(names)] = {
            [0] = s->variant->name, [5] = ss_verdict_name(f->verdict)};
        double numbers[] = {0,
                            (double)c->k,
                            f->variance,
                            f->ratio,
                            f->bias_z,
                            0,
                            s->ns.value,
                            ratio_estimate(f).low,
                            ratio_estimate(f).high,
                            f->z_limit,
                            f->resolution,
                            (double)c->draws,
                            COMPARE_FORMAT,
                            s->found.output_error};
        json_t *record = json_object();
        for (size_t i = 0; i < columns; i++) {
            double x = numbers[i];
            bool whole = i == 1 || i == 11 || i == 12;
            json_object_set_new(record, names[i],
                                words[i]      ? json_text(words[i])
                                : whole       ? json_integer((json_int_t)x)
                                : isfinite(x) ? json_real(x)
                                              : json_null());
            if (as_json)
                continue;
            words[i] ? write_csv_text(stdout, words[i]) : (void)printf(whole ? "%.0f" : "%.8g", x);
            putchar(i + 1 < columns ? ',' : '\n');
        }
        json_array_append_new(list, record);
    }
    if (as_json)
        json_dumpf(list, stdout, JSON_INDENT(1) | JSON_REAL_PRECISION(8)), putchar('\n');
    json_decref(list);
}

static bool plot(const comparison *c, const char *name, const char *path, problem *p) {
    chart figure = {.title = advice(c),
                    .footnote =
                        say("%s, k = %zu, %zu draws of each vector.", name, c->k, c->draws)};
    for (const standing *s = c->all; s < c->all + c->count; s++) {
        bool sound = s->found.verdict == UNBIASED;
        text label = sound ? say("%s", s->variant->name)
                           : say("%s (%s)", s->variant->name, ss_verdict_name(s->found.verdict));
        estimate ratio = ratio_estimate(&s->found);
        /* A logarithmic axis has no room for zero or infinity. */
        ratio.value = fmin(fmax(ratio.value, 1e-3), 1e30);
        ratio.low = fmax(ratio.low, ratio.value / 10),
        ratio.high = fmin(fmax(ratio.high, ratio.value), 1e30);
        chart_dot(&figure, "variance", label.s, ratio);
        chart_dot_beside(&figure, "time", "variance", label.s, scaled(s->ns, 1e-3));
    }
    bool ok = chart_save(&figure, "src/report/compare.gp", path, p);
    chart_free(&figure);
    return ok;
}

static int run(const invocation *in) {
    roster r = roster_of(in);
    problem p;
    int format = option_choice(in, "format");
    const char *names = option_text(in, "variant"), *plot_path = option_text(in, "plot");
    if (names && !roster_choose(&r, names, &p))
        FATAL("%s", p.text);
    source s;
    bool ok = source_open(&s, in, ss_thriftiest_variant(), &p);
    comparison c = {.k = s.k, .rows = s.vectors.rows, .length = s.vectors.length};
    const char *bank_path = option_text(in, "bank");
    array bank = {0};
    ok = ok && begin(&c, in, &r, &p) &&
         (!bank_path || (array_open(&bank, bank_path, bfloat16_of(in), &p) &&
                         load_bank(&c, &bank, s.vectors.name, &p))) &&
         measure_all(&c, &s, &r, &p);
    if (ok) {
        sort_by_variance(&c);
        format ? print_records(&c, format == 2) : print_table(&c);
        fflush(stdout);
        ok = !plot_path || plot(&c, s.vectors.name, plot_path, &p);
    }
    ss_comparison_destroy(c.measured), source_close(&s), array_close(&bank);
    return conclude_with(ok, &p);
}

static const option options[] = {
    VECTOR_OPTIONS,
    {"variant", 0, "A,B", "the samplers to compare (all)"},
    {"draws", 0, "R", "samples of each vector (as many as take a few seconds)"},
    {"bank", 0, "BANK.npy",
     "also measure the error of the weighted sum of its rows, one for each entry"},
    {"format", 0, "table|csv|json", "how to print the result"},
    {"plot", 0, "OUT.svg", "also draw it, as SVG or PDF"},
    {0},
};

const command compare_command = {
    "compare",
    "FILE -k K",
    "Measure every sampler on your vectors, and say which to use",
    "FILE is as for sample. The rows are sorted by variance: the mean squared distance from a "
    "vector to its "
    "sample, averaged over the vectors. The verdict is unbiased, biased, or inconclusive where the "
    "draws are too few.",
    "logits.npy --logits -k 8",
    1,
    1,
    options,
    run,
};
