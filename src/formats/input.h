/* A file that the user names. */
#ifndef INPUT_H
#define INPUT_H

#include "problem.h"

#include <stdio.h>

/* A path, "-" for standard input, or PATH:TENSOR. */
typedef struct input {
    FILE *file;
    const char *name, *tensor;
    char path[4096];
} input;

bool input_open(input *in, const char *argument, problem *p);
void input_close(input *in);

#endif
