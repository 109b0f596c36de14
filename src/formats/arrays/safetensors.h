/* The .safetensors format: a length, a JSON index of the tensors, and their bytes. */
#ifndef SAFETENSORS_H
#define SAFETENSORS_H

#include "array.h"
#include "formats/say.h"

#include <jansson.h>
#include <stdio.h>

/* The format has no magic number: a JSON object follows its 64-bit length. */
bool could_be_safetensors(const array *a);
/* Fills in the shape, the type and a->data from a->file. */
bool safetensors_parse(array *a, const char *tensor, problem *p);

/* Where a->file is the index of a model in shards: the file that holds the tensor. If none is
 * named and there is only one, `*tensor` points to its name in `name`. */
bool safetensors_find_shard(const array *a, const char **tensor, text *name, text *shard,
                            problem *p);

typedef struct tensor_entry {
    const char *name, *type;
    size_t item_bytes;
} tensor_entry;

/* For tensors of one shape, whose bytes follow in this order. Takes over `metadata`, an object of
 * strings. False if memory ran out. */
bool safetensors_write_header(FILE *out, json_t *metadata, const tensor_entry *tensors,
                              size_t count, const size_t *shape, size_t rank);

#endif
