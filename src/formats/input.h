/* Opening a file that the user names, and reading the lines of one of ours. */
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

/* The lines of a file that the program or the system has written, without their line feeds. */
typedef struct line_reader {
    FILE *file; /* NULL gives no lines */
    char *s;
    size_t room, number;
} line_reader;

bool next_line(line_reader *line);
void close_lines(line_reader *line);

/* Declares a reader, which is closed when it goes out of scope. */
#define LINE_READER(line, path)                                                                    \
    __attribute__((cleanup(close_lines))) line_reader line = {.file = fopen(path, "rb")}
#define FOR_EACH_LINE(line, path) for (LINE_READER(line, path); next_line(&(line));)

#endif
