/* A comparison's table for a paper, in LaTeX that needs no package. It spans two columns. */
#include "words.h"

#include <stdlib.h>

enum { MOST_ROWS = 45, LONG_NAME = 20 };

typedef struct measured {
    double value, margin;
} measured;

typedef enum quantity { NOISE, OUTPUT, BIAS, GRADIENT, CPU_TIME, GPU_TIME, QUANTITIES } quantity;

static measured quantity_of(const ss_finding *f, quantity q) {
    double percent = f->output_error > 0 ? 100 / f->output_error : 0;
    const measured all[] = {
        [NOISE] = {f->variance_ratio, f->ratio_margin},
        [OUTPUT] = {f->output_error, f->output_margin},
        [BIAS] = {f->output_bias * percent, f->output_bias_margin * percent},
        [GRADIENT] = {f->gradient_error, f->gradient_margin},
        [CPU_TIME] = {f->ns_per_sample / 1e3,
                      ss_reach(f->ns_per_sample, f->ns_low, f->ns_high) / 1e3},
        [GPU_TIME] = {f->gpu_ns, ss_reach(f->gpu_ns, f->gpu_ns_low, f->gpu_ns_high)}};
    return all[q];
}

typedef struct column {
    quantity quantity;
    int exponent; /* its numbers are in units of this power of ten */
    const char *heading, *unit;
} column;

typedef struct layout {
    column columns[QUANTITIES];
    size_t count;
    contents has;
} layout;

/* Errors may be of any size, and many zeros would not fit. */
static int exponent_for(const ss_results *r, quantity q) {
    double log_sum = 0, count = 0;
    FOR_EACH_FINDING (f, r)
        if (isnormal(quantity_of(f, q).value))
            log_sum += log10(quantity_of(f, q).value), count++;
    int typical = count > 0 ? (int)floor(log_sum / count) : 0;
    return typical < -1 || typical > 2 ? typical : 0;
}

static layout layout_of(const ss_results *r) {
    layout l = {.has = ss_contents_of(r)};
    const column all[] = {{NOISE, 0, "Noise", "(ratio to bound)"},
                          {OUTPUT, exponent_for(r, OUTPUT), "Output", "error"},
                          {BIAS, 0, "Of which", "bias (\\%)"},
                          {GRADIENT, exponent_for(r, GRADIENT), "Gradient", "error"},
                          {CPU_TIME, 0, "CPU time", "($\\mu$s)"},
                          {GPU_TIME, 0, "GPU time", "(ns)"}};
    const bool shown[] = {!l.has.gradient, l.has.bank, l.has.gradient,
                          l.has.gradient,  true,       l.has.gpu};
    for (size_t i = 0; i < COUNT(all); i++)
        if (shown[i])
            l.columns[l.count++] = all[i];
    return l;
}

/* Two cells, which meet at the sign. The value has no more places than the margin supports, and the
 * margin is rounded up. One that is only round-off is left out. */
static void put_measured(page *p, measured m, int exponent) {
    double value = m.value / pow(10, exponent), margin = m.margin / pow(10, exponent);
    if (!isfinite(value)) {
        ss_put(p, " & %s & ", isnan(value) ? "--" : "$\\infty$");
        return;
    }
    bool exact = !isfinite(margin) || ss_is_round_off(margin, value);
    double size = fmax(fabs(value), exact ? 0 : margin);
    int magnitude = size > 0 ? (int)floor(log10(size)) : 3;
    int power = abs(magnitude) > 5 ? magnitude : 0;
    int places = exact ? 3 - magnitude : (int)fmin(3 - magnitude, -floor(log10(margin / 2.5)));
    double unit = pow(10, -places), shift = pow(10, power);
    int printed = places + power > 0 ? places + power : 0;
    ss_put(p, " & $%s%s$ & $", power && !exact ? "(" : "",
           ss_figures("%.*f", printed, round(value / unit) * unit / shift + 0.0).s);
    if (!exact)
        ss_put(p, "{}\\pm %s%s", ss_figures("%.*f", printed, ceil(margin / unit) * unit / shift).s,
               power ? ")" : "");
    ss_put(p, power ? "{}\\cdot 10^{%d}$" : "{}$", power);
}

static void put_verdict(page *p, const ss_finding *f) {
    double percent = fmin(100, 100 * f->resolution);
    double unit = percent > 0 ? pow(10, floor(log10(percent)) - 1) : 1;
    ss_put(p, ss_is_biased(f) ? " & \\textbf{" : " & {"), ss_put_text(p, f->verdict);
    if (ss_is_biased(f) || percent == 100)
        ss_put(p, "}");
    else
        ss_put(p, " (%s\\%%)}", ss_figures("%g", ceil(percent / unit) * unit).s);
}

