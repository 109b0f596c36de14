#include "figure_run.h"

#include "figure_files.h"
#include "formats/json.h"
#include "measure/machine.h"
#include "measure/python_plugin.h"

/* Those of the user's samplers that are in the figure; NULL if none is. */
static json_t *own_samplers(figure *f) {
    json_t *own = NULL;
    for (size_t i = 0; i < f->variants->plugins; i++) {
        const ss_variant *v = f->variants->plugin[i];
        if (!chart_shows(f->chart, v->name))
            continue;
        *f->taken |= (taken_options)1 << (TOOK_PLUGIN + i);
        own = own ? own : json_array();
        json_array_append_new(
            own, json_pack("{so sb}", "name", json_text(v->name), "in_python", is_in_python(v)));
        if (is_in_python(v))
            GO_ON(f->inputs, "%s%s is a function in Python; its times are the interpreter's.",
                  *f->inputs.s ? " " : "", v->name);
    }
    return own;
}

static json_t *text_if_any(const text *words) {
    return *words->s ? json_text(words->s) : NULL;
}

static json_t *record_of(const experiment *e, figure *f) {
    if (f->rounds && *f->method.s)
        GO_ON(f->method, " Times are medians of %zu rounds.", f->rounds);
    json_t *own = own_samplers(f);
    json_t *record = json_pack(
        "{si ss ss so so* so sb so so so so* so* so*}", "format", FIGURE_FORMAT, "figure", e->name,
        "question", e->question, "finding", json_text(f->chart->title.s), "headline",
        text_if_any(&f->headline), "method", json_text(f->method.s), "quick", f->quick, "claims",
        f->claims, "not_measured", f->not_measured, "machine", machine_record(f->seed), "inputs",
        text_if_any(&f->inputs), "logits", text_if_any(&f->chart->subject), "own", own);
    if (!record)
        FATAL("out of memory");
    return record;
}

static bool was_measured(const char *folder, const char *name) {
    json_t *record = json_load_file(say("%s/%s/record.json", folder, name).s, 0, NULL);
    bool measured = record && !json_array_size(json_object_get(record, "not_measured"));
    json_decref(record);
    return measured;
}

int figure_make(const listed_figure *listed, const figure_options *options, taken_options *taken) {
    const experiment *e = listed->experiment;
    chart c = {0};
    figure f = {options->quick, options->seed, options->variants,  &c,
                json_array(),   json_array(),  .options = options, .taken = taken};
    *taken = 0;
    e->run(&f);
    if (!c.count && (listed->study ? options->models : *taken >> TOOK_LOGITS & 1))
        notice("%s: %s", e->name, c.title.s);
    json_t *record = record_of(e, &f);
    int status = 0;
    if (listed->study && !c.count && was_measured(options->folder, e->name))
        notice("%s keeps its earlier result%s", e->name,
               options->paper ? "; --redraw draws that for a paper" : "");
    else
        status = figure_store(listed, options, record, true, &c, taken);
    chart_free(&c), json_decref(record);
    return status;
}
