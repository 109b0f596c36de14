#include "report.h"

#include "figure_files.h"
#include "formats/escape.h"
#include "formats/output.h"
#include "ledger.h"
#include "measure/build.h"
#include "measure/machine.h"
#include "measure/process.h"
#include "measure/resource.h"
#include "measure/scratch.h"

#include <unistd.h>

/* Takes in the figures of earlier runs too, so that one figure can be remade alone. */
static bool load_records(const char *folder, json_t *records, problem *p) {
    for (const listed_figure *f = figures; f->experiment; f++) {
        text path = say("%s/%s/record.json", folder, f->experiment->name);
        if (access(path.s, F_OK) != 0)
            continue;
        json_t *record = figure_record(f, folder, p);
        if (!record)
            return false;
        json_array_append_new(records, record);
        json_object_set_new(record, "topic", json_string(f->topic));
        json_object_set_new(record, "brief", json_boolean(f->brief));
    }
    return true;
}

/* Few machines have a GPU, so what one measured is kept while the other figures are remade. */
static void write_gpu(FILE *out, const json_t *machine) {
    const char *gpu = json_field(machine, "gpu");
    if (!*gpu || !strcmp(gpu, "none"))
        return;
    write_markdown_field(out, "\nThis was measured on a machine with the GPU ", machine, "gpu");
    write_markdown_field(out, ", at commit ", machine, "commit"), fputs(".\n", out);
}

static void write_figure(FILE *out, const char *folder, const json_t *record) {
    const char *name = json_field(record, "figure");
    fprintf(out, "\n### %s\n", name);
    if (*json_field(record, "question"))
        write_markdown_field(out, "\n", record, "question"), fputc('\n', out);
    bool is_drawn = *json_field(record, "method") &&
                    access(say("%s/%s/%s.svg", folder, name, name).s, F_OK) == 0;
    bool is_shown = is_drawn && !json_is_true(json_object_get(record, "brief"));
    bool has_headline = *json_field(record, "headline");
    /* A picture's title is the finding, so beside one the fuller account is enough. */
    if (!is_shown || !has_headline)
        write_markdown_field(out, "\n", record, "finding"), fputs(".\n", out);
    if (has_headline)
        write_markdown_field(out, "\n", record, "headline"), fputs(".\n", out);
    /* What was not measured has no method, and nothing to show. */
    if (*json_field(record, "method")) {
        if (is_drawn) {
            fprintf(out, "\n%s[The figure %s", is_shown ? "!" : "", name);
            if (is_shown && has_headline)
                write_markdown_field(out, ": ", record, "finding");
            fprintf(out, "](%s/%s.svg)%s[PDF](%s/%s.pdf) ·", name, name, is_shown ? "\n\n" : " · ",
                    name, name);
        }
        fprintf(
            out,
            "\n[data](%s/data.csv) · [gnuplot script](%s/%s.gp) · [record](%s/record.json)\n\n%s\n",
            name, name, name, name, json_field(record, "method"));
    }
    ledger_write_source(out, json_object_get(record, "claims"));
    if (*json_field(record, "inputs"))
        write_markdown_field(out, "\n", record, "inputs"), fputc('\n', out);
    write_gpu(out, json_object_get(record, "machine"));
    if (json_is_true(json_object_get(record, "quick")))
        fputs("\nThis was a quick run, with fewer draws and smaller sizes.\n", out);
    FOR_EACH_ITEM (i, note, json_object_get(record, "not_measured")) {
        fputs("\n", out);
        write_markdown_text(out, json_is_string(note) ? json_string_value(note) : "");
        fputs("\n", out);
    }
}

static bool opens_a_topic(const json_t *records, size_t i) {
    return !i || strcmp(json_field(json_array_get(records, i), "topic"),
                        json_field(json_array_get(records, i - 1), "topic")) != 0;
}

static void write_contents(FILE *out, const json_t *records) {
    fputs("\n## Contents\n", out);
    FOR_EACH_ITEM (i, record, records) {
        const char *name = json_field(record, "figure");
        fputs(opens_a_topic(records, i) ? say("\n- %s: ", json_field(record, "topic")).s : ", ",
              out);
        fprintf(out, "[%s](#%s)", name, name);
    }
    ledger_write_contents(out, records);
    fputs("\n"
          "- [The ledger](#the-ledger) of what the sources claim, and [the machine](#the-machine) "
          "that made the measurements\n"
          "\n"
          "Each section gives a question, the answer that we measured, and then the method. "
          "`softsample reproduce NAME` remakes the figure of that name. A picture may show only "
          "the main series; the data file beside it has them all. Error bars, and ranges in "
          "brackets, are 95% confidence intervals.\n"
          "\n"
          "Unless a section says otherwise, a time is measured on one CPU core. The methods being "
          "compared take turns for several rounds, and we give each one's median. From one run to "
          "the next, times move by more than their intervals show, so compare them only within a "
          "figure. A *floor* is the least time that a job allows. We measure it with code that "
          "does only what no method can avoid, such as reading the input.\n"
          "\n",
          out);
    fputs(report_terms, out);
}

