/* Turns bytes into UTF-8 with \n line ends, through iconv. All text input passes here. */
#ifndef TEXT_H
#define TEXT_H

#include "problem.h"

#include <iconv.h>
#include <stdio.h>

#define MAX_LINE_BYTES ((size_t)1 << 28)

typedef struct text_stream {
    FILE *file;
    const char *name;
    char *text; /* decoded so far, and ended by a NUL */
    size_t length, capacity;
    bool ended;
    bool feeds_only;    /* set it to read carriage returns as spaces */
    bool has_feed;      /* some line ends in a line feed */
    size_t lone_return; /* the first line that a carriage return alone has ended, or 0 */

    const char *encoding;
    iconv_t converter;
    bool has_option, started, after_return;
    char raw[1 << 16];
    size_t raw_length, line, line_bytes;
} text_stream;

/* `encoding` is an iconv name. NULL means UTF-8, for a command that has no --encoding to advise. */
void text_open(text_stream *t, FILE *file, const char *name, const char *encoding);
/* Appends some more to t->text, or sets t->ended. */
bool text_read_more(text_stream *t, problem *p);
bool text_read_all(text_stream *t, problem *p);
/* Forgets the first `bytes` of t->text. */
void text_consume(text_stream *t, size_t bytes);
void text_close(text_stream *t);

/* What a file that starts so is, and how to convert it; NULL if it is no known binary format. */
const char *foreign_format(const void *start, size_t length);

#endif
