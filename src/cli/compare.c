#include "commands.h"
#include "formats/escape.h"
#include "formats/output.h"
#include "loading.h"
#include "measure/contenders.h"
#include "measure/machine.h"
#include "measure/output_error.h"
#include "measure/progress.h"
#include "report/chart.h"

enum { COMPARE_FORMAT = 1 };

typedef struct standing {
    const ss_variant *variant;
    finding found;
    estimate ns, output_error;
} standing;

typedef struct comparison {
    standing all[MOST_VARIANTS];
    size_t count, k, draws, rows, length;
    const float *bank; /* may be NULL */
    size_t d, bank_draws;
} comparison;

/* A few seconds' work, and no more draws than a sharp verdict needs. */
static size_t default_draws(const vectors *v, size_t k) {
    double work = (double)v->rows * ((double)v->length + 20 * (double)k);
    return (size_t)fmax(2, fmin(2.4e8 / work, fmax(100, 1e5 / (double)v->rows)));
}

static bool load_bank(comparison *c, array *a, const char *path, const char *vectors_name,
                      problem *p) {
    if (!array_open(a, path, p))
        return false;
    char shape[200];
    array_shape_text(a, shape);
    if (a->rank > 2 || a->shape[0] != c->length)
        return FAIL(p, "%s has shape %s, but the vectors of %s need a bank of shape (%zu, D)",
                    a->name, shape, vectors_name, c->length);
    c->d = a->count / c->length, c->bank = array_floats(a, p);
    for (size_t i = 0; c->bank && i < a->count; i++)
        if (!isfinite(c->bank[i]))
            return FAIL(p, "%s: row %zu, column %zu is NaN or beyond float32", a->name, i / c->d,
                        i % c->d);
    return c->bank;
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

static bool measure_all(comparison *c, source *s, const roster *r, uint64_t seed, problem *p) {
    evidence *all = allocate(r->count, sizeof *all);
    matrix timed = {ss_min(c->rows, 1 + 1000000 / c->length), c->length, NULL};
    timed.values = allocate(timed.rows * c->length, sizeof(double));
    output_error errors[MOST_VARIANTS] = {0};
    ss_message error;
    bool ok = true;
    for (size_t row = 0; ok && row < c->rows; row++) {
        if (row % (1 + c->rows / 200) == 0)
            progress("measuring", (double)row, (double)c->rows);
        const double *v = s->sampler->values;
        ok = source_load(s, row, p) &&
             (measure_variants(v, c->length, c->k, c->draws, ss_rng_make(seed, row), r->at,
                               r->count, all, &error) == SS_OK ||
              FAIL(p, "%s: row %zu: %s", s->vectors.name, row, error.text));
        if (ok && c->bank)
            output_errors_add(errors, r->at, r->count, v, c->length, c->k, c->bank, c->d,
                              c->bank_draws, ss_rng_make(seed, row));
        if (row < timed.rows)
            memcpy(timed.values + row * c->length, v, c->length * sizeof *v);
    }
    progress_end();
    for (; ok && c->count < r->count; c->count++)
        c->all[c->count] = (standing){.variant = r->at[c->count],
                                      .found = conclude(&all[c->count]),
                                      .output_error = output_error_mean(&errors[c->count])};
    if (ok)
        time_variants(c, timed);
    free(all), free(timed.values);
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

/* With a bank, it is the output error that counts. */
static estimate noise_of(const comparison *c, const standing *s) {
    return c->bank ? s->output_error : ratio_estimate(&s->found);
}

/* The first that is within noise of the best unbiased one: deville, whose order suits most
 * banks, and then in the roster's order. */
static const standing *recommended(const comparison *c, const roster *r) {
    const standing *best = NULL;
    for (const standing *s = c->all; s < c->all + c->count; s++)
        if (s->found.verdict == UNBIASED &&
            (!best || noise_of(c, s).value < noise_of(c, best).value))
            best = s;
    for (size_t i = 0; best && i <= r->count; i++)
        for (const standing *s = c->all; s < c->all + c->count; s++) {
            estimate own = noise_of(c, s), least = noise_of(c, best);
            double slack = 2 * hypot(own.high - own.value, least.high - least.value);
            if (s->variant == (i ? r->at[i - 1] : ss_variant_find("deville")) &&
                s->found.verdict == UNBIASED && !(own.value > least.value * (1 + 1e-6) + slack))
                return s;
        }
    return NULL;
}

static text advice(const comparison *c, const roster *r) {
    const standing *s = recommended(c, r);
    return s ? say("Use %s: it is unbiased, at %.2f times the least possible variance%s.",
                   s->variant->name, s->found.ratio,
                   c->bank ? ", and no unbiased one has a clearly lower output error" : "")
             : say("No sampler was shown to be unbiased. More --draws may settle it.");
}

static void print_table(const comparison *c, const roster *r) {
    printf("%zu vector%s of %zu entries, %zu draws of each\n\n", c->rows, c->rows == 1 ? "" : "s",
           c->length, c->draws);
    printf("%-19s %4s %11s %14s %8s %7s  %-12s %13s %10s%s\n", "variant", "k", "variance",
           "variance_ratio", "+/-", "bias_z", "verdict", "ns_per_sample", "resolution",
           c->bank ? "  output_error" : "");
    for (const standing *s = c->all; s < c->all + c->count; s++)
        printf("%-19s %4zu %11.4g %14.4g %8.2g %7.1f  %-12s %13.0f %9.2f%%%s\n", s->variant->name,
               c->k, s->found.variance, s->found.ratio, s->found.ratio_margin,
               fmin(s->found.bias_z, 99999), verdict_name(s->found.verdict), s->ns.value,
               fmin(100, 100 * s->found.resolution),
               c->bank ? say(" %13.5g", s->output_error.value).s : "");
    printf("\nvariance_ratio is over the lower bound, +/- its 95%% interval; only a biased sampler "
           "can be under 1.\n"
           "bias_z over %.1f means bias. resolution is the least misplaced share of the mass that "
           "would show.\n\n%s\n",
           c->all[0].found.z_limit, advice(c, r).s);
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
        const char *words[COUNT(names)] = {[0] = s->variant->name, [5] = verdict_name(f->verdict)};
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
                            s->output_error.value};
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

static bool plot(const comparison *c, const roster *r, const char *name, const char *path,
                 problem *p) {
    chart figure = {.title = advice(c, r),
                    .footnote =
                        say("%s, k = %zu, %zu draws of each vector.", name, c->k, c->draws)};
    for (const standing *s = c->all; s < c->all + c->count; s++) {
        bool sound = s->found.verdict == UNBIASED;
        text label = sound ? say("%s", s->variant->name)
                           : say("%s (%s)", s->variant->name, verdict_name(s->found.verdict));
        estimate ratio = ratio_estimate(&s->found);
        /* A logarithmic axis has no room for zero or infinity. */
        ratio.value = fmin(fmax(ratio.value, 1e-3), 1e30);
        ratio.low = fmax(ratio.low, ratio.value / 10),
        ratio.high = fmin(fmax(ratio.high, ratio.value), 1e30);
        chart_dot(&figure, "variance", label.s, ratio);
        chart_dot(&figure, "time", label.s, scaled(s->ns, 1e-3));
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
    bool ok = source_open(&s, in, ss_variant_find("topk"), &p);
    comparison c = {.k = s.k, .rows = s.vectors.rows, .length = s.vectors.length};
    c.draws =
        ok ? option_number(in, "draws", default_draws(&s.vectors, s.k), 1, (uint64_t)1 << 40) : 0;
    array bank = {0};
    if (ok && option_text(in, "bank") &&
        (ok = load_bank(&c, &bank, option_text(in, "bank"), s.vectors.name, &p))) {
        size_t affordable = (size_t)fmax(2, 1e9 / ((double)c.rows * (double)c.k * (double)c.d));
        c.bank_draws = option_text(in, "draws") ? c.draws : ss_min(c.draws, affordable);
    }
    ok = ok && measure_all(&c, &s, &r, seed_of(in), &p);
    if (ok) {
        sort_by_variance(&c);
        format ? print_records(&c, format == 2) : print_table(&c, &r);
        fflush(stdout);
        ok = !plot_path || plot(&c, &r, s.vectors.name, plot_path, &p);
    }
    source_close(&s), array_close(&bank);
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
