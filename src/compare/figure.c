/* What a comparison's figure shows: its panels, points, ticks and words. The plotters only draw it.
 *
 * The JSON has a "title", "series" and "panels". A series names a sampler by the number of its
 * first "finding", so the JSON holds none of the user's text. A panel has two logarithmic axes,
 * "x" and "y", perhaps a "level" to rule, and "points". */
#include "core/median.h"
#include "words.h"

typedef enum quantity {
    PICKS,
    CPU_TIME,
    GPU_TIME,
    VARIANCE,
    NOISE,
    BIAS,
    OUTPUT,
    GRADIENT
} quantity;

static const char *const labels[] = {[PICKS] = "picks, k",
                                     [CPU_TIME] = "time on one core, µs",
                                     [GPU_TIME] = "time on the GPU, ns",
                                     [VARIANCE] = "variance",
                                     [NOISE] = "noise / bound",
                                     [BIAS] = "bias, z",
                                     [OUTPUT] = "output error",
                                     [GRADIENT] = "gradient error"};

static estimate within(double value, double margin) {
    /* A logarithmic axis has no room for an interval that reaches 0. */
    return (estimate){value, value - fmin(fmax(margin, 0), 0.9 * value), value + fmax(margin, 0)};
}

static estimate quantity_of(const ss_finding *f, quantity q) {
    double ns = f->ns_per_sample;
    const estimate all[] = {
        [PICKS] = within((double)f->k, 0),
        [CPU_TIME] = {ns / 1e3, fmin(ns, f->ns_low) / 1e3, fmax(ns, f->ns_high) / 1e3},
        [GPU_TIME] = {f->gpu_ns, f->gpu_ns_low, f->gpu_ns_high},
        [VARIANCE] = within(f->variance, f->variance * (f->ratio_margin / f->variance_ratio)),
        [NOISE] = within(f->variance_ratio, f->ratio_margin),
        [BIAS] = within(fmin(fmax(f->bias_z, 1), 99999), 0),
        [OUTPUT] = within(f->output_error, f->output_margin),
        [GRADIENT] = within(f->gradient_error, f->gradient_margin)};
    return all[q];
}

typedef struct panel {
    quantity x, y;
} panel;

typedef struct panels {
    panel at[3];
    size_t count;
} panels;

/* The first is always the error that counts against the time. */
static panels panels_of(const ss_results *r) {
    contents has = ss_contents_of(r);
    quantity error = has.bank ? OUTPUT : has.several_k ? VARIANCE : NOISE;
    quantity across = has.several_k ? PICKS : CPU_TIME;
    panels all = {{{CPU_TIME, error}}, 1};
    if (r->axes && has.gpu)
        all.at[all.count++] = (panel){GPU_TIME, error};
    if (r->axes && has.gradient)
        all.at[all.count++] = (panel){CPU_TIME, GRADIENT};
    if (!r->axes && error != NOISE)
        all.at[all.count++] = (panel){across, NOISE};
    if (!r->axes)
        all.at[all.count++] = (panel){across, BIAS};
    return all;
}

static const ss_finding *first_named(const ss_results *r, const char *name) {
    FOR_EACH_FINDING (f, r)
        if (!strcmp(f->variant, name))
            return f;
    return NULL;
}

/* All the built-in samplers would hide each other. A choice among them is drawn whole. */
static bool is_drawn(const ss_results *r, const char *name) {
    static const char *const main_ones[] = {"deville", "systematic",  "heap",
                                            "flexle",  "multinomial", "topk"};
    bool drawn = !ss_variant_find(name);
    for (size_t i = 0; i < COUNT(main_ones); i++)
        drawn |= !strcmp(name, main_ones[i]);
    for (size_t i = 0; ss_variant_at(i); i++)
        drawn |= !first_named(r, ss_variant_at(i)->name);
    FOR_EACH_FINDING (f, r)
        drawn |= (f->highlighted || f->recommended) && !strcmp(f->variant, name);
    return drawn;
}

static bool fits_a_logarithmic_axis(estimate e) {
    return e.low > 1e-300 && e.high < 1e300 && e.value > 0;
}