static void write_machine(FILE *out, const json_t *records, json_t *machine) {
    size_t strangers = 0;
    FOR_EACH_ITEM (i, record, records)
        strangers += strcmp(json_field(json_object_get(record, "machine"), "commit"),
                            json_field(machine, "commit")) != 0;
    fprintf(out, "\n## The machine\n\n%s\n\n| Item | Value |\n|---|---|\n",
            strangers ? "This table describes the latest run. Some figures were made at other "
                        "commits; each figure's record names its own."
                      : "Every figure was made at the commit below.");
    const char *key;
    json_t *value;
    json_object_foreach (machine, key, value) {
        fprintf(out, "| `%s` | ", key);
        if (json_is_integer(value))
            fprintf(out, "%lld", (long long)json_integer_value(value));
        write_markdown_field(out, "", machine, key);
        fputs(" |\n", out);
    }
}

static void write_report(FILE *out, const char *folder, const json_t *records, json_t *machine) {
    fputs("# softsample: the report\n"
          "\n"
          "A model often needs only a few entries of a huge softmax. *Top-k* keeps the k largest, "
          "so it always leaves out the same small ones, and its result is biased. A *sampler* "
          "picks k entries at random, and weights them so that the result is right on average. The "
          "price is noise. This report measures the noise, bias and speed of several samplers, and "
          "what they do to real models. `deville` is the sampler that we recommend.\n",
          out);
    write_contents(out, records);
    FOR_EACH_ITEM (i, record, records) {
        if (opens_a_topic(records, i))
            fprintf(out, "\n## %s\n", json_field(record, "topic"));
        write_figure(out, folder, record);
    }
    fputs("\n## The ledger\n\n", out);
    ledger_write(out, records, "", "###");
    write_machine(out, records, machine);
}

static bool write_markdown(const char *folder, const json_t *records, uint64_t seed, problem *p) {
    text paths[] = {say("%s/ledger.md", folder), say("%s/report.md", folder),
                    say("%s/machine.json", folder)};
    json_auto_t *machine = machine_record(seed),
                *stored = json_pack("{si sO}", "format", FIGURE_FORMAT, "machine", machine);
    output ledger = {0}, report = {0};
    bool ok = output_open(&ledger, paths[0].s, p) && output_open(&report, paths[1].s, p);
    if (ok) {
        fputs("# The ledger of claims\n\n", ledger.file);
        ledger_write(ledger.file, records, "report.md", "##");
        write_report(report.file, folder, records, machine);
    }
    ok = output_close(&ledger, ok, p);
    return output_close(&report, ok, p) && json_write(stored, paths[2].s, p);
}

/* Runs in the results folder, where the filter looks for the figures. */
static int weave(const char *folder, const char *source, const char *target, problem *p) {
    const char *draft = scratch_open(folder);
    text filter = resource("doc/weave/weave.lua"), template = resource("doc/weave/page.html");
    text drafted = say("%s/page.html", strrchr(draft, '/') + 1);
    /* Before pandoc 2.11, its reader for GitHub's Markdown knew no mathematics. */
    const char *dialect = "--from=markdown+gfm_auto_identifiers-raw_html-raw_tex-smart-citations-"
                          "implicit_figures-subscript-superscript";
    int status = run_program(
        folder, (const char *[]){"pandoc", dialect, "--to=html5", "--defaults",
                                 resource("doc/weave/pandoc.yaml").s, "--fail-if-warnings",
                                 "--lua-filter", filter.s, "--template", template.s, "--metadata",
                                 say("book=%s", resource("doc").s).s, "--metadata",
                                 say("header=%s", resource("src/include/softsample.h").s).s,
                                 "--output", drafted.s, source, NULL});
    if (!status && rename(say("%s/%s", folder, drafted.s).s, say("%s/%s", folder, target).s) != 0)
        status = 1;
    scratch_close();
    if (status)
        describe(p, "pandoc could not write %s/%s", folder, target);
    return status;
}

/* Weaves the pages that are named in the folder `from` of the book, into the folder `to`. */
static int weave_each(const char *folder, text names, const char *from, const char *to,
                      problem *p) {
    int status = !make_folder(say("%s/%s", folder, to).s, p);
    for (char *rest = names.s; !status && rest;) {
        const char *name = strsep(&rest, " ");
        status = weave(folder, say("%s/%s.md", resource(from).s, name).s,
                       say("%s/%s.html", to, name).s, p);
    }
    return status;
}

bool report_write(const char *folder, uint64_t seed, bool with_book, text *page, problem *p) {
    json_auto_t *records = json_array();
    if (!load_records(folder, records, p) || !write_markdown(folder, records, seed, p))
        return false;
    int status = weave(folder, "report.md", "index.html", p);
    *page = say("%s/%s", folder, status ? "report.md" : "index.html");
    if (status == NOT_INSTALLED) {
        notice("pandoc is not installed, so the report is Markdown only and the book is not woven");
        return true;
    }
    if (status || !with_book)
        return !status;
    return !weave_each(folder, say(BOOK_CHAPTERS), "doc", "book", p) &&
           !weave_each(folder, say(MANUAL_PAGES), "doc/manual", "manual", p) &&
           !weave(folder, resource("doc/weave/index.md").s, "book/index.html", p);
}
