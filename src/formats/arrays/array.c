#include "array.h"
#include "formats/mapped.h"

#include "select/logits.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

void array_close(array *a) {
    if (a->mapped)
        unmap_file(a->file, a->file_bytes);
    else
        free(a->file);
    free(a->unpacked), free(a->converted);
}

text array_shape(const array *a) {
    text sizes = {""};
    for (size_t i = 0; i < a->rank; i++)
        GO_ON(sizes, "%s%zu", i ? ", " : "", a->shape[i]);
    return say("(%s%s)", sizes.s, a->rank == 1 ? "," : "");
}

bool array_place(array *a, const unsigned char *data, size_t available, problem *p) {
    size_t bytes = a->item_bytes;
    bool overflows = false, empty = false;
    for (size_t i = 0; i < a->rank; i++) {
        overflows |= __builtin_mul_overflow(bytes, a->shape[i], &bytes);
        empty |= !a->shape[i];
    }
    if (!a->rank || empty)
        return FAIL(p, "%s has shape %s: it is %s", a->name, array_shape(a).s,
                    empty ? "empty" : "a single number, not an array");
    if (overflows)
        return FAIL(p, "%s: the size of shape %s overflows", a->name, array_shape(a).s);
    if (bytes > available)
        return FAIL(p, "%s is truncated: shape %s needs %zu bytes, but it holds %zu", a->name,
                    array_shape(a).s, bytes, available);
    if (bytes < available)
        return FAIL(p, "%s holds %zu bytes more than its shape %s needs", a->name,
                    available - bytes, array_shape(a).s);
    a->count = bytes / a->item_bytes;
    a->data = data;
    return true;
}

enum { MOST_LISTED = 8 };

void list_name(name_list *list, const char *name, size_t length) {
    if (list->count++ < MOST_LISTED)
        append(list->text, sizeof list->text, "%s\"%.*s\"", list->count > 1 ? ", " : "",
               (int)ss_min(length, 60), name);
}

bool refuse_name(const array *a, const char *noun, const char *wanted, const name_list *list,
                 problem *p) {
    return FAIL(p, "%s: no %s%s%s; write FILE:NAME with one of its %zu: %s%s", a->name,
                wanted ? "such " : "", noun, wanted ? "" : " is named", list->count, list->text,
                list->count > MOST_LISTED ? ", ..." : "");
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

static bool is_native(const array *a, char kind, size_t item_bytes) {
    return a->kind == kind && a->item_bytes == item_bytes && !a->swapped &&
           (!a->fortran || a->rank == 1) && (uintptr_t)a->data % item_bytes == 0;
}

void array_read(const array *a, size_t first, size_t count, double *out) {
    if (is_native(a, 'f', 4)) {
        for (size_t i = 0; i < count; i++)
            out[i] = ((const float *)(const void *)a->data)[first + i];
        return;
    }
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

bool array_lies_as(const array *a, ss_bank_type *type) {
    *type = is_native(a, 'f', 2)   ? SS_FLOAT16
            : is_native(a, 'B', 2) ? SS_BFLOAT16
            : is_native(a, 'f', 8) ? SS_FLOAT64
                                   : SS_FLOAT32;
    return *type != SS_FLOAT32 || is_native(a, 'f', 4);
}

void array_release_pages(const array *a) {
    if (a->mapped)
        madvise(a->file, a->file_bytes, MADV_DONTNEED);
}

const float *array_floats(array *a, problem *p) {
    if (is_native(a, 'f', 4))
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

const float *array_float_logits(array *a, problem *p) {
    if (is_native(a, 'f', 4))
        return (const float *)(const void *)a->data;
    size_t m = a->shape[a->rank - 1];
    double *axis = ss_allocate(m, sizeof *axis);
    a->converted = axis ? ss_allocate(a->count, sizeof(float)) : NULL;
    if (!a->converted)
        describe(p, "%s: out of memory for %zu values", a->name, a->count);
    for (size_t at = 0; a->converted && at < a->count; at += m) {
        array_read(a, at, m, axis);
        ss_narrow_logits(axis, m, 1, a->converted + at);
    }
    free(axis);
    return a->converted;
}
