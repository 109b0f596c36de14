#include "array_file.h"

#include "npy.h"
#include "safetensors.h"
#include "text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

bool array_load(array *a, const input *in, problem *p) {
    a->name = in->name;
    struct stat status;
    int descriptor = fileno(in->file);
    if (!fstat(descriptor, &status) && S_ISREG(status.st_mode) && status.st_size > 0) {
        void *map = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        if (map == MAP_FAILED)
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

static bool is_npy(const array *a) {
    return a->file_bytes >= 6 && !memcmp(a->file, "\x93NUMPY", 6);
}

bool array_is_in(const array *a, const input *in) {
    /* A .safetensors file has no magic number: a 64-bit length, then a JSON object. */
    return is_npy(a) || in->tensor || strstr(in->path, ".safetensors") ||
           (a->file_bytes > 8 && !memcmp((char *)a->file + 4, "\0\0\0\0{", 5));
}

bool array_parse(array *a, const input *in, problem *p) {
    const char *foreign = foreign_format(a->file, a->file_bytes);
    if (is_npy(a))
        return in->tensor ? FAIL(p, "%s is a .npy file, which has no named tensors", in->path)
                          : npy_parse(a, p);
    /* The length of a .safetensors header can begin like another format's magic number. */
    if (array_is_in(a, in) && (!foreign || (a->file_bytes > 8 && ((char *)a->file)[8] == '{')))
        return safetensors_parse(a, in->tensor, p);
    return FAIL(p, "%s is %s", a->name,
                foreign         ? foreign
                : a->file_bytes ? "neither a .npy nor a .safetensors file"
                                : "empty");
}

bool array_open(array *a, const char *argument, problem *p) {
    *a = (array){0};
    input in;
    bool ok = input_open(&in, argument, p) && array_load(a, &in, p) && array_parse(a, &in, p);
    input_close(&in);
    return ok;
}
