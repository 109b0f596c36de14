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

roster figure_variants(const figure *f, const char *names) {
    roster r = *f->variants;
    problem p;
    if (!roster_choose(&r, names, &p))
        FATAL("%s", p.text);
    return r;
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
