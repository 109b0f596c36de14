#include "commands.h"
#include "formats/output.h"
#include "measure/machine.h"
#include "measure/process.h"
#include "measure/progress.h"
#include "report/figure_files.h"
#include "report/figure_run.h"
#include "report/report.h"

#include <unistd.h>

static size_t choose_figures(const invocation *in, const listed_figure **chosen) {
    const char *names[MOST_ARGUMENTS];
    size_t all = 0;
    for (; figures[all].experiment; all++)
        names[all] = figures[all].experiment->name;
    for (size_t i = 0; i < in->operand_count; i++) {
        size_t at = 0;
        while (at < all && strcmp(names[at], in->operands[i]) != 0)
            at++;
        problem p;
        if (at == all)
            describe_unknown(&p, "figure", in->operands[i], names, all), FATAL("%s", p.text);
        chosen[i] = &figures[at];
    }
    size_t count = in->operand_count;
    for (size_t i = 0; !in->operand_count && i < all; i++)
        if (figures[i].study || !option_text(in, "models"))
            chosen[count++] = &figures[i];
    return count;
}

static size_t keep_stored(const char *folder, const listed_figure **chosen, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (access(say("%s/%s/record.json", folder, chosen[i]->experiment->name).s, F_OK) == 0)
            chosen[kept++] = chosen[i];
    if (!kept)
        FATAL("%s has no figure to redraw", folder);
    return kept;
}

static void check_options(const invocation *in, const figure_options *how) {
    const char *measuring[] = {"quick", "models", "model", "text", "logits", "seed", "plugin"};
    for (size_t i = 0; option_text(in, "redraw") && i < COUNT(measuring); i++)
        if (option_text(in, measuring[i]))
            FATAL("--redraw measures nothing, so it cannot take --%s", measuring[i]);
    if (!how->models && (how->model || how->text))
        FATAL("--%s is for the studies, which need --models", how->model ? "model" : "text");
    if (how->encoding && !how->text)
        FATAL("--encoding is that of --text, which is not given");
}

static void report_unused(const char *name, const char *value, size_t bit,
                          const listed_figure **chosen, const taken_options *taken, size_t count) {
    text without = {""};
    for (size_t i = 0; value && i < count; i++)
        if (!(taken[i] >> bit & 1))
            GO_ON(without, "%s%s", *without.s ? ", " : "", chosen[i]->experiment->name);
    if (*without.s)
        notice("--%s %s has no part in: %s", name, value, without.s);
}

static void report_all_unused(const invocation *in, const roster *r, const listed_figure **chosen,
                              const taken_options *taken, size_t count) {
    const char *names[TOOK_PLUGIN] = {"logits", "model", "text", "highlight"};
    for (size_t bit = 0; bit < TOOK_PLUGIN; bit++)
        report_unused(names[bit], option_text(in, names[bit]), bit, chosen, taken, count);
    for (size_t i = 0; i < r->plugins; i++)
        report_unused("plugin", r->plugin_path[i], TOOK_PLUGIN + i, chosen, taken, count);
}

/* False if gnuplot failed. */
static bool make_all(const invocation *in, const figure_options *how, const listed_figure **chosen,
                     size_t count) {
    taken_options taken[MOST_ARGUMENTS];
    bool redraws = option_text(in, "redraw"), failed = false, undrawn = false;
    for (size_t i = 0; i < count; i++) {
        const char *name = chosen[i]->experiment->name;
        double start = now_ns();
        progress(name, (double)i, (double)count);
        int status = (redraws ? figure_redraw : figure_make)(chosen[i], how, &taken[i]);
        progress_end();
        fprintf(stderr, "[%2zu/%zu] %-14s %5.1f s\n", i + 1, count, name, (now_ns() - start) / 1e9);
        undrawn |= status == NOT_INSTALLED;
        if (status && status != NOT_INSTALLED)
            notice("gnuplot could not draw %s; %s", name,
                   redraws ? "its files are as they were. An earlier release may have measured "
                             "other panels; if so, remake it"
                           : "its data and script are written"),
                failed = true;
    }
    if (undrawn)
        notice("gnuplot is not installed, so no figure is drawn%s",
               redraws ? "" : "; the data and scripts are written");
    report_all_unused(in, how->variants, chosen, taken, count);
    return !failed;
}

