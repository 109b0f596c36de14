/* The measurements of doc/10-measuring.md, of several variants on the same vectors. */
#include "comparison.h"

#include "core/threads.h"
#include "core/variants.h"

#include <stdlib.h>

enum { MOST_TIMED_ENTRIES = 1 << 19, DRAWS_FOR_A_VERDICT = 6000 };

/* A few seconds' work, and no more draws than a sharp verdict needs. */
static size_t default_draws(const ss_comparison *c) {
    const staged_row *s = &c->staged;
    double rows = (double)c->rows, k = (double)c->k, most = fmax(100, 1e5 / rows);
    if (!s->axes)
        return (size_t)fmax(2, fmin(2.4e8 / (rows * ((double)c->length + 20 * k)), most));
    double work = (double)c->length + (double)(s->axes - 1) * k * k +
                  (double)s->l * (20 + (double)(s->axes * s->d) / 2);
    double least = fmax(4, DRAWS_FOR_A_VERDICT / rows);
    return (size_t)fmax(least, fmin(4e7 / (rows * work), most));
}

/* `begun` has the sizes. */
static ss_status create(const ss_variant *const *variants, ss_comparison begun,
                        ss_comparison **out) {
    bool valid = variants && begun.count && begun.rows && begun.length && out;
    for (size_t i = 0; valid && i < begun.count; i++)
        valid = ss_variant_valid(variants[i]);
    if (!valid)
        return SS_BAD_ARGUMENT;
    ss_comparison *c = malloc(sizeof *c);
    if (!c)
        return SS_NO_MEMORY;
    *c = begun, c->timed = "", c->draws_chosen = c->draws > 0;
    c->draws = c->draws ? c->draws : default_draws(c);
    c->timed_stride = 1 + (c->rows - 1) / (1 + MOST_TIMED_ENTRIES / c->length);
    ss_status status =
        c->staged.axes ? SS_OK
                       : ss_sampler_create(ss_thriftiest_variant(), c->length, c->k, &c->loader);
    size_t timed = 1 + (c->rows - 1) / c->timed_stride;
    if (status == SS_OK && (!(c->all = calloc(c->count, sizeof(entrant))) ||
                            !(c->timed_rows = ss_allocate(timed * c->length, sizeof(double)))))
        status = SS_NO_MEMORY;
    for (size_t i = 0; status == SS_OK && i < c->count; i++)
        c->all[i] = (entrant){variants[i], .ns = {NAN, NAN, NAN}, .gpu_ns = {NAN, NAN, NAN}};
    if (status == SS_OK)
        *out = c;
    else
        ss_comparison_destroy(c);
    return status;
}

ss_status ss_comparison_create(const ss_variant *const *variants, size_t count, size_t rows,
                               size_t n, size_t k, size_t draws, uint64_t seed,
                               ss_comparison **out) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_comparison begun = {
        .count = count, .rows = rows, .draws = draws, .length = n, .k = k, .seed = seed};
    return create(variants, begun, out);
}

ss_status ss_comparison_create_lookup(const ss_variant *const *variants, size_t count, size_t rows,
                                      size_t n, size_t m, size_t k, size_t l, size_t draws,
                                      uint64_t seed, ss_comparison **out) {
    SS_USE_DEFAULT_FLOAT_MODE();
    double slots = round(pow((double)m, (double)n));
    if (slots > (double)SS_MAX_COMPARED_SLOTS)
        return SS_TOO_LARGE;
    ss_comparison begun = {.count = count,
                           .rows = rows,
                           .draws = draws,
                           .length = n * m,
                           .k = k,
                           .seed = seed,
                           .staged = {n, m, (size_t)slots, k, .l = l}};
    /* A handle of any variant checks the other sizes. */
    ss_lookup *trial = NULL;
    ss_status status = ss_staged_lookup(&begun.staged, ss_thriftiest_variant(), &trial);
    ss_lookup_destroy(trial);
    return status ? status : create(variants, begun, out);
}

ss_status ss_comparison_set_bank(ss_comparison *c, const float *bank, size_t d) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!c)
        return SS_BAD_ARGUMENT;
    if (!bank || !d || c->added || c->staged.joint)
        return ss_fail(&c->error, SS_BAD_ARGUMENT, "a bank must have columns, and come first");
    if (c->staged.axes && d > SS_MAX_DIMS)
        return ss_fail(&c->error, SS_TOO_LARGE, "a bank may have at most %zu columns", SS_MAX_DIMS);
    for (size_t i = 0; i < (c->staged.axes ? c->staged.slots : c->length) * d; i++)
        if (!isfinite(bank[i]))
            return ss_fail(&c->error, SS_BAD_VALUE, "row %zu, column %zu is NaN or beyond float32",
                           i / d, i % d);
    if (c->staged.axes) {
        c->staged.bank = bank, c->staged.d = d;
        c->draws = c->draws_chosen ? c->draws : default_draws(c);
    }
    double affordable = fmax(2, 1e9 / ((double)c->rows * (double)c->k * (double)d));
    c->bank =
        (scored_bank){bank, d, c->draws_chosen ? c->draws : ss_min(c->draws, (size_t)affordable)};
    return SS_OK;
}

