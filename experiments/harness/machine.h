/* The record of where and how a measurement was made. */
#ifndef MACHINE_H
#define MACHINE_H

#include <jansson.h>
#include <stdint.h>

json_t *machine_record(uint64_t seed);
/* A JSON string of any bytes: those that are not UTF-8 become question marks. */
json_t *json_text(const char *bytes);
/* An object's string, or "" if it has none. */
const char *json_field(const json_t *object, const char *key);
/* Holds OpenBLAS to a number of threads, and warns if its kernel has been forced. */
void prepare_blas(size_t threads);

#endif
