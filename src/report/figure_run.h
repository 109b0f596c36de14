/* Running an experiment, and making its record. */
#ifndef FIGURE_RUN_H
#define FIGURE_RUN_H

#include "figure.h"

/* Runs it, and puts its files into folder/NAME together. A study that cannot run leaves an earlier
 * measurement there. Returns gnuplot's exit status. */
int figure_make(const listed_figure *listed, const figure_options *options, taken_options *taken);

#endif
