#include "input.h"

#include "output.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool input_open(input *in, const char *argument, problem *p) {
    *in = (input){.name = argument};
    if (!strcmp(argument, "-"))
        *in = (input){.file = stdin, .name = "standard input"};
    else {
        snprintf(in->path, sizeof in->path, "%s", argument);
        /* A file may have a colon in its own name, so the whole is tried first. */
        for (char *colon; access(in->path, F_OK) != 0 && (colon = strrchr(in->path, ':'));) {
            *colon = 0;
            in->tensor = argument + (colon - in->path) + 1;
        }
        in->file = fopen(in->path, "rb");
    }
    struct stat status;
    if (!in->file || fstat(fileno(in->file), &status) != 0)
        return FAIL(p, "%s: %s", in->name, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return FAIL(p, "%s is a folder, not a file", in->name);
    protect_input(&status);
    return true;
}

void input_close(input *in) {
    if (in->file && in->file != stdin)
        fclose(in->file);
}

bool next_line(line_reader *line) {
    if (!line->file || getline(&line->s, &line->room, line->file) < 0)
        return false;
    line->s[strcspn(line->s, "\n")] = 0, line->number++;
    return true;
}

void close_lines(line_reader *line) {
    if (line->file)
        fclose(line->file);
    free(line->s);
}
