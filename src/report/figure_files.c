#include "figure_files.h"

#include "formats/json.h"
#include "formats/latex.h"
#include "formats/output.h"
#include "measure/resource.h"
#include "measure/scratch.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

json_t *figure_record(const listed_figure *listed, const char *folder, problem *p) {
    text path = say("%s/%s/record.json", folder, listed->experiment->name);
    json_t *record = json_read(path.s, p);
    json_int_t format = json_integer_value(json_object_get(record, "format"));
    if (!record || (format >= 1 && format <= FIGURE_FORMAT &&
                    !strcmp(json_field(record, "figure"), listed->experiment->name)))
        return record;
    describe(p, "%s is not this figure's record in a format up to %d", path.s, FIGURE_FORMAT);
    json_decref(record);
    return NULL;
}

static text footnote_of(const json_t *record) {
    text note = {""};
    if (json_is_true(json_object_get(record, "quick")))
        GO_ON(note, " A quick run, with few draws and small sizes.");
    if (*json_field(record, "inputs"))
        GO_ON(note, " %s", json_field(record, "inputs"));
    size_t i;
    const json_t *line;
    json_array_foreach (json_object_get(record, "not_measured"), i, line)
        GO_ON(note, " %s", json_is_string(line) ? json_string_value(line) : "");
    return say("%s", note.s + (*note.s == ' '));
}

static void take_words(chart *c, const json_t *record, const figure_options *options) {
    c->title = say("%s", json_field(record, "finding"));
    c->spare_title = say("%s", json_field(record, "question"));
    c->subject = say("%s", json_field(record, "logits"));
    c->footnote = footnote_of(record);
    look *l = &c->look;
    const json_t *own = json_object_get(record, "own");
    *l = (look){.paper = options->paper,
                .highlight = options->highlight,
                .own_count = ss_min(json_array_size(own), MOST_PLUGINS)};
    for (size_t i = 0; i < l->own_count; i++) {
        const json_t *each = json_array_get(own, i);
        snprintf(l->own[i].name, sizeof l->own[i].name, "%s", json_field(each, "name"));
        l->own[i].in_python = json_is_true(json_object_get(each, "in_python"));
    }
}

/* Returns the names in the list that the chart has, and reports the others if there are any of
 * both. */
static text names_present(const chart *c, const char *figure_name, const char *list) {
    text present = {""}, absent = {""};
    for (text name; next_name(&list, &name);) {
        text *side = chart_shows(c, name.s) ? &present : &absent;
        GO_ON(*side, "%s%s", *side->s ? ", " : "", name.s);
    }
    if (*present.s && *absent.s)
        notice("%s has no data of %s", figure_name, absent.s);
    return present;
}

/* A chart with none of the chosen samplers is drawn as usual. Any other has its question for a
 * title, since the finding may be of samplers that are not drawn. */
static void take_choices(chart *c, const char *name, const figure_options *options,
                         taken_options *taken) {
    if (*names_present(c, name, options->highlight).s)
        *taken |= 1 << TOOK_HIGHLIGHT;
    if (!*names_present(c, name, options->samplers).s)
        return;
    *taken |= 1 << TOOK_VARIANT;
    c->look.samplers = options->samplers;
    if (*c->spare_title.s)
        c->title = c->spare_title;
}

/* A script's lines that begin with "#:" say what it draws, in Markdown. */
static void write_description(FILE *out, const char *script, const chart *c) {
    FILE *in = fopen(resource(script).s, "r");
    text line;
    while (in && fgets(line.s, sizeof line.s, in) && !strncmp(line.s, "#: ", 3)) {
        char *name = strstr(line.s, "SUBJECT");
        if (name)
            *name = 0;
        write_markdown_as_latex(out, line.s + 3);
        if (name)
            write_latex_text(out, real_name(c)),
                write_markdown_as_latex(out, name + strlen("SUBJECT"));
    }
    if (in)
        fclose(in);
}

