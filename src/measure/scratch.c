#include "scratch.h"

#include "fatal.h"
#include "formats/output.h"

#include <errno.h>

static text scratch;

const char *scratch_open(const char *parent) {
    const char *system = getenv("TMPDIR");
    parent = parent ? parent : system && *system ? system : "/tmp";
    scratch = say("%s/.softsample-XXXXXX", parent);
    if (!mkdtemp(scratch.s))
        FATAL("cannot write in %s: %s", parent, strerror(errno));
    output_watch_folder(scratch.s);
    return scratch.s;
}

void scratch_close(void) {
    remove_folder(scratch.s);
    output_watch_folder(NULL);
}
