/* A zip library would copy each array out of the archive, and a bank must stay mapped. */
#include "npz.h"

#include "core/support.h"
#include "formats/text.h"
#include "npy.h"

#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>

enum { END_BYTES = 22, LOCATOR_BYTES = 20, END64_BYTES = 56, ENTRY_BYTES = 46, LOCAL_BYTES = 30 };
enum { STORED = 0, DEFLATED = 8, ENCRYPTED = 1, STEP_BYTES = 1 << 22 };

typedef struct member {
    size_t name_at, name_bytes; /* without .npy */
    uint64_t size, packed_size, local_at;
    uint32_t checksum;
    unsigned method, flags;
} member;

static const unsigned char *bytes_at(const array *a, uint64_t at) {
    return (const unsigned char *)a->file + at;
}

static bool holds(const array *a, uint64_t at, uint64_t bytes) {
    return at <= a->file_bytes && bytes <= a->file_bytes - at;
}

static uint64_t field(const array *a, uint64_t at, size_t bytes) {
    uint64_t value = 0;
    memcpy(&value, bytes_at(a, at), bytes);
    return value;
}

static bool has_record(const array *a, uint64_t at, const char *mark, size_t bytes) {
    return holds(a, at, bytes) && !memcmp(bytes_at(a, at), mark, 4);
}

/* The record that ends the archive may have a comment after it, and a 64-bit form before it. */
static bool find_directory(const array *a, uint64_t *at, uint64_t *entries) {
    for (uint64_t back = END_BYTES; back <= ss_min(a->file_bytes, END_BYTES + UINT16_MAX); back++) {
        uint64_t end = a->file_bytes - back;
        if (!has_record(a, end, "PK\5\6", END_BYTES))
            continue;
        *entries = field(a, end + 10, 2), *at = field(a, end + 16, 4);
        if (!has_record(a, end - LOCATOR_BYTES, "PK\6\7", LOCATOR_BYTES))
            return true;
        end = field(a, end - LOCATOR_BYTES + 8, 8);
        if (!has_record(a, end, "PK\6\6", END64_BYTES))
            return false;
        *entries = field(a, end + 32, 8), *at = field(a, end + 48, 8);
        return true;
    }
    return false;
}

/* Each size that is all ones has its true value in the extra field numbered 1. */
static void read_wide_sizes(const array *a, uint64_t at, uint64_t end, member *m) {
    while (at + 4 <= end && field(a, at, 2) != 1)
        at += 4 + field(a, at + 2, 2);
    uint64_t *sizes[] = {&m->size, &m->packed_size, &m->local_at};
    for (size_t i = 0, next = at + 4; i < COUNT(sizes); i++)
        if (*sizes[i] == UINT32_MAX && next + 8 <= end)
            *sizes[i] = field(a, next, 8), next += 8;
}

static bool read_entry(const array *a, uint64_t *at, member *m) {
    if (!has_record(a, *at, "PK\1\2", ENTRY_BYTES))
        return false;
    *m = (member){.name_at = *at + ENTRY_BYTES,
                  .name_bytes = field(a, *at + 28, 2),
                  .size = field(a, *at + 24, 4),
                  .packed_size = field(a, *at + 20, 4),
                  .local_at = field(a, *at + 42, 4),
                  .checksum = (uint32_t)field(a, *at + 16, 4),
                  .method = (unsigned)field(a, *at + 10, 2),
                  .flags = (unsigned)field(a, *at + 8, 2)};
    uint64_t extra = m->name_at + m->name_bytes, extra_bytes = field(a, *at + 30, 2);
    if (!holds(a, extra, extra_bytes))
        return false;
    read_wide_sizes(a, extra, extra + extra_bytes, m);
    *at = extra + extra_bytes + field(a, *at + 32, 2);
    return true;
}