/* A table's reader advises options that only sample and compare have. */
static bool read_logits(given_logits *logits, const char *path, problem *p) {
    if (given_logits_read(logits, path, p))
        return true;
    if (strstr(p->text, " --"))
        append(p->text, sizeof p->text,
               " (reproduce has no such option, so save the logits with numpy.save)");
    return false;
}

static int run(const invocation *in) {
    const listed_figure *chosen[MOST_ARGUMENTS];
    size_t count = choose_figures(in, chosen);
    if (option_text(in, "list")) {
        for (size_t i = 0; i < count; i++)
            puts(chosen[i]->experiment->name);
        return 0;
    }
    roster variants = roster_of(in);
    given_logits logits = {0};
    const char *folder = option_text(in, "output"), *logits_path = option_text(in, "logits");
    figure_options how = {.folder = folder ? folder : "results/local",
                          .quick = option_text(in, "quick"),
                          .models = option_text(in, "models"),
                          .seed = seed_of(in),
                          .variants = &variants,
                          .model = option_text(in, "model"),
                          .text = option_text(in, "text"),
                          .encoding = option_text(in, "encoding"),
                          .logits = logits_path ? &logits : NULL,
                          .paper = option_text(in, "paper"),
                          .highlight = option_text(in, "highlight")};
    check_options(in, &how);
    if (option_text(in, "redraw") && !in->operand_count)
        count = keep_stored(how.folder, chosen, count);
    problem p;
    text page;
    bool ok =
        (!logits_path || read_logits(&logits, logits_path, &p)) && make_folder(how.folder, &p);
    if (ok)
        prepare_blas(1);
    bool drawn = ok && make_all(in, &how, chosen, count);
    free(logits.used.values);
    if (!ok || !report_write(how.folder, how.seed, !option_text(in, "no-book"), &page, &p))
        return conclude_with(false, &p);
    puts(page.s);
    return drawn ? 0 : 2;
}

static const option options[] = {
    {"quick", 0, NULL, "fewer draws and smaller sizes, for a first look"},
    {"output", 'o', "DIR", "where to write (results/local)"},
    {"list", 0, NULL, "only name the figures"},
    {"models", 0, NULL, "run the studies of real models, and of the rest only those named"},
    {"model", 0, "NAME",
     "their pretrained model, on Hugging Face or in a folder (distilbert/distilgpt2)"},
    {"text", 0, "FILE", "their text (the Free On-line Dictionary of Computing)"},
    {"encoding", 0, "NAME", "that text's encoding, as Python names it (UTF-8)"},
    {"logits", 0, "FILE", "your own rows, in each figure that uses distilgpt2's"},
    PAPER_OPTIONS,
    {"redraw", 0, NULL, "measure nothing, and draw what DIR holds again"},
    {"no-book", 0, NULL, "save the seconds of weaving the book, to which the report links"},
    SEED_OPTION,
    PLUGIN_OPTION,
    {0},
};

const command reproduce_command = {
    "reproduce",
    "[FIGURE...]",
    "Remake the figures, the ledger of claims and the book",
    "DIR/FIGURE/ gets data.csv, a gnuplot script, and the figure as SVG and PDF. The last line "
    "printed is the path of the report. An option that a figure cannot honour is reported. The "
    "studies need Python. They keep each finished run in "
    "DIR/runs/, and so resume after an interruption.",
    "variance bias --quick",
    0,
    MOST_ARGUMENTS,
    options,
    run,
};
