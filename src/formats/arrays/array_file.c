#include "array_file.h"

#include "formats/mapped.h"
#include "formats/text.h"
#include "npy.h"
#include "npz.h"
#include "safetensors.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

bool array_load(array *a, const input *in, problem *p) {
    a->name = in->name;
    struct stat status;
    int descriptor = fileno(in->file);
    if (!fstat(descriptor, &status) && S_ISREG(status.st_mode) && status.st_size > 0) {
        void *map = map_file(descriptor, (size_t)status.st_size, in->name);
        if (!map)
            return FAIL(p, "%s: cannot map it: %s", in->name, strerror(errno));
        free(a->file);
        a->file = map, a->file_bytes = (size_t)status.st_size, a->mapped = true;
        return true;
    }
    enum { CHUNK = 1 << 16 };
    for (size_t capacity = 0; !feof(in->file);) {
        if (!reserve(&a->file, &capacity, a->file_bytes + CHUNK, 1))
            return FAIL(p, "%s: out of memory after %zu bytes", in->name, a->file_bytes);
        a->file_bytes += fread((char *)a->file + a->file_bytes, 1, CHUNK, in->file);
        if (ferror(in->file))
            return FAIL(p, "%s: %s", in->name, strerror(errno));
    }
    return true;
}

static bool begins_with(const array *a, size_t at, const char *mark, size_t bytes) {
    return a->file_bytes >= at + bytes && !memcmp((const char *)a->file + at, mark, bytes);
}

static bool is_npy(const array *a) {
    return begins_with(a, 0, "\x93NUMPY", 6);
}

static bool is_zip(const array *a) {
    return begins_with(a, 0, "PK\3\4", 4) || begins_with(a, 0, "PK\5\6", 4);
}

static bool is_safetensors(const array *a) {
    return begins_with(a, 4, "\0\0\0\0", 4) && could_be_safetensors(a);
}

bool array_is_in(const array *a, const input *in) {
    return is_npy(a) || is_zip(a) || in->tensor || strstr(in->path, ".safetensors") ||
           is_safetensors(a);
}

static bool is_index_of_shards(const input *in) {
    const char *suffix = ".index.json", *at = strstr(in->path, suffix);
    return at && !at[strlen(suffix)];
}

/* The shard lies beside the index, and takes its place in `a`. */
static bool parse_shard(array *a, const input *index, problem *p) {
    const char *tensor = index->tensor, *slash = strrchr(index->path, '/');
    text only_name, file;
    if (!safetensors_find_shard(a, &tensor, &only_name, &file, p))
        return false;
    text path = slash ? say("%.*s/%s", (int)(slash - index->path), index->path, file.s)
                      : say("./%s", file.s);
    bool bfloat16 = a->bfloat16;
    array_close(a);
    *a = (array){.bfloat16 = bfloat16};
    input shard;
    bool ok = input_open(&shard, path.s, p) && array_load(a, &shard, p) &&
              safetensors_parse(a, tensor, p);
    input_close(&shard);
    a->name = index->name;
    return ok;
}

bool array_parse(array *a, const input *in, problem *p) {
    if (is_index_of_shards(in))
        return parse_shard(a, in, p);
    const char *foreign = foreign_format(a->file, a->file_bytes);
    if (is_npy(a))
        return in->tensor ? FAIL(p, "%s is a .npy file, which has no named tensors", in->path)
                          : npy_parse(a, a->file, a->file_bytes, p);
    if (is_zip(a))
        return npz_parse(a, in->tensor, p);
    if (begins_with(a, 0, "<!DOCTYPE", 9) || begins_with(a, 0, "<!doctype", 9) ||
        begins_with(a, 0, "<html", 5))
        foreign = "a web page; download the file itself";
    /* The length of a .safetensors header can begin like another format's magic number. */
    if (array_is_in(a, in) && (!foreign || is_safetensors(a)))
        return safetensors_parse(a, in->tensor, p);
    return FAIL(p, "%s is %s", a->name,
                foreign         ? foreign
                : a->file_bytes ? "neither a .npy nor a .safetensors file, nor an .npz archive"
                                : "empty");
}

bool array_open(array *a, const char *argument, bool bfloat16, problem *p) {
    *a = (array){.bfloat16 = bfloat16};
    input in;
    bool ok = input_open(&in, argument, p) && array_load(a, &in, p) && array_parse(a, &in, p);
    input_close(&in);
    return ok;
}
