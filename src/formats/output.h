/* Files that appear whole or not at all. */
#ifndef OUTPUT_H
#define OUTPUT_H

#include "problem.h"

#include <stdio.h>
#include <sys/stat.h>

typedef struct output {
    FILE *file;
    const char *name;
    char target[4096];
    bool is_draft;    /* false for a device or a pipe, which is written directly */
    char draft[4200]; /* its path, which is empty while it has none */
} output;

/* No output may replace this file. */
void protect_input(const struct stat *status);

/* A path of NULL or "-" is standard output. */
bool output_open(output *o, const char *path, problem *p);
/* Checks that everything has reached the disk, so that several outputs can succeed together. */
bool output_flush(output *o, problem *p);
/* Puts the file in place if `keep`, or else leaves the earlier one. Returns whether it is in place.
 * A zeroed output may be closed. */
bool output_close(output *o, bool keep, problem *p);

/* Makes exits and signals remove the drafts, and turns the signals of a closed pipe or a size limit
 * into errors. */
void output_handle_signals(void);
/* Also removes this folder of drafts on a signal; NULL for none. */
void output_watch_folder(const char *path);
/* Whether the last failure was only that the reader of a pipe had seen enough. */
bool output_pipe_closed(void);

/* Makes a folder and its parents. */
bool make_folder(const char *path, problem *p);
/* Removes a folder of plain files. */
void remove_folder(const char *path);

#endif