static void put_explanation(page *p, const ss_results *r, contents has) {
    bool undecided = false;
    FOR_EACH_FINDING (f, r)
        undecided |= !strcmp(f->verdict, "inconclusive");
    ss_put(p, "The samplers' error and time, for "), ss_put_subject(p, r);
    ss_put(p, " The verdict comes from a test of the mean weights, with under 0.1\\%% false "
              "alarms. \\emph{Unbiased} means that the test found no bias, and is expected to find "
              "any that misplaces the share of the mass given in brackets.");
    if (undecided)
        ss_put(p, " \\emph{Inconclusive} means that it found none, but had too few draws to tell.");
    if (!has.gradient)
        ss_put_meaning_of_noise(p, r);
    ss_put_meaning_of_errors(p, r);
    if (has.gradient)
        ss_put(p, " The bias is the share of the output error that no averaging removes; its "
                  "estimate can fall below 0 by chance.");
    ss_put_meaning_of_times(p, r);
    ss_put(p, "%s Each $\\pm$ covers a 95\\%% interval, for these inputs. Lower is better.%s",
           has.gpu ? " A dash marks a time that was not measured." : "",
           has.python ? " $^\\dagger$" TIME_OF_PYTHON : "");
}

static void put_headings(page *p, const layout *l) {
    ss_put(p, "\\hline\n%s& Verdict on bias", l->has.several_k ? "& " : "");
    for (const column *c = l->columns; c < l->columns + l->count; c++)
        ss_put(p, " & \\multicolumn{2}{c}{%s}", c->heading);
    ss_put(p, " \\\\\nSampler %s& (resolution)", l->has.several_k ? "& $k$ " : "");
    for (const column *c = l->columns; c < l->columns + l->count; c++) {
        ss_put(p, " & \\multicolumn{2}{c}{%s", c->unit);
        ss_put(p, c->exponent ? " ($10^{%d}$)}" : "}", c->exponent);
    }
    ss_put(p, " \\\\\n");
}

static void put_tabular(page *p, const ss_results *part, const layout *l) {
    size_t longest = 0;
    FOR_EACH_FINDING (f, part)
        longest = ss_max(longest, strlen(f->variant));
    ss_put(p, "\\smallskip\n\\begin{tabular}{@{}%s%sl",
           longest > LONG_NAME ? "p{0.17\\linewidth}" : "l", l->has.several_k ? "r" : "");
    for (size_t i = 0; i < l->count; i++)
        ss_put(p, "r@{}l");
    ss_put(p, "}\n"), put_headings(p, l);
    FOR_EACH_FINDING (f, part) {
        ss_put(p, "%s", f == part->findings || f->k != f[-1].k ? "\\hline\n" : "");
        ss_put_text(p, f->variant), ss_put(p, "%s", f->in_python ? "$^\\dagger$" : "");
        if (l->has.several_k)
            ss_put(p, " & %zu", f->k);
        put_verdict(p, f);
        for (const column *c = l->columns; c < l->columns + l->count; c++)
            put_measured(p, quantity_of(f, c->quantity), c->exponent);
        ss_put(p, " \\\\\n");
    }
    ss_put(p, "\\hline\n\\end{tabular}\n");
}

/* What would not fit on a page goes on in further tables. */
void ss_put_latex_table(page *p, const ss_results *r) {
    layout l = layout_of(r);
    size_t each_k = 0;
    FOR_EACH_FINDING (f, r)
        each_k += f->k == r->findings->k;
    size_t each_table = each_k > MOST_ROWS ? MOST_ROWS : MOST_ROWS - MOST_ROWS % ss_max(each_k, 1);
    for (size_t first = 0; first < r->count; first += each_table) {
        ss_results part = {r->findings + first, .count = ss_min(each_table, r->count - first)};
        ss_put(p, "\\begin{table*}\n\\centering\\%s\\setlength{\\tabcolsep}{4pt}\n\\caption{",
               r->count > 30 || l.count > 3 ? "footnotesize" : "small");
        if (first)
            ss_put(p, "The last table, continued.");
        else
            put_explanation(p, r, l.has);
        ss_put(p, "}\n"), put_tabular(p, &part, &l), ss_put(p, "\\end{table*}\n");
    }
}
