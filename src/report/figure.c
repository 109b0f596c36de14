#include "figure.h"

#include "formats/json.h"

void figure_claim(figure *f, claim c) {
    json_array_append_new(f->claims, claim_record(&c));
}

void figure_not_measured(figure *f, const char *what, const char *why) {
    json_t *note = json_text(say("%s: not measured (%s).", what, why).s), *known;
    size_t i;
    bool is_new = true;
    json_array_foreach (f->not_measured, i, known)
        is_new &= !json_equal(known, note);
    if (is_new)
        json_array_append(f->not_measured, note);
    json_decref(note);
}

const ss_variant *figure_variant(const figure *f, const char *name) {
    problem p;
    const ss_variant *variant = roster_find(f->variants, name, &p);
    if (!variant)
        FATAL("%s", p.text);
    for (size_t i = 0; i < f->variants->plugins; i++)
        *f->taken |= (taken_options)(f->variants->plugin[i] == variant) << (TOOK_PLUGIN + i);
    return variant;
}

static roster choose(const figure *f, roster r, const char *names) {
    text all = say("%s", names);
    const char *lists[] = {f->options->samplers, f->options->highlight};
    for (size_t i = 0; i < COUNT(lists); i++)
        for (text name; next_name(&lists[i], &name);)
            if (roster_find(&r, name.s, NULL))
                GO_ON(all, ",%s", name.s);
    problem p;
    if (!roster_choose(&r, all.s, &p))
        FATAL("%s", p.text);
    for (size_t i = 0; i < r.count; i++)
        figure_variant(f, r.at[i]->name);
    return r;
}

roster figure_asked(const figure *f, const char *names) {
    roster without_plugins = *f->variants;
    without_plugins.plugins = 0;
    return choose(f, without_plugins, names);
}

roster figure_variants(const figure *f, const char *names) {
    return choose(f, *f->variants, names);
}

text panel_word(const roster *r, size_t place) {
    const char *name = r->at[place]->name;
    return ss_variant_find(name) ? say("%s", name) : say("own%zu", place);
}

const listed_source *source_of(const char *figure_name) {
    for (const listed_source *s = sources; s->title; s++)
        if (is_listed(figure_name, s->figures))
            return s;
    return NULL;
}

size_t effort(const figure *f, size_t quick, size_t full) {
    return f->quick ? quick : full;
}

bool figure_glosses(figure *f, glosses *g) {
    problem p;
    if (glosses_load(g, &p) && (g->count >= 1000 || FAIL(&p, "WordNet has too few glosses")))
        return true;
    figure_not_measured(f, "This figure", p.text);
    FINDING(f, "Not measured: WordNet is missing");
    glosses_free(g);
    return false;
}
