/* Works out, from a table's first rows, its delimiter, its header and which columns hold numbers.
 */
#ifndef TABLE_LAYOUT_H
#define TABLE_LAYOUT_H

#include "records.h"
#include "table_options.h"

typedef enum column_kind { EMPTY, NUMBERS, TEXT } column_kind;

typedef struct layout {
    cursor body; /* at the first row of data */
    size_t width, numeric_columns;
    unsigned char *kind; /* a column_kind for each */
    record header;       /* of count 0 if there is none */
    size_t unnamed;      /* 1 if the header has no cell above the row names, as from R */
    bool indexed;        /* the first column holds row names or row numbers */
} layout;

bool layout_detect(layout *l, const char *name, cursor text, const table_options *options,
                   problem *p);
cell column_name(const layout *l, size_t column);
/* Whether the columns have no names but those that pandas and R make up: 0, 1, ... or V1, V2, ...
 */
bool has_no_real_names(const layout *l);
void layout_free(layout *l);

#endif
