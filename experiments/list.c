/* The list of figures in meson.build, as an array. */
#include "figure_list.h"
#include "report/figure.h"

#define DECLARE(name, folder) extern const experiment name##_experiment;
#define LIST(name, folder) {&name##_experiment, "experiments/" folder "/plot.gp"},

FIGURES(DECLARE)
const listed_figure figures[] = {FIGURES(LIST){0}};
