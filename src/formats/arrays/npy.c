#include "npy.h"

#include <stdint.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the file formats assume little-endian");

enum { MAX_HEADER_BYTES = 1 << 20 };

typedef struct header {
    const char *at, *end;
} header;

static bool take(header *h, const char *word) {
    while (h->at < h->end && (*h->at == ' ' || *h->at == '\n' || *h->at == '\t'))
        h->at++;
    size_t length = strlen(word);
    if ((size_t)(h->end - h->at) < length || memcmp(h->at, word, length) != 0)
        return false;
    h->at += length;
    return true;
}

static bool take_string(header *h, char word[32]) {
    if (!take(h, "'") && !take(h, "\""))
        return false;
    const char *close = memchr(h->at, h->at[-1], (size_t)(h->end - h->at));
    if (!close || close - h->at > 31)
        return false;
    snprintf(word, 32, "%.*s", (int)(close - h->at), h->at);
    h->at = close + 1;
    return true;
}

static bool read_type(array *a, header *h, problem *p) {
    char type[32] = "";
    const char *what = take(h, "[") ? "a structured type; save one field" : NULL;
    if (!what && !take_string(h, type))
        return false;
    const char *code = type + (type[0] && strchr("<>|=", type[0]));
    bool nameless = !strcmp(code, "V2");
    if (!strcmp(code, "bfloat16") ||
        (a->bfloat16 && (nameless || !strcmp(code, "u2") || !strcmp(code, "i2")))) {
        a->kind = 'B', a->item_bytes = 2, a->swapped = type[0] == '>';
        return true;
    }
    if (nameless)
        return FAIL(
            p, "%s holds two-byte elements of no named type; if they are bfloat16, say --bfloat16",
            a->name);
    static const char *const known[] = {"f2", "f4", "f8", "i1", "i2", "i4",
                                        "i8", "u1", "u2", "u4", "u8", "b1"};
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (!strcmp(code, known[i])) {
            a->kind = code[0], a->item_bytes = (size_t)(code[1] - '0'), a->swapped = type[0] == '>';
            return true;
        }
    if (!what)
        what = code[0] == 'O'   ? "pickled Python objects; save the numbers"
               : code[0] == 'c' ? "complex numbers; save their real parts or magnitudes"
                                : "a type that is not a plain number; save numbers";
    return FAIL(p, "%s holds %s as .npy, with numpy.save(path, x.astype('float64'))", a->name,
                what);
}

static bool read_shape(array *a, header *h, problem *p) {
    if (!take(h, "("))
        return false;
    for (a->rank = 0; !take(h, ")"); a->rank++) {
        if (a->rank == MAX_RANK)
            return FAIL(p, "%s has over the limit of %d dimensions", a->name, MAX_RANK);
        const char *first = h->at;
        size_t size = 0;
        for (; h->at < h->end && *h->at >= '0' && *h->at <= '9'; h->at++)
            if (__builtin_mul_overflow(size, 10, &size) ||
                __builtin_add_overflow(size, (size_t)(*h->at - '0'), &size))
                return FAIL(p, "%s: a dimension of its shape overflows", a->name);
        if (h->at == first)
            return false;
        a->shape[a->rank] = size;
        take(h, "L"); /* Python 2's long integers */
        take(h, ",");
    }
    return true;
}

static bool read_dictionary(array *a, header *h, problem *p) {
    unsigned seen = 0;
    bool ok = take(h, "{");
    while (ok && !take(h, "}")) {
        char key[32];
        ok = take_string(h, key) && take(h, ":");
        if (ok && !strcmp(key, "descr"))
            seen |= 1, ok = read_type(a, h, p);
        else if (ok && !strcmp(key, "shape"))
            seen |= 2, ok = read_shape(a, h, p);
        else if (ok && !strcmp(key, "fortran_order"))
            seen |= 4, a->fortran = take(h, "True"), ok = a->fortran || take(h, "False");
        else
            ok = false;
        take(h, ",");
    }
    return ok && seen == 7;
}

bool npy_parse(array *a, const unsigned char *bytes, size_t size, problem *p) {
    if (size < 6 || memcmp(bytes, "\x93NUMPY", 6) != 0)
        return FAIL(p, "%s is not a .npy array", a->name);
    if (size < 12)
        return FAIL(p, "%s is truncated inside its .npy header", a->name);
    if (bytes[6] < 1 || bytes[6] > 3)
        return FAIL(p, "%s has .npy version %d; versions 1 to 3 can be read", a->name, bytes[6]);
    size_t start = bytes[6] == 1 ? 10 : 12;
    uint32_t length = 0;
    memcpy(&length, bytes + 8, start - 8);
    if (length > MAX_HEADER_BYTES)
        return FAIL(p, "%s: its header of %u bytes is over the limit of 1 MiB", a->name, length);
    if (length > size - start)
        return FAIL(p, "%s is truncated inside its .npy header", a->name);
    header h = {(const char *)bytes + start, (const char *)bytes + start + length};
    p->text[0] = 0;
    if (read_dictionary(a, &h, p))
        return array_place(a, bytes + start + length, size - start - length, p);
    if (!p->text[0])
        describe(p, "%s: its .npy header is damaged at byte %td", a->name,
                 h.at - (const char *)bytes);
    return false;
}

void npy_write_header(FILE *out, const size_t *leading, size_t leading_axes, size_t columns) {
    enum { PREFIX = 10 };
    text dictionary = {"{'descr': '<f4', 'fortran_order': False, 'shape': ("};
    for (size_t i = 0; i < leading_axes; i++)
        GO_ON(dictionary, "%zu, ", leading[i]);
    GO_ON(dictionary, leading_axes ? "%zu), }" : "%zu,), }", columns);
    int length =
        (int)((PREFIX + strlen(dictionary.s)) / NPY_HEADER_BYTES + 1) * NPY_HEADER_BYTES - PREFIX;
    fprintf(out, "\x93NUMPY\1%c%c%c%-*s\n", 0, length & 0xff, length >> 8, length - 1,
            dictionary.s);
}
