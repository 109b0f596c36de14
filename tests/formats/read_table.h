/* Puts bytes through the decoder and the table reader. */
#ifndef READ_TABLE_H
#define READ_TABLE_H

#include "formats/tables/table.h"
#include "formats/text.h"

static inline bool read_table(table *t, const char *bytes, size_t length, table_options options,
                              problem *p) {
    FILE *file = fmemopen((void *)bytes, length, "r");
    text_stream stream;
    *t = (table){0};
    text_open(&stream, file, "f", options.encoding ? options.encoding : "UTF-8");
    bool ok = text_read_all(&stream, p) && table_parse(t, "f", stream.text, &options, p);
    text_close(&stream), fclose(file);
    return ok;
}

#endif