static bool find_member(const array *a, const char *wanted, member *found, problem *p) {
    uint64_t at, entries;
    if (!find_directory(a, &at, &entries))
        return FAIL(p, "%s is truncated, or is %s", a->name, foreign_format("PK\3\4", 4));
    name_list arrays = {0};
    size_t matches = 0;
    for (member m; entries > 0; entries--) {
        if (!read_entry(a, &at, &m))
            return FAIL(p, "%s: its zip directory is damaged at byte %zu", a->name, (size_t)at);
        const char *name = (const char *)bytes_at(a, m.name_at);
        if (m.name_bytes < 4 || memcmp(name + m.name_bytes - 4, ".npy", 4) != 0)
            continue;
        list_name(&arrays, name, m.name_bytes - 4);
        size_t length = wanted ? strlen(wanted) : 0;
        if (!wanted || ((length == m.name_bytes || length + 4 == m.name_bytes) &&
                        !memcmp(name, wanted, length)))
            *found = m, matches++;
    }
    if (!arrays.count)
        return FAIL(p, "%s is %s", a->name, foreign_format("PK\3\4", 4));
    if (wanted && matches > 1)
        return FAIL(p, "%s: %zu arrays of the archive have that name", a->name, matches);
    return matches == 1 || refuse_name(a, "array", wanted, &arrays, p);
}

static bool unpack(array *a, const unsigned char *packed, const member *m, problem *p) {
    if (m->size > MAX_UNPACKED_BYTES || m->packed_size > UINT32_MAX)
        return FAIL(
            p,
            "%s unpacks to %zu bytes, over the limit of 2 GiB; write it with numpy.savez or "
            "numpy.save, which have none",
            a->name, (size_t)m->size);
    z_stream z = {.next_in = packed, .avail_in = (uInt)m->packed_size, .avail_out = (uInt)m->size};
    if (!(z.next_out = a->unpacked = malloc(m->size + 1)) || inflateInit2(&z, -MAX_WBITS) != Z_OK)
        return FAIL(p, "%s: out of memory for its %zu unpacked bytes", a->name, (size_t)m->size);
    bool whole = inflate(&z, Z_FINISH) == Z_STREAM_END && !z.avail_out;
    inflateEnd(&z);
    return whole || FAIL(p, "%s is damaged: it does not unpack to the %zu bytes that it declares",
                         a->name, (size_t)m->size);
}

static uint32_t checksum_of(const array *a, const unsigned char *bytes, size_t size) {
    uLong sum = 0;
    for (size_t at = 0; at < size; at += STEP_BYTES) {
        sum = crc32(sum, bytes + at, (uInt)ss_min(STEP_BYTES, size - at));
        array_release_pages(a);
    }
    return (uint32_t)sum;
}

bool npz_parse(array *a, const char *wanted, problem *p) {
    member m = {0};
    if (!find_member(a, wanted, &m, p))
        return false;
    if (m.flags & ENCRYPTED || (m.method != STORED && m.method != DEFLATED))
        return FAIL(p, "%s is encrypted, or compressed otherwise than by numpy.savez_compressed",
                    a->name);
    uint64_t at = m.local_at;
    bool placed = has_record(a, at, "PK\3\4", LOCAL_BYTES);
    at += placed ? LOCAL_BYTES + field(a, at + 26, 2) + field(a, at + 28, 2) : 0;
    if (!placed || !holds(a, at, m.packed_size) || (m.method == STORED && m.size != m.packed_size))
        return FAIL(p, "%s is damaged: the array is not at byte %zu", a->name, (size_t)m.local_at);
    if (m.method == DEFLATED && !unpack(a, bytes_at(a, at), &m, p))
        return false;
    const unsigned char *bytes = a->unpacked ? a->unpacked : bytes_at(a, at);
    if (checksum_of(a, bytes, m.size) != m.checksum)
        return FAIL(p, "%s is damaged: the array does not match its checksum", a->name);
    return npy_parse(a, bytes, m.size, p);
}
