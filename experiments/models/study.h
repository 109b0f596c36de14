/* A figure that Python measures. */
#ifndef STUDY_H
#define STUDY_H

#include "report/figure.h"

/* Runs the study in the folder `name` and takes in its result, or notes why it was not measured. */
void study_run(figure *f, const char *name);

#endif
