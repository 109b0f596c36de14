#include "roster.h"

#include "formats/output.h"
#include "python_plugin.h"

#include <dlfcn.h>

roster roster_builtin(void) {
    roster r = {0};
    while (r.count < MOST_VARIANTS - MOST_PLUGINS && ss_variant_at(r.count))
        r.at[r.count] = ss_variant_at(r.count), r.count++;
    return r;
}

static size_t place_of(const roster *r, const char *name) {
    size_t i = 0;
    while (i < r->count && strcmp(r->at[i]->name, name) != 0)
        i++;
    return i;
}

static void enrol(roster *r, const ss_variant *variant) {
    size_t place = place_of(r, variant->name);
    r->at[place] = variant;
    r->count += place == r->count;
}

static const ss_variant *open_library(const char *path, problem *p) {
    /* Without a slash, dlopen would search the system's folders instead of this one. */
    void *library = dlopen(say("%s%s", strchr(path, '/') ? "" : "./", path).s, RTLD_NOW);
    const ss_variant *v = library ? dlsym(library, "ss_plugin") : NULL;
    if (!library)
        describe(p, "cannot load the plug-in %s", dlerror());
    else if (!v)
        describe(p, "%s does not define `const ss_variant ss_plugin`", path);
    return v;
}

bool roster_add_plugin(roster *r, const char *path, problem *p) {
    if (r->plugins == MOST_PLUGINS)
        return FAIL(p, "%s is over the limit of %d plug-ins", path, MOST_PLUGINS);
    text file;
    bool in_python = names_python_file(path, &file);
    const ss_variant *v = in_python ? python_plugin_open(path, p) : open_library(path, p);
    if (!v)
        return false;
    struct stat status;
    if (stat(file.s, &status) == 0)
        protect_input(&status);
    if (v->version < 1 || v->version > SS_VARIANT_VERSION)
        return FAIL(p, "%s has descriptor version %u; this program knows up to version %d", path,
                    v->version, SS_VARIANT_VERSION);
    if (!ss_variant_valid(v) || !*v->name || strlen(v->name) > 60 || strpbrk(v->name, ",/\n\r\t"))
        return FAIL(p,
                    "%s needs a sample function, and a name of 1 to 60 bytes without a comma, a "
                    "slash or a line break",
                    path);
    if (place_of(r, v->name) < r->count)
        notice("%s takes the place of the variant \"%s\"", path, v->name);
    enrol(r, v);
    size_t at = 0;
    while (at < r->plugins && strcmp(r->plugin[at]->name, v->name) != 0)
        at++;
    r->plugin_path[at] = path, r->plugin[at] = v;
    r->plugins += at == r->plugins;
    return true;
}

static size_t edit_distance(const char *a, const char *b) {
    size_t row[65], n = ss_min(strlen(b), 64);
    for (size_t j = 0; j <= n; j++)
        row[j] = j;
    for (; *a; a++)
        for (size_t j = 1, diagonal = row[0]++; j <= n; j++) {
            size_t above = row[j];
            row[j] =
                ss_min(ss_min(above, row[j - 1]) + 1, diagonal + ((*a | 32) != (b[j - 1] | 32)));
            diagonal = above;
        }
    return row[n];
}

void describe_unknown(problem *p, const char *kind, const char *name, const char *const *names,
                      size_t count) {
    size_t nearest = 0;
    for (size_t i = 1; i < count; i++)
        if (edit_distance(name, names[i]) < edit_distance(name, names[nearest]))
            nearest = i;
    describe(p, "no %s \"%.100s\"; ", kind, name);
    if (count && edit_distance(name, names[nearest]) <= 2)
        append(p->text, sizeof p->text, "did you mean \"%s\"?", names[nearest]);
    else
        for (size_t i = 0; i < count; i++)
            append(p->text, sizeof p->text, "%s%s", i ? ", " : "choose from ", names[i]);
}

const ss_variant *roster_find(const roster *r, const char *name, problem *p) {
    size_t place = place_of(r, name);
    if (place < r->count)
        return r->at[place];
    const char *names[MOST_VARIANTS];
    for (size_t i = 0; i < r->count; i++)
        names[i] = r->at[i]->name;
    if (p)
        describe_unknown(p, "variant", name, names, r->count);
    return NULL;
}

bool roster_choose(roster *r, const char *names, problem *p) {
    roster all = *r;
    text list = say("%s", names);
    r->count = 0;
    for (char *rest = list.s; rest;) {
        const ss_variant *v = roster_find(&all, strsep(&rest, ","), p);
        if (!v)
            return false;
        enrol(r, v);
    }
    for (size_t i = 0; i < r->plugins; i++)
        enrol(r, r->plugin[i]);
    return true;
}
