#include "commands.h"
#include "formats/output.h"
#include "measure/machine.h"
#include "measure/process.h"
#include "measure/progress.h"
#include "report/figure_files.h"
#include "report/figure_run.h"
#include "report/report.h"

#include <unistd.h>

static bool is_named(const invocation *in, const char *name) {
    for (size_t i = 0; name && i < in->operand_count; i++)
        if (!strcmp(in->operands[i], name))
            return true;
    return false;
}

/* The figure's source, if the command names that. */
static const listed_source *named_source(const invocation *in, const listed_figure *f) {
    const listed_source *s = source_of(f->experiment->name);
    return s && is_named(in, s->name) ? s : NULL;
}

static void refuse_operand(const char *operand) {
    const char *names[2 * MOST_ARGUMENTS];
    size_t count = 0;
    for (const listed_source *s = sources; s->title; s++)
        if (s->name)
            names[count++] = s->name;
    for (const listed_figure *f = figures; f->experiment; f++)
        names[count++] = f->experiment->name;
    problem p;
    describe_unknown(&p, "figure or source", operand, names, count);
    FATAL("%s", p.text);
}

static bool answers_to(const listed_figure *f, const char *name) {
    const listed_source *s = source_of(f->experiment->name);
    return !strcmp(f->experiment->name, name) || (s && s->name && !strcmp(s->name, name));
}

/* In the order in which they are named, and each once. */
static size_t choose_figures(const invocation *in, const listed_figure **chosen) {
    size_t count = 0;
    for (size_t i = 0; i < in->operand_count; i++) {
        bool is_known = false;
        for (const listed_figure *f = figures; f->experiment; f++) {
            if (!answers_to(f, in->operands[i]))
                continue;
            size_t at = 0;
            while (at < count && chosen[at] != f)
                at++;
            chosen[at] = f, count += at == count, is_known = true;
        }
        if (!is_known)
            refuse_operand(in->operands[i]);
    }
    for (const listed_figure *f = figures; !in->operand_count && f->experiment; f++)
        if (f->study || !option_text(in, "models"))
            chosen[count++] = f;
    return count;
}

/* A pipe gets the bare names, for scripts. */
static void list_figures(const listed_figure **chosen, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const experiment *e = chosen[i]->experiment;
        const listed_source *s = source_of(e->name);
        if (isatty(STDOUT_FILENO))
            printf("%-19s %-9s %s\n", e->name, s && s->name ? s->name : "", e->question);
        else
            puts(e->name);
    }
}

static void list_sources(const listed_figure **chosen, size_t count) {
    size_t listed = 0;
    for (const listed_source *s = sources; s->title; s++)
        for (size_t i = 0, own = 0; s->name && i < count; i++) {
            const experiment *e = chosen[i]->experiment;
            if (source_of(e->name) != s)
                continue;
            if (!own++)
                printf("%s%s: %s\n", listed++ ? "\n" : "", s->name, s->title);
            printf("  %-14s %s\n", e->name, e->question);
        }
    if (!listed)
        FATAL("none of these figures reproduces a source; --list names them");
}

/* A figure that is named must be there, and so stays. */
static size_t keep_stored(const invocation *in, const char *folder, const listed_figure **chosen,
                          size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const char *name = chosen[i]->experiment->name;
        if (is_named(in, name) || access(say("%s/%s/record.json", folder, name).s, F_OK) == 0)
            chosen[kept++] = chosen[i];
    }
    if (!kept)
        FATAL("%s has no figure to redraw", folder);
    return kept;
}

/* A redraw can show only what is stored. That may be a plug-in's, and any stored series can stand
 * out. */
static void check_names(const invocation *in, const char *which, const figure_options *how,
                        const listed_figure **chosen, size_t count) {
    bool redraws = option_text(in, "redraw"), highlights = !strcmp(which, "highlight");
    const char *list = option_text(in, which);
    for (text name; next_name(&list, &name);) {
        bool is_stored = false;
        for (size_t i = 0; (redraws || highlights) && !is_stored && i < count; i++)
            is_stored = figure_has_stored(chosen[i], how->folder, name.s);
        problem p;
        if (!is_stored && !roster_find(how->variants, name.s, &p))
            FATAL("--%s: %s", which, p.text);
        if (!is_stored && redraws && !highlights)
            FATAL("--variant: %s has no data of %s for %s; to measure it, leave out --redraw",
                  how->folder, name.s, count == 1 ? chosen[0]->experiment->name : "these figures");
    }
}