static void measure_range(void *context, size_t worker, size_t begin, size_t end) {
    ss_comparison *c = context;
    (void)worker;
    for (entrant *e = c->all + begin; e < c->all + end; e++) {
        ss_rng rng = ss_rng_make(c->seed, c->added);
        e->status =
            c->staged.axes
                ? ss_staged_measure(&c->staged, &c->subject, e->variant, c->seed,
                                    c->added * c->draws, &e->evidence, &e->errors, &e->error)
                : ss_measure(&c->subject, e->variant, &rng, &e->evidence, &e->error);
    }
}

static ss_status load_row(ss_comparison *c, const double *values, ss_input input, size_t threads) {
    ss_message cause;
    if (c->staged.axes && input != SS_LOGITS)
        return ss_fail(&c->error, SS_BAD_ARGUMENT, "a lookup takes SS_LOGITS");
    if (c->staged.axes) {
        ss_status status = ss_staged_load(&c->staged, values, threads, &cause);
        return status ? ss_fail(&c->error, status, "row %zu%s", c->added, cause.text) : SS_OK;
    }
    ss_status status = ss_sampler_load(c->loader, values, c->length, input);
    return status ? ss_fail(&c->error, status, "row %zu: %s", c->added, c->loader->error.text)
                  : SS_OK;
}

/* Of a lookup it is the joint softmax, of which one axis gives no more than K entries. */
static ss_status prepare_subject(ss_comparison *c) {
    const staged_row *r = &c->staged;
    ss_status status =
        r->axes ? ss_subject_init(&c->subject, r->joint, r->slots,
                                  r->axes > 1 ? r->l : ss_min(r->k, r->l), c->draws)
                : ss_subject_init(&c->subject, c->loader->values, c->length, c->k, c->draws);
    c->subject.cancelled = &c->cancelled;
    return status || r->axes || !c->bank.rows ? status : ss_subject_add_bank(&c->subject, c->bank);
}

static void count_row(ss_comparison *c, const double *values, ss_input input) {
    c->output_squares += c->staged.exact_squares;
    for (size_t i = 0; c->subject.bank.rows && i < c->bank.d; i++)
        c->output_squares += c->subject.less_exact[i] * c->subject.less_exact[i];
    c->input = c->added ? c->input : input;
    if (c->added < c->rows && c->added % c->timed_stride == 0 && input == c->input)
        memcpy(c->timed_rows + c->timed_count++ * c->length, values, c->length * sizeof *values);
    c->added++;
}

ss_status ss_comparison_add(ss_comparison *c, const double *values, ss_input input,
                            size_t threads) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!c)
        return SS_BAD_ARGUMENT;
    if (!values || !threads || threads > SS_MAX_THREADS)
        return ss_fail(&c->error, SS_BAD_ARGUMENT, "it needs values, and 1 to %d threads",
                       SS_MAX_THREADS);
    ss_status status = load_row(c, values, input, threads);
    if (status != SS_OK)
        return status;
    status = prepare_subject(c);
    if (status == SS_OK)
        ss_share_out(threads, c->count, 1, measure_range, c);
    const char *cause = ss_status_text(status);
    for (const entrant *e = c->all; status == SS_OK && e < c->all + c->count; e++)
        status = e->status, cause = e->error.text;
    if (status == SS_OK)
        count_row(c, values, input);
    ss_subject_free(&c->subject);
    return status ? ss_fail(&c->error, status, "row %zu: %s", c->added, cause) : SS_OK;
}

void ss_comparison_cancel(ss_comparison *c) {
    if (c)
        c->cancelled = true;
}

/* A mean over the rows, and half of its 95% interval. */
typedef struct noise {
    double value, margin;
} noise;

static noise mean_of(const ss_comparison *c, summed s) {
    double rows = c->staged.bank ? (double)c->added : NAN;
    return (noise){s.mean / rows, 1.96 * sqrt(s.noise) / rows};
}

finding ss_comparison_finding(const ss_comparison *c, size_t variant) {
    finding f = ss_conclude(&c->all[variant].evidence);
    const evidence *e = &c->all[variant].evidence;
    /* A lookup's weights are float32. Where nothing need be dropped, that is all of the variance.
     */
    long double round_off = 1e-12L * (long double)e->rows;
    if (c->staged.axes && e->bound < round_off && e->variance < round_off)
        f.ratio = 1, f.ratio_margin = 0;
    if (c->staged.bank) {
        noise output = mean_of(c, c->all[variant].errors.output);
        f.output_error = output.value, f.output_margin = output.margin;
    }
    return f;
}

static bool has_finding(const ss_comparison *c, size_t variant) {
    return c && c->added && !c->cancelled && variant < c->count;
}

