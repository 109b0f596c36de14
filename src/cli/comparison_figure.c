/* A comparison as a figure, and in LaTeX. */
#include "comparison.h"
#include "formats/latex.h"
#include "formats/output.h"
#include "measure/python_plugin.h"
#include "report/phrase.h"

#define NOISE "Noise is the variance over the least that an unbiased sampler can have."

static bool is_main(const ss_variant *v, const look *how) {
    const char *names[] = {"deville", "multinomial", "heap", "topk", how->highlight};
    for (size_t i = 0; i < COUNT(names); i++)
        if (names[i] && !strcmp(v->name, names[i]))
            return true;
    return v != ss_variant_find(v->name);
}

static void plot(chart *figure, const comparison *c, size_t k, const standing *s) {
    estimate ratio = ratio_estimate(&s->found);
    /* A logarithmic axis has no room for zero or infinity. */
    ratio.value = fmin(fmax(ratio.value, 1e-3), 1e30);
    ratio.low = fmin(fmax(ratio.low, ratio.value / 10), ratio.value);
    ratio.high = fmin(fmax(ratio.high, ratio.value), 1e30);
    const char *panels[] = {"noise", "bias", "time"};
    estimate values[] = {ratio, exactly(fmin(fmax(s->found.bias_z, 1), 99999)),
                         scaled(s->ns, 1e-3)};
    for (size_t i = 0; i < COUNT(panels); i++)
        if (c->sizes > 1)
            chart_point(figure, panels[i], s->variant->name, (double)k, values[i]);
        else
            chart_dot_beside(figure, panels[i], "noise", s->variant->name, values[i]);
}

static text subject_of(const comparison *c) {
    size_t least = c->at[c->sizes - 1].draws, most = c->at->draws;
    const char *slash = strrchr(c->name, '/');
    return say("%s vector%s of %s entries from %s, with %s%s%s draws of each.", counted(c->rows).s,
               c->rows == 1 ? "" : "s", counted(c->length).s, slash ? slash + 1 : c->name,
               least < most ? counted(least).s : "", least < most ? " to " : "", counted(most).s);
}

static void open_caption(FILE *out, const comparison *c) {
    fputs("\\caption{Samplers that keep $k$ entries, on ", out);
    write_latex_text(out, subject_of(c).s);
    fputs(" " NOISE " ", out);
}

static void write_caption(FILE *out, const comparison *c, const char *left_out) {
    open_caption(out, c);
    if (c->sizes == 1)
        fprintf(out, "Here $k = %zu$. ", c->at->k);
    fputs("Bars are 95\\% intervals. Bias is the score $z$ of a test of the mean, or 1 if that is "
          "less; beyond the grey "
          "line it is real, with under 0.1\\% false alarms. Time is for one sample on one core.",
          out);
    if (c->has_python)
        fputs(" The time of a sampler marked (Python) is the interpreter's, not the method's.",
              out);
    write_latex_text(out, left_out), fputs("}\n", out);
}

static text three_digits(double x) {
    double rounded = strtod(say("%.3g", x).s, NULL);
    return !isfinite(x)                      ? say("$\\infty$")
           : rounded >= 100 && rounded < 1e7 ? counted((size_t)rounded)
                                             : say("%#.3g", x);
}

static void write_table(FILE *out, const comparison *c) {
    const char *marks[] = {[UNBIASED] = "", [BIASED] = "$^*$", [INCONCLUSIVE] = "$^?$"};
    bool seen[COUNT(marks)] = {false};
    size_t longest = 0;
    FOR_EACH_STANDING (of_k, s, c)
        seen[s->found.verdict] = true, longest = ss_max(longest, strlen(s->variant->name));
    fprintf(out, "\\begin{table}\n\\centering\\%s\n",
            c->sizes * c->at->count > 30 ? "footnotesize" : "small");
    open_caption(out, c);
    fprintf(out, "Bias is the score $z$ of a test of the mean.%s%s%s}\n",
            seen[BIASED] ? " $^*$Biased, with under 0.1\\% false alarms." : "",
            seen[INCONCLUSIVE] ? " $^?$Too few draws to tell." : "",
            c->has_python ? " $^\\dagger$A function in Python." : "");
    fprintf(out,
            "\\smallskip\n\\begin{tabular}{@{}%srrrr@{}}\n\\hline\n"
            "Sampler & $k$ & Noise & Bias & Time, $\\mu$s \\\\\n",
            longest > 20 ? "p{0.35\\linewidth}" : "l");
    FOR_EACH_STANDING (of_k, s, c) {
        fputs(s == of_k->all ? "\\hline\n" : "", out);
        write_latex_text(out, s->variant->name);
        fprintf(out, " & %zu & %s & %s%.1f & %s%s \\\\\n", of_k->k, three_digits(s->found.ratio).s,
                marks[s->found.verdict], fmin(s->found.bias_z, 99999),
                is_in_python(s->variant) ? "$^\\dagger$" : "", three_digits(s->ns.value / 1e3).s);
    }
    fputs("\\hline\n\\end{tabular}\n\\end{table}\n", out);
}

static bool save_with_latex(const chart *figure, const comparison *c, const char *left_out,
                            const char *path, problem *p) {
    const char *dot = strrchr(path, '.');
    int stem = (int)(dot && !strchr(dot, '/') ? (size_t)(dot - path) : strlen(path));
    text paths[] = {say("%.*s-caption.tex", stem, path), say("%.*s-table.tex", stem, path)};
    output caption = {0}, table = {0};
    bool ok = output_open(&caption, paths[0].s, p) && output_open(&table, paths[1].s, p);
    if (ok)
        write_caption(caption.file, c, left_out), write_table(table.file, c);
    ok = ok && output_flush(&caption, p) && output_flush(&table, p) &&
         chart_save(figure, "src/report/compare.gp", path, p);
    ok = output_close(&caption, ok, p);
    return output_close(&table, ok, p);
}

bool save_figure(const comparison *c, look how, bool only_main, const char *path, problem *p) {
    chart figure = {.title = c->sizes > 1 ? say("Noise, bias and time against k")
                                          : say("Noise, bias and time at k = %zu", c->at->k),
                    .preamble = say("LIMIT = %g; SIZES = '", c->at->all->found.z_limit),
                    .look = how};
    text left_out = {""};
    for (size_t i = 0; i < c->sizes; i += 1 + (c->sizes - 1) / 5)
        append(figure.preamble.s, sizeof figure.preamble.s, "%s%zu", i ? ", " : "", c->at[i].k);
    append(figure.preamble.s, sizeof figure.preamble.s, "'");
    FOR_EACH_STANDING (of_k, s, c)
        if (!only_main || is_main(s->variant, &how))
            plot(&figure, c, of_k->k, s);
        else if (of_k == c->at)
            append(left_out.s, sizeof left_out.s, "%s%s",
                   *left_out.s ? ", " : " Only in the table: ", s->variant->name);
    append(left_out.s, sizeof left_out.s, "%s", *left_out.s ? "." : "");
    figure.footnote = say("%s Bias beyond the grey line is real.%s", subject_of(c).s, left_out.s);
    bool ok = how.paper ? save_with_latex(&figure, c, left_out.s, path, p)
                        : chart_save(&figure, "src/report/compare.gp", path, p);
    chart_free(&figure);
    return ok;
}