/* To those of --variant come the plug-ins, and a named source's own samplers. */
static text samplers_to_draw(const invocation *in, const roster *r, const listed_figure *f) {
    text list = say("%s", option_text(in, "variant"));
    const listed_source *s = named_source(in, f);
    if (s && s->samplers)
        GO_ON(list, ",%s", s->samplers);
    for (size_t i = 0; i < r->plugins; i++)
        GO_ON(list, ",%s", r->plugin[i]->name);
    return list;
}

static void check_options(const invocation *in, const figure_options *how) {
    const char *measuring[] = {"quick",  "models", "model", "text",
                               "logits", "shape",  "seed",  "plugin"};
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
    const char *names[TOOK_PLUGIN] = {"logits", "model", "text", "shape", "highlight", "variant"};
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
        figure_options own = *how;
        text samplers = how->samplers ? samplers_to_draw(in, how->variants, chosen[i]) : (text){""};
        own.samplers = how->samplers ? samplers.s : NULL;
        int status = (redraws ? figure_redraw : figure_make)(chosen[i], &own, &taken[i]);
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
static bool read_logits(given_logits *logits, const char *path, const lookup_shape *shape,
                        problem *p) {
    if (given_logits_read(logits, path, shape, p))
        return true;
    if (strstr(p->text, " --") && !strstr(p->text, " --shape "))
        append(p->text, sizeof p->text,
               " (reproduce has no such option, so save the logits with numpy.save)");
    return false;
}

static int run(const invocation *in) {
    const listed_figure *chosen[MOST_ARGUMENTS];
    size_t count = choose_figures(in, chosen);
    if (option_text(in, "list") || option_text(in, "sources")) {
        (option_text(in, "sources") ? list_sources : list_figures)(chosen, count);
        return 0;
    }
    roster variants = roster_of(in);
    given_logits logits = {0};
    lookup_shape shape;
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
                          .shape = shape_of(in, &shape),
                          .paper = option_text(in, "paper"),
                          .highlight = option_text(in, "highlight"),
                          .samplers = option_text(in, "variant")};
    check_options(in, &how);
    if (option_text(in, "redraw"))
        count = keep_stored(in, how.folder, chosen, count);
    check_names(in, "variant", &how, chosen, count);
    check_names(in, "highlight", &how, chosen, count);
    problem p;
    text page;
    bool ok = (!logits_path || read_logits(&logits, logits_path, how.shape, &p)) &&
              make_folder(how.folder, &p);
    if (ok)
        prepare_blas(1);
    bool drawn = ok && make_all(in, &how, chosen, count);
    given_logits_free(&logits);
    if (!ok || !report_write(how.folder, how.seed, !option_text(in, "no-book"), &page, &p))
        return conclude_with(false, &p);
    puts(page.s);
    return drawn ? 0 : 2;
}

static const option options[] = {
    {"quick", 0, NULL, "fewer draws and smaller sizes, for a first look"},
    {"output", 'o', "DIR", "where to write (results/local)"},
    {"sources", 0, NULL, "only list each source, with its figures and their questions"},
    {"list", 0, NULL, "only name the figures; a terminal also gets their sources and questions"},
    {"variant", 0, "A,B", "draw just these samplers, and those of a source that you name"},
    {"models", 0, NULL, "run the studies of real models; other figures run only if named"},
    {"model", 0, "NAME",
     "their pretrained model, on Hugging Face or in a folder (distilbert/distilgpt2)"},
    {"text", 0, "FILE", "their text (the Free On-line Dictionary of Computing)"},
    {"encoding", 0, "NAME", "that text's encoding, as Python names it (UTF-8)"},
    {"logits", 0, "FILE",
     "your own rows, in throughput, pareto and each figure that uses distilgpt2's"},
    {"shape", 0, "N,M,K,D", "the lookup of throughput and pareto (2,128,4,256)"},
    PAPER_OPTIONS,
    {"redraw", 0, NULL, "measure nothing, and draw what DIR holds again"},
    {"no-book", 0, NULL, "do not make the book's web pages, to which the report links"},
    SEED_OPTION,
    PLUGIN_OPTION,
    {0},
};

const command reproduce_command = {
    "reproduce",
    "[FIGURE|SOURCE...]",
    "Remake the figures, the ledger of claims and the book",
    "A source is povey, smola, flexle, randblas or hashing, and stands for its figures. "
    "DIR/FIGURE/ gets data.csv, a gnuplot script, and the figure as SVG and PDF. The last line "
    "printed is the path of the report. An option that a figure cannot honour is reported. The "
    "studies need Python. They keep each finished run in DIR/runs/, and so resume after an "
    "interruption.",
    "variance bias --quick",
    0,
    MOST_ARGUMENTS,
    options,
    run,
};
