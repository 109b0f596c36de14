#include "array.h"

#include "core/support.h"
#include "output.h"
#include "text.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

bool input_open(input *in, const char *argument, problem *p) {
    *in = (input){.name = argument};
    if (!strcmp(argument, "-"))
        *in = (input){.file = stdin, .name = "standard input"};
    else {
        snprintf(in->path, sizeof in->path, "%s", argument);
        /* A file may have a colon in its own name, so the whole is tried first. */
        for (char *colon; access(in->path, F_OK) != 0 && (colon = strrchr(in->path, ':'));) {
            *colon = 0;
            in->tensor = argument + (colon - in->path) + 1;
        }
        in->file = fopen(in->path, "rb");
    }
    struct stat status;
    if (!in->file || fstat(fileno(in->file), &status) != 0)
        return FAIL(p, "%s: %s", in->name, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return FAIL(p, "%s is a folder, not a file", in->name);
    protect_input(&status);
    return true;
}

void input_close(input *in) {
    if (in->file && in->file != stdin)
        fclose(in->file);
}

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

void array_close(array *a) {
    if (a->mapped)
        munmap(a->file, a->file_bytes);
    else
        free(a->file);
    free(a->converted);
}

void array_shape_text(const array *a, char text[200]) {
    snprintf(text, 200, "(");
    for (size_t i = 0; i < a->rank; i++)
        append(text, 200, "%s%zu", i ? ", " : "", a->shape[i]);
    append(text, 200, "%s", a->rank == 1 ? ",)" : ")");
}

bool array_place(array *a, size_t offset, size_t available, problem *p) {
    char shape[200];
    array_shape_text(a, shape);
    size_t bytes = a->item_bytes;
    bool overflows = false, empty = false;
    for (size_t i = 0; i < a->rank; i++) {
        overflows |= __builtin_mul_overflow(bytes, a->shape[i], &bytes);
        empty |= !a->shape[i];
    }
    if (!a->rank || empty)
        return FAIL(p, "%s has shape %s: it is %s", a->name, shape,
                    empty ? "empty" : "a single number, not an array");
    if (overflows)
        return FAIL(p, "%s: the size of shape %s overflows", a->name, shape);
    if (bytes > available)
        return FAIL(p, "%s is truncated: shape %s needs %zu bytes, but it holds %zu", a->name,
                    shape, bytes, available);
    if (bytes < available)
        return FAIL(p, "%s holds %zu bytes more than its shape %s needs", a->name,
                    available - bytes, shape);
    a->count = bytes / a->item_bytes;
    a->data = (const unsigned char *)a->file + offset;
    return true;
}

static inline double element(const array *a, size_t at) {
    uint64_t bits = 0;
    unsigned unused = 64 - 8 * (unsigned)a->item_bytes;
    const unsigned char *bytes = a->data + at * a->item_bytes;
    if (a->item_bytes == 8)
        memcpy(&bits, bytes, 8);
    else if (a->item_bytes == 4)
        memcpy(&bits, bytes, 4);
    else
        bits = bytes[0] | (a->item_bytes == 2 ? (uint64_t)bytes[1] << 8 : 0);
    if (a->swapped)
        bits = __builtin_bswap64(bits) >> unused;
    double wide;
    switch (a->kind) {
    case 'f':
        memcpy(&wide, &bits, sizeof wide);
        return a->item_bytes == 8   ? wide
               : a->item_bytes == 4 ? ss_bits_float((uint32_t)bits)
                                    : ss_from_float16((uint16_t)bits);
    case 'B':
        return ss_bits_float((uint32_t)bits << 16);
    case 'i':
        return (double)((int64_t)(bits << unused) >> unused);
    default:
        return a->kind == 'b' ? bits != 0 : (double)bits;
    }
}

void array_read(const array *a, size_t first, size_t count, double *out) {
    for (size_t i = 0; i < count; i++) {
        size_t at = first + i;
        if (a->fortran) {
            size_t rest = at;
            at = 0;
            for (size_t axis = a->rank; axis-- > 0; rest /= a->shape[axis])
                at = at * a->shape[axis] + rest % a->shape[axis];
        }
        out[i] = element(a, at);
    }
}

bool array_is_native(const array *a, char kind, size_t item_bytes) {
    return a->kind == kind && a->item_bytes == item_bytes && !a->swapped &&
           (!a->fortran || a->rank == 1) && (uintptr_t)a->data % item_bytes == 0;
}

const float *array_floats(array *a, problem *p) {
    if (array_is_native(a, 'f', 4))
        return (const float *)(const void *)a->data;
    if (!(a->converted = ss_allocate(a->count, sizeof(float)))) {
        describe(p, "%s: out of memory for %zu values", a->name, a->count);
        return NULL;
    }
    for (size_t i = 0; i < a->count; i++) {
        double value;
        array_read(a, i, 1, &value);
        a->converted[i] = (float)value;
        if (isfinite(value) && a->converted[i] == INFINITY) {
            describe(p, "%s: element %zu is %g, too large for float32", a->name, i, value);
            return NULL;
        }
    }
    return a->converted;
}