static bool has_point(const ss_results *r, const ss_finding *f, panel on) {
    return fits_a_logarithmic_axis(quantity_of(f, on.x)) &&
           fits_a_logarithmic_axis(quantity_of(f, on.y)) && is_drawn(r, f->variant);
}

static phrase json_number(double x) {
    return ss_figures("%.6g", x);
}

/* Writes those of m * 10^e that lie in the range, for every `stride`-th e, and counts them. */
static size_t put_round_ticks(page *p, estimate range, const double *m, int stride) {
    size_t count = 0;
    for (int e = (int)floor(log10(range.low)); e <= log10(range.high); e++)
        for (const double *each = m; *each > 0 && e % stride == 0; each++)
            if (*each * pow(10, e) >= range.low && *each * pow(10, e) <= range.high)
                ss_put(p, "%s%s", count++ ? "," : "", json_number(*each * pow(10, e)).s);
    return count;
}

/* At least three, and as round as they can be. */
static void put_ticks(page *p, estimate range) {
    static const double mantissas[][7] = {{1}, {1, 3}, {1, 2, 5}, {1, 1.5, 2, 3, 5, 7}};
    int stride = 1 + (int)(log10(range.high) - log10(range.low)) / 5;
    for (size_t i = 0; i < COUNT(mantissas); i++)
        if (put_round_ticks(&(page){0}, range, mantissas[i], stride) >= 3) {
            put_round_ticks(p, range, mantissas[i], stride);
            return;
        }
    double most = (range.high - range.low) / 3, step = pow(10, floor(log10(most)));
    step *= most >= 5 * step ? 5 : most >= 2 * step ? 2 : 1;
    for (int first = (int)ceil(range.low / step), i = first; i * step <= range.high; i++)
        ss_put(p, "%s%s", i > first ? "," : "", json_number(i * step).s);
}

static void put_each_k(page *p, const ss_results *r) {
    size_t count = 0, seen = 0;
    FOR_EACH_FINDING (f, r)
        count += f == r->findings || f->k != f[-1].k;
    FOR_EACH_FINDING (f, r)
        if ((f == r->findings || f->k != f[-1].k) && seen++ % (1 + (count - 1) / 5) == 0)
            ss_put(p, "%s%zu", seen > 1 ? "," : "", f->k);
}

/* Against the time, the curve that reaches furthest right has each point's k beside it. */
static const char *labelled_curve(const ss_results *r, panel on) {
    const ss_finding *last = NULL;
    FOR_EACH_FINDING (f, r)
        if (has_point(r, f, on) &&
            (!last || quantity_of(f, on.x).value > quantity_of(last, on.x).value))
            last = f;
    return last && on.x != PICKS && ss_contents_of(r).several_k ? last->variant : NULL;
}

/* The range holds every interval, and `level` unless that is NaN. */
static void put_axis(page *p, const ss_results *r, panel on, quantity q, double level) {
    estimate range = {0, level, level};
    FOR_EACH_FINDING (f, r)
        if (has_point(r, f, on)) {
            range.low = fmin(range.low, quantity_of(f, q).low);
            range.high = fmax(range.high, quantity_of(f, q).high);
        }
    range = range.low > 0 ? range : (estimate){0, 1, 1};
    double room = pow(10, fmin(5, fmax(0.02, 0.1 * (log10(range.high) - log10(range.low)))));
    range.low /= room, range.high *= q == on.x && labelled_curve(r, on) ? pow(room, 3.5) : room;
    ss_put(p, "{\"label\":\"%s\",\"low\":%s,\"high\":%s,\"ticks\":[", labels[q],
           json_number(range.low).s, json_number(range.high).s);
    q == PICKS ? put_each_k(p, r) : put_ticks(p, range);
    ss_put(p, "]}");
}

static void put_estimate(page *p, const char *key, estimate e) {
    ss_put(p, ",\"%s\":[%s,%s,%s]", key, json_number(e.value).s, json_number(e.low).s,
           json_number(e.high).s);
}

