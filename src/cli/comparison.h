/* What the command compare has found, and the ways to show it. */
#ifndef COMPARISON_H
#define COMPARISON_H

#include "measure/inputs.h"
#include "report/chart.h"

typedef struct standing {
    const ss_variant *variant;
    finding found;
    estimate ns;
} standing;

/* At one k, by rising variance. */
typedef struct standings {
    standing all[MOST_VARIANTS];
    size_t count, k, draws;
    const ss_variant *choice; /* may be NULL */
} standings;

typedef struct comparison {
    standings *at; /* by rising k */
    size_t sizes, rows, length;
    const char *name; /* of the file */
    bool has_bank, has_python;
} comparison;

#define FOR_EACH_STANDING(of_k, s, c)                                                              \
    for (const standings *(of_k) = (c)->at; (of_k) < (c)->at + (c)->sizes; (of_k)++)               \
        for (const standing *(s) = (of_k)->all; (s) < (of_k)->all + (of_k)->count; (s)++)

void print_table(const comparison *c);
void print_records(const comparison *c, bool as_json);
/* With `only_main`, it leaves out the lesser built-in samplers. For a paper, it writes a caption
 * and a table beside the figure. */
bool save_figure(const comparison *c, look how, bool only_main, const char *path, problem *p);

#endif
