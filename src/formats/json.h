/* JSON files, and the fields of their objects. */
#ifndef JSON_H
#define JSON_H

#include "problem.h"

#include <jansson.h>

/* `source` ends with a NUL, and may be changed. NaN and Infinity pass, but not as numbers.
 * So do Google Benchmark's repeated keys, but no others. */
json_t *json_parse(char *source, size_t length, const char *name, problem *p);
json_t *json_read(const char *path, problem *p);
bool json_write(const json_t *json, const char *path, problem *p);

/* Declares the index and the item, and goes through a list. Anything else counts as empty. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define FOR_EACH_ITEM(i, item, list)                                                               \
    for (json_t *item = json_true(); item; item = NULL)                                            \
        for (size_t i = 0; (item = json_array_get(list, i)); i++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* A JSON string of any bytes: those that are not UTF-8 become question marks. */
json_t *json_text(const char *bytes);
/* An object's string, or "" if it has none. */
const char *json_field(const json_t *object, const char *key);
double json_number_at(const json_t *object, const char *key);
json_t *json_numbers(const double *x, size_t count);
/* An object's list, which is made if it has none. */
json_t *json_list_at(json_t *object, const char *key);

/* Writes `before`, and then a string of the object as Markdown text. */
void write_markdown_field(FILE *out, const char *before, const json_t *object, const char *key);

#endif