static void put_panel(page *p, const ss_results *r, panel on) {
    double level = on.y == NOISE ? 1 : on.y == BIAS ? r->findings->z_limit : NAN;
    const char *labelled = labelled_curve(r, on);
    ss_put(p, "{\"x\":"), put_axis(p, r, on, on.x, NAN);
    ss_put(p, ",\"y\":"), put_axis(p, r, on, on.y, level);
    ss_put(p, ",\"level\":%s,\"points\":[", isfinite(level) ? json_number(level).s : "null");
    size_t count = 0;
    FOR_EACH_FINDING (f, r)
        if (has_point(r, f, on)) {
            ss_put(p, "%s{\"finding\":%td,\"k\":%zu", count++ ? "," : "",
                   first_named(r, f->variant) - r->findings,
                   labelled && !strcmp(labelled, f->variant) ? f->k : 0);
            put_estimate(p, "x", quantity_of(f, on.x)), put_estimate(p, "y", quantity_of(f, on.y));
            ss_put(p, "}");
        }
    ss_put(p, "]}");
}

static void put_series(page *p, const ss_results *r, const ss_finding *first) {
    bool biased = false;
    FOR_EACH_FINDING (f, r)
        biased |= ss_is_biased(f) && !strcmp(f->variant, first->variant);
    ss_put(p, "{\"finding\":%td,\"bold\":%s,\"remark\":\"%s%s\"}", first - r->findings,
           first->highlighted ? "true" : "false", first->in_python ? " (Python)" : "",
           biased ? " (biased)" : "");
}

void ss_put_figure(page *p, const ss_results *r) {
    ss_put(p, "{\"title\":\"%s\",\"series\":[",
           r->axes ? "Error against time" : "Error against time, and bias");
    size_t count = 0;
    FOR_EACH_FINDING (f, r)
        if (f == first_named(r, f->variant) && is_drawn(r, f->variant))
            ss_put(p, "%s", count++ ? "," : ""), put_series(p, r, f);
    ss_put(p, "],\"panels\":[");
    panels all = panels_of(r);
    for (size_t i = 0; i < all.count; i++)
        ss_put(p, "%s", i ? "," : ""), put_panel(p, r, all.at[i]);
    ss_put(p, "]}\n");
}

static void put_left_out(page *p, const ss_results *r) {
    size_t count = 0;
    bool off_the_axis = false;
    panels all = panels_of(r);
    FOR_EACH_FINDING (f, r) {
        bool drawn = is_drawn(r, f->variant);
        if (!drawn && f == first_named(r, f->variant))
            ss_put(p, count++ ? ", " : " Only in the table: "), ss_put_text(p, f->variant);
        for (size_t i = 0; i < all.count; i++)
            off_the_axis |= drawn && !fits_a_logarithmic_axis(quantity_of(f, all.at[i].y));
    }
    ss_put(p, "%s%s", count ? "." : "",
           off_the_axis ? " An error of 0 or infinity has no place on the axes." : "");
}

void ss_put_footnote(page *p, const ss_results *r) {
    ss_put_subject(p, r);
    ss_put_text(p, " Against time, lower and further left is better. Bars are 95% intervals.");
    bool biased = false;
    FOR_EACH_FINDING (f, r)
        biased |= ss_is_biased(f) && is_drawn(r, f->variant);
    if (biased)
        ss_put(p, " A biased sampler may lie low, but its error does not average out.");
    if (ss_contents_of(r).several_k)
        ss_put(p, " A curve joins one sampler's points for each %s.",
               p->markup == LATEX ? "$k$" : "k");
    if (!r->axes)
        ss_put_text(p, " The bias z is the score of a test for bias; scores under 1 are drawn at "
                       "1. A sampler above the grey line is biased, with under 0.1% false alarms. "
                       "Below the line, no bias was found.");
    put_left_out(p, r);
}

void ss_put_caption(page *p, const ss_results *r) {
    panels all = panels_of(r);
    ss_put(p, "\\caption{Error against time, for "), ss_put_footnote(p, r);
    if (all.at[0].y == NOISE || (all.count > 1 && all.at[1].y == NOISE))
        ss_put_meaning_of_noise(p, r);
    ss_put_meaning_of_errors(p, r), ss_put_meaning_of_times(p, r);
    ss_put(p, "%s}\n", ss_contents_of(r).python ? " " TIME_OF_PYTHON : "");
}
