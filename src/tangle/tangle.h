/* Turns the named chunks of a Markdown chapter into C. */
#ifndef TANGLE_H
#define TANGLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

typedef struct span {
    const char *start;
    size_t length;
} span;

typedef struct code_line {
    span text;     /* without the fence's indentation or the line's end */
    size_t number; /* in the chapter, from 1 */
    size_t chunk;  /* the chunk that holds it */
    size_t target; /* the chunk that it refers to, or NO_CHUNK */
    size_t next;   /* the chunk's next line, or NO_LINE */
} code_line;

typedef struct chunk {
    span name;
    size_t defined_at, first, last;
    size_t expanded_lines;
    enum { UNSEEN, OPEN, CHECKED } state;
} chunk;

typedef struct chapter {
    const char *path;
    code_line *lines;
    chunk *chunks;
    size_t line_count, chunk_count;
    char error[512];
} chapter;

#define NO_CHUNK ((size_t)-1)
#define NO_LINE ((size_t)-1)

/* Reads and checks every chunk. `text` must outlive the chapter, which is freed even on failure. */
bool chapter_parse(chapter *c, const char *path, const char *text, size_t length);
size_t chapter_find(const chapter *c, span name);
void chapter_write(const chapter *c, size_t root, FILE *out);
void chapter_free(chapter *c);

#endif
