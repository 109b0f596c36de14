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

/* A JSON string of any bytes: those that are not UTF-8 become question marks. */
json_t *json_text(const char *bytes);
/* An object's string, or "" if it has none. */
const char *json_field(const json_t *object, const char *key);
double json_number_at(const json_t *object, const char *key);

/* Writes `before`, and then a string of the object as Markdown text. */
void write_markdown_field(FILE *out, const char *before, const json_t *object, const char *key);

#endif
