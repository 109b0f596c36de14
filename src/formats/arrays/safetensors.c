#include "safetensors.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_HEADER_BYTES = 100000000 }; /* the format's own limit */

static json_t *find_tensor(const array *a, json_t *index, const char *wanted, problem *p) {
    json_object_del(index, "__metadata__");
    if (!wanted && json_object_size(index) == 1)
        return json_object_iter_value(json_object_iter(index));
    json_t *found = wanted ? json_object_get(index, wanted) : NULL, *entry;
    if (found)
        return found;
    name_list names = {0};
    const char *name;
    json_object_foreach (index, name, entry)
        list_name(&names, name, strlen(name));
    refuse_name(a, "tensor", wanted, &names, p);
    return NULL;
}

static bool read_type(array *a, const char *type, problem *p) {
    static const struct {
        const char *name;
        char kind;
        size_t bytes;
    } types[] = {{"F64", 'f', 8}, {"F32", 'f', 4}, {"F16", 'f', 2}, {"BF16", 'B', 2},
                 {"I64", 'i', 8}, {"I32", 'i', 4}, {"I16", 'i', 2}, {"I8", 'i', 1},
                 {"U64", 'u', 8}, {"U32", 'u', 4}, {"U16", 'u', 2}, {"U8", 'u', 1},
                 {"BOOL", 'b', 1}};
    for (size_t i = 0; i < sizeof types / sizeof *types; i++)
        if (!strcmp(type, types[i].name)) {
            a->kind = types[i].kind, a->item_bytes = types[i].bytes;
            return true;
        }
    return FAIL(p, "%s has the type %.20s; save it as F32, F16 or BF16", a->name, type);
}

static bool read_entry(array *a, json_t *entry, size_t data_start, problem *p) {
    const char *type;
    json_t *shape;
    json_int_t begin, end;
    if (json_unpack(entry, "{s:s, s:o, s:[II!]}", "dtype", &type, "shape", &shape, "data_offsets",
                    &begin, &end) != 0 ||
        !json_is_array(shape) || begin < 0 || end < begin)
        return FAIL(p, "%s: the tensor's entry in the header is damaged", a->name);
    if ((a->rank = json_array_size(shape)) > MAX_RANK)
        return FAIL(p, "%s has over the limit of %d dimensions", a->name, MAX_RANK);
    for (size_t i = 0; i < a->rank; i++) {
        json_t *size = json_array_get(shape, i);
        if (!json_is_integer(size) || json_integer_value(size) < 0)
            return FAIL(p, "%s: dimension %zu of its shape is not a size", a->name, i);
        a->shape[i] = (size_t)json_integer_value(size);
    }
    if ((size_t)end > a->file_bytes - data_start)
        return FAIL(p, "%s is truncated: the tensor ends past the end of the file", a->name);
    return read_type(a, type, p) &&
           array_place(a, (const unsigned char *)a->file + data_start + begin,
                       (size_t)(end - begin), p);
}

bool could_be_safetensors(const array *a) {
    const char *bytes = a->file;
    return a->file_bytes > 8 && bytes[8] && strchr("{ \t\r\n", bytes[8]);
}

/* Jansson refuses \u0000, so it becomes the replacement character. */
static json_t *load_header(const char *bytes, size_t length, json_error_t *error) {
    char *copy = malloc(length + 1);
    if (!copy)
        return *error = (json_error_t){.text = "out of memory"}, NULL;
    memcpy(copy, bytes, length);
    for (size_t i = 0; i + 6 <= length; i += 1 + (copy[i] == '\\'))
        if (!memcmp(copy + i, "\\u0000", 6))
            copy[i + 2] = copy[i + 3] = copy[i + 4] = 'f', copy[i + 5] = 'd';
    json_t *index = json_loadb(copy, length, JSON_REJECT_DUPLICATES, error);
    free(copy);
    return index;
}

bool safetensors_parse(array *a, const char *tensor, problem *p) {
    uint64_t length;
    if (!could_be_safetensors(a))
        return FAIL(p, "%s is not a .safetensors file", a->name);
    memcpy(&length, a->file, sizeof length);
    if (length > MAX_HEADER_BYTES)
        return FAIL(p, "%s: its header of %zu bytes is over the format's limit of 100 MB", a->name,
                    (size_t)length);
    if (length > a->file_bytes - sizeof length)
        return FAIL(p, "%s is truncated inside its header", a->name);
    json_error_t error;
    json_auto_t *index = load_header((const char *)a->file + sizeof length, length, &error);
    if (!index)
        return FAIL(p, "%s: its header is damaged at byte %d: %s", a->name, error.position + 8,
                    error.text);
    json_t *entry = find_tensor(a, index, tensor, p);
    return entry && read_entry(a, entry, sizeof length + length, p);
}

bool safetensors_find_shard(const array *a, const char **tensor, text *name, text *shard,
                            problem *p) {
    json_error_t error;
    json_auto_t *index = load_header(a->file, a->file_bytes, &error);
    json_t *map = json_object_get(index, "weight_map");
    if (json_is_object(map) && !*tensor && json_object_size(map) == 1)
        *name = say("%s", json_object_iter_key(json_object_iter(map))), *tensor = name->s;
    json_t *entry = json_is_object(map) ? find_tensor(a, map, *tensor, p) : NULL;
    if (!index)
        describe(p, "%s:%d:%d: %s", a->name, error.line, error.column, error.text);
    else if (!json_is_object(map))
        describe(p, "%s has no \"weight_map\", so it is no index of shards", a->name);
    else if (entry && !json_is_string(entry))
        describe(p, "%s: the tensor's shard is not a file's name", a->name);
    *shard = say("%s", json_is_string(entry) ? json_string_value(entry) : "");
    return json_is_string(entry);
}

bool safetensors_write_header(FILE *out, json_t *metadata, const tensor_entry *tensors,
                              size_t count, const size_t *shape, size_t rank) {
    json_t *index = json_pack("{so}", "__metadata__", metadata), *sizes = json_array();
    size_t items = 1, at = 0;
    int failed = 0;
    for (size_t i = 0; i < rank; i++)
        items *= shape[i],
            failed |= json_array_append_new(sizes, json_integer((json_int_t)shape[i]));
    for (const tensor_entry *t = tensors; t < tensors + count; t++) {
        size_t begin = at;
        at += items * t->item_bytes;
        failed |= json_object_set_new(index, t->name,
                                      json_pack("{ss sO s[II]}", "dtype", t->type, "shape", sizes,
                                                "data_offsets", (json_int_t)begin, (json_int_t)at));
    }
    char *header = failed ? NULL : json_dumps(index, JSON_COMPACT);
    json_decref(index), json_decref(sizes);
    if (!header)
        return false;
    /* Spaces align the tensors, so that a reader can map them. */
    uint64_t length = (strlen(header) + 7) / 8 * 8;
    fwrite(&length, sizeof length, 1, out);
    fprintf(out, "%-*s", (int)length, header);
    free(header);
    return true;
}
