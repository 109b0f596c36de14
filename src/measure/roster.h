/* The variants of this run: the built-in ones, and any plug-ins. */
#ifndef ROSTER_H
#define ROSTER_H

#include "fatal.h"

enum { MOST_VARIANTS = 64, MOST_PLUGINS = 16 };

typedef struct roster {
    const ss_variant *at[MOST_VARIANTS];
    size_t count;
    const ss_variant *plugin[MOST_PLUGINS];
    const char *plugin_path[MOST_PLUGINS];
    size_t plugins;
} roster;

roster roster_builtin(void);
/* A plug-in with a built-in variant's name takes its place. */
bool roster_add_plugin(roster *r, const char *path, problem *p);
/* NULL if there is none; then `p`, if given, suggests the nearest name. */
const ss_variant *roster_find(const roster *r, const char *name, problem *p);
/* Narrows the roster to a list such as "heap,topk", and its plug-ins. */
bool roster_choose(roster *r, const char *names, problem *p);

/* Says that there is no such `kind`, and which of the `count` names is meant or allowed. */
void describe_unknown(problem *p, const char *kind, const char *name, const char *const *names,
                      size_t count);

#endif
