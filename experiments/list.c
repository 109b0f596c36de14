/* The list of figures in meson.build, as an array. */
#include "figure_list.h"
#include "report/figure.h"

#define DECLARE(name, folder, topic, study, brief) extern const experiment name##_experiment;
#define LIST(name, folder, topic, study, brief)                                                    \
    {&name##_experiment, "experiments/" folder "/plot.gp", topic, study, brief},

FIGURES(DECLARE)
const listed_figure figures[] = {FIGURES(LIST){0}};
