#include "resource.h"

#include "build.h"
#include "fatal.h"

#include <unistd.h>

/* An installation is found from the program's own place, so that it can be moved. */
text resource(const char *path) {
    text program = {""};
    if (readlink("/proc/self/exe", program.s, sizeof program.s - 1) > 0)
        *strrchr(program.s, '/') = 0;
    text folders[] = {say("%s/" DATA_FROM_PROGRAM, program.s), say(SOURCE_FOLDER),
                      say(DATA_FOLDER)};
    for (size_t i = 0; i < COUNT(folders); i++) {
        text found = say("%s/%s", folders[i].s, path);
        if (access(found.s, R_OK) == 0)
            return found;
    }
    FATAL("cannot find %s under %s; the installation is incomplete", path, folders[0].s);
}
