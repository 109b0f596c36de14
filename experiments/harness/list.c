/* The list of experiments in meson.build, as an array. */
#include "build.h"
#include "figure.h"

#define DECLARE(name) extern const experiment name##_experiment;
#define ADDRESS(name) &name##_experiment,

FIGURES(DECLARE)
const experiment *const experiments[] = {FIGURES(ADDRESS) NULL};
