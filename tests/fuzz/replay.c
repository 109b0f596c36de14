/* Runs a fuzz target on each file of a folder, without libFuzzer. */
#include "measure/fatal.h"

#include <glob.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int main(int argc, char **argv) {
    glob_t found;
    if (argc != 2 || glob(say("%s/*", argv[1]).s, 0, NULL, &found) != 0)
        FATAL("usage: replay FOLDER, which must not be empty");
    printf("1..%zu\n", found.gl_pathc);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        static uint8_t data[1 << 16];
        FILE *file = fopen(found.gl_pathv[i], "rb");
        if (!file)
            FATAL("cannot read %s", found.gl_pathv[i]);
        LLVMFuzzerTestOneInput(data, fread(data, 1, sizeof data, file));
        fclose(file);
        printf("ok %zu - %s\n", i + 1, strrchr(found.gl_pathv[i], '/') + 1);
    }
    globfree(&found);
    return 0;
}
