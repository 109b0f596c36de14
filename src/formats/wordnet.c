#include "wordnet.h"

#include "text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static bool add(glosses *g, const char *text, unsigned long label) {
    size_t needed = g->count + 1, text_room = g->capacity, bytes_room = g->capacity;
    if (!reserve(&g->text, &text_room, needed, sizeof *g->text) ||
        !reserve(&g->bytes, &bytes_room, needed, sizeof *g->bytes) ||
        !reserve(&g->label, &g->capacity, needed, 1) || !(g->text[g->count] = strdup(text)))
        return false;
    g->bytes[g->count] = strlen(text);
    g->label[g->count++] = (unsigned char)label;
    return true;
}

/* A line is: offset, class, ..., then " | " and the gloss. The licence's lines begin with spaces.
 */
bool glosses_read(glosses *g, FILE *file, const char *name, problem *p) {
    text_stream t;
    text_open(&t, file, name, NULL);
    bool ok = text_read_all(&t, p);
    char *rest = t.text;
    for (size_t number = 1; ok && rest; number++) {
        char *line = strsep(&rest, "\n"), *space = strchr(line, ' '), *end = space;
        if (line == space || !*line)
            continue;
        const char *bar = strstr(line, " | ");
        unsigned long label = space ? strtoul(space, &end, 10) : 0;
        if (!bar || end == space || label >= WORDNET_CLASSES)
            ok = FAIL(p, "%s:%zu: not a line of WordNet data", name, number);
        else if (!add(g, bar + 3, label))
            ok = FAIL(p, "%s:%zu: out of memory", name, number);
    }
    text_close(&t);
    return ok;
}

bool glosses_load(glosses *g, problem *p) {
    *g = (glosses){0};
    const char *folder = getenv("WNSEARCHDIR"), *parts[] = {"noun", "verb", "adj", "adv"};
    bool ok = true;
    for (int i = 0; ok && i < 4; i++) {
        char path[4096];
        snprintf(path, sizeof path, "%s/data.%s", folder ? folder : "/usr/share/wordnet", parts[i]);
        FILE *file = fopen(path, "rb");
        if (!file)
            return FAIL(p, "%s: %s; install wordnet-base", path, strerror(errno));
        ok = glosses_read(g, file, path, p);
        fclose(file);
    }
    return ok;
}

void glosses_free(glosses *g) {
    for (size_t i = 0; i < g->count; i++)
        free((char *)g->text[i]);
    free(g->text);
    free(g->bytes);
    free(g->label);
}
