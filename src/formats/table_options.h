/* What the user has said about how to read a table. */
#ifndef TABLE_OPTIONS_H
#define TABLE_OPTIONS_H

#include <stdbool.h>

/* Whatever is zero is detected. */
typedef struct table_options {
    const char *column, *encoding;
    char delimiter, decimal;
    enum { HEADER_DETECT, HEADER_YES, HEADER_NO } header;
    bool logits;
} table_options;

#endif
