/* tangle CHAPTER.md OUT...: writes the chunk named like each output file to that file. */
#include "tangle.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_CHAPTER_BYTES = 1 << 24 };

static bool complain(const char *path, const char *cause) {
    fprintf(stderr, "%s: %s\n", path, cause);
    return false;
}

static bool read_chapter(const char *path, char *text, size_t *length) {
    FILE *in = fopen(path, "rb");
    if (!in)
        return complain(path, strerror(errno));
    *length = fread(text, 1, MAX_CHAPTER_BYTES, in);
    bool whole = feof(in);
    fclose(in);
    return whole || complain(path, "is unreadable, or over the limit of 16 MiB");
}

static bool write_file(const chapter *c, const char *path) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    size_t root = chapter_find(c, (span){name, strlen(name)});
    if (root == NO_CHUNK) {
        fprintf(stderr, "%s:1: chunk <<%s>> is undefined\n", c->path, name);
        return false;
    }
    char draft[4200];
    snprintf(draft, sizeof draft, "%.4096s.part", path);
    FILE *out = fopen(draft, "wb");
    if (!out)
        return complain(path, strerror(errno));
    chapter_write(c, root, out);
    bool written = !ferror(out);
    if (fclose(out) == 0 && written && rename(draft, path) == 0)
        return true;
    complain(path, strerror(errno));
    remove(draft);
    return false;
}

int main(int argc, char **argv) {
    if (argc < 3) {
        fputs("usage: tangle CHAPTER.md OUT.c...\n", stderr);
        return 2;
    }
    static char text[MAX_CHAPTER_BYTES];
    size_t length = 0;
    if (!read_chapter(argv[1], text, &length))
        return 1;
    chapter c;
    bool ok = chapter_parse(&c, argv[1], text, length);
    if (!ok)
        fprintf(stderr, "%s\n", c.error);
    for (int i = 2; ok && i < argc; i++)
        ok = write_file(&c, argv[i]);
    chapter_free(&c);
    return ok ? 0 : 1;
}