/* The finding and the method would overflow a column, so they follow as comments. */
static void write_caption(FILE *out, const char *script, const json_t *record, const chart *c) {
    fputs("\\caption{", out);
    write_description(out, script, c);
    if (json_is_true(json_object_get(record, "quick")))
        fputs("This was a quick run. ", out);
    write_latex_text(out, json_field(record, "inputs"));
    fputs("}\n% Found: ", out), write_latex_text(out, json_field(record, "finding"));
    fputs(".\n% Method: ", out), write_markdown_as_latex(out, json_field(record, "method"));
    fputs("\n% Bars are 95\\% intervals, unless said otherwise. ", out);
    write_latex_text(out, c->footnote.s), fputc('\n', out);
}

static void open_draft(output *out, const text *path) {
    problem p;
    if (!output_open(out, path->s, &p))
        FATAL("%s", p.text);
}

static void close_draft(output *out) {
    problem p;
    if (!output_close(out, true, &p))
        FATAL("%s", p.text);
}

static void move(const char *draft, const char *folder, text file, bool is_wanted) {
    text target = say("%s/%s", folder, file.s);
    if (!is_wanted)
        unlink(target.s); /* It would show the old data. */
    else if (rename(say("%s/%s", draft, file.s).s, target.s) != 0)
        FATAL("cannot write %s: %s", target.s, strerror(errno));
}

int figure_store(const listed_figure *listed, const figure_options *options, const json_t *record,
                 bool is_new, chart *c, taken_options *taken) {
    const char *name = listed->experiment->name, *draft = scratch_open(options->folder);
    text folder = say("%s/%s", options->folder, name), caption = say("%s-caption.tex", name);
    bool has_caption = options->paper && c->count;
    take_words(c, record, options);
    take_choices(c, name, options, taken);
    c->look.paper = has_caption; /* A blank page has only its title to show. */
    output out;
    text paths[] = {say("%s/record.json", draft), say("%s/%s", draft, caption.s)};
    if (is_new) {
        open_draft(&out, &paths[0]);
        json_dumpf(record, out.file, JSON_INDENT(1) | JSON_REAL_PRECISION(6));
        fputc('\n', out.file), close_draft(&out);
    }
    if (has_caption) {
        open_draft(&out, &paths[1]);
        write_caption(out.file, listed->script, record, c), close_draft(&out);
    }
    int status = chart_render(c, draft, name, c->count ? listed->script : "src/report/blank.gp");
    problem p;
    if (!make_folder(folder.s, &p))
        FATAL("%s", p.text);
    /* Signals wait meanwhile, so a figure is never half old and half new. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (is_new)
        move(draft, folder.s, say("data.csv"), true),
            move(draft, folder.s, say("record.json"), true);
    if (is_new || !status) {
        move(draft, folder.s, say("%s.gp", name), true);
        move(draft, folder.s, say("%s.svg", name), !status);
        move(draft, folder.s, say("%s.pdf", name), !status);
        move(draft, folder.s, caption, has_caption);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    scratch_close();
    return status;
}

bool figure_has_stored(const listed_figure *listed, const char *folder, const char *series) {
    const char *name = listed->experiment->name;
    chart c = {0};
    problem ignored;
    bool has =
        chart_load(&c, say("%s/%s", folder, name).s, name, &ignored) && chart_shows(&c, series);
    chart_free(&c);
    return has;
}

int figure_redraw(const listed_figure *listed, const figure_options *options,
                  taken_options *taken) {
    const char *name = listed->experiment->name;
    chart c = {0};
    problem p;
    json_t *record = figure_record(listed, options->folder, &p);
    if (!record || !chart_load(&c, say("%s/%s", options->folder, name).s, name, &p))
        FATAL("%s", p.text);
    *taken = 0;
    int status = figure_store(listed, options, record, false, &c, taken);
    chart_free(&c), json_decref(record);
    return status;
}