double ss_comparison_value(const ss_comparison *c, size_t variant, ss_quantity quantity) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!has_finding(c, variant) || (unsigned)quantity > SS_OUTPUT_MARGIN ||
        (quantity >= SS_OUTPUT_ERROR && !c->bank.rows))
        return NAN;
    finding f = ss_comparison_finding(c, variant);
    const double values[] = {[SS_DRAWS] = (double)c->draws,
                             [SS_VARIANCE] = f.variance,
                             [SS_VARIANCE_RATIO] = f.ratio,
                             [SS_RATIO_MARGIN] = f.ratio_margin,
                             [SS_BIAS_Z] = f.bias_z,
                             [SS_Z_LIMIT] = f.z_limit,
                             [SS_RESOLUTION] = f.resolution,
                             [SS_OUTPUT_ERROR] = f.output_error,
                             [SS_OUTPUT_MARGIN] = f.output_margin};
    return values[quantity];
}

const char *ss_comparison_verdict(const ss_comparison *c, size_t variant) {
    SS_USE_DEFAULT_FLOAT_MODE();
    return ss_verdict_name(has_finding(c, variant) ? ss_comparison_finding(c, variant).verdict
                                                   : INCONCLUSIVE);
}

/* With a bank, it is the output error that counts. NaN for a variant not shown to be unbiased. */
static noise noise_of(const ss_comparison *c, size_t variant) {
    finding f = ss_comparison_finding(c, variant);
    return f.verdict != UNBIASED ? (noise){NAN, NAN}
           : c->bank.rows        ? (noise){f.output_error, fmax(0, f.output_margin)}
                                 : (noise){f.ratio, f.ratio_margin};
}

/* Among those within noise of the best: the one that we recommend anyway, or else the first. */
const ss_variant *ss_comparison_choice(const ss_comparison *c) {
    SS_USE_DEFAULT_FLOAT_MODE();
    noise least = {INFINITY, 0};
    for (size_t i = 0; has_finding(c, i); i++) {
        noise own = noise_of(c, i);
        least = own.value < least.value ? own : least;
    }
    const ss_variant *choice = NULL;
    for (size_t i = 0; has_finding(c, i); i++) {
        noise own = noise_of(c, i);
        if (own.value <= least.value * (1 + 1e-6) + 2 * hypot(own.margin, least.margin) &&
            (!choice || ss_traits_of(c->all[i].variant)->recommended))
            choice = c->all[i].variant;
    }
    return choice;
}

static ss_finding published(const ss_comparison *c, size_t variant) {
    const entrant *e = &c->all[variant];
    finding f = ss_comparison_finding(c, variant);
    noise bias = mean_of(c, e->errors.bias), gradient = mean_of(c, e->errors.gradient);
    ss_finding out = {.variant = e->variant->name,
                      .verdict = ss_verdict_name(f.verdict),
                      .timed = c->timed,
                      .place = variant,
                      .k = c->k,
                      .l = c->staged.l,
                      .draws = c->draws,
                      .variance = f.variance,
                      .variance_ratio = f.ratio,
                      .ratio_margin = f.ratio_margin,
                      .bias_z = f.bias_z,
                      .z_limit = f.z_limit,
                      .resolution = f.resolution,
                      .output_square = c->bank.rows ? c->output_squares / (double)c->added : NAN,
                      .output_error = c->bank.rows ? f.output_error : NAN,
                      .output_margin = c->bank.rows ? f.output_margin : NAN,
                      .output_bias = bias.value,
                      .output_bias_margin = bias.margin,
                      .gradient_error = gradient.value,
                      .gradient_margin = gradient.margin,
                      .ns_per_sample = e->ns.value,
                      .ns_low = e->ns.low,
                      .ns_high = e->ns.high,
                      .gpu_ns = e->gpu_ns.value,
                      .gpu_ns_low = e->gpu_ns.low,
                      .gpu_ns_high = e->gpu_ns.high};
    memcpy(out.gpu, e->gpu.text, ss_min(sizeof out.gpu - 1, strlen(e->gpu.text)));
    return out;
}

static double rank_of(const ss_comparison *c, const ss_finding *f) {
    return c->staged.bank ? f->output_error : f->variance;
}

ss_status ss_comparison_read(const ss_comparison *c, ss_finding *findings) {
    SS_USE_DEFAULT_FLOAT_MODE();
    if (!has_finding(c, 0) || !findings)
        return SS_BAD_ARGUMENT;
    const ss_variant *choice = ss_comparison_choice(c);
    for (size_t i = 0; i < c->count; i++) {
        ss_finding own = published(c, i), *at = findings + i;
        own.recommended = c->all[i].variant == choice;
        for (; at > findings && rank_of(c, at - 1) > rank_of(c, &own); at--)
            *at = at[-1];
        *at = own;
    }
    return SS_OK;
}

const char *ss_comparison_error(const ss_comparison *c) {
    return c ? c->error.text : "";
}

void ss_comparison_destroy(ss_comparison *c) {
    if (c)
        ss_sampler_destroy(c->loader), ss_staged_free(&c->staged), free(c->timed_rows),
            free(c->all);
    free(c);
}
