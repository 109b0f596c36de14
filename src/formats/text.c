#include "text.h"

#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

#define UTF8_MARK "\xef\xbb\xbf"

static bool begins_with(const void *start, size_t length, const char *mark) {
    return length >= strlen(mark) && !memcmp(start, mark, strlen(mark));
}

const char *foreign_format(const void *start, size_t length) {
    static const char pickle[] = "a pickle; load it in Python and write it with numpy.save";
    static const struct {
        const char *mark, *meaning;
    } formats[] = {
        {"PK\3\4",
         "a zip archive, such as .pt or .xlsx, that is no .npz; write one array as .npy with "
         "numpy.save(path, tensor.numpy()), or the sheet as CSV"},
        {"\x80\2", pickle},
        {"\x80\3", pickle},
        {"\x80\4", pickle},
        {"\x80\5", pickle},
        {"\x1f\x8b", "compressed with gzip; unpack it first"},
        {"\x89HDF", "an HDF5 file; write one data set as .npy with numpy.save"},
        {"PAR1\x15", "a Parquet file; write it as CSV, or as .npy with numpy.save"},
        {"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
        {"\x93NUMPY", "a .npy array, not text"},
        {"version https://git-lfs", "a Git LFS pointer, not the file itself; run `git lfs pull`"},
        {"/annex/objects/", "a git-annex pointer, not the file itself; run `git annex get`"}};
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
        if (begins_with(start, length, formats[i].mark))
            return formats[i].meaning;
    return NULL;
}

void text_open(text_stream *t, FILE *file, const char *name, const char *encoding) {
    *t = (text_stream){.file = file,
                       .name = name,
                       .encoding = encoding ? encoding : "UTF-8",
                       .has_option = encoding,
                       .line = 1};
}

static bool refuse_bytes(const text_stream *t, const char *cause, problem *p) {
    return FAIL(p, "%s:%zu: %s %s; %s", t->name, t->line, cause, t->encoding,
                t->has_option
                    ? "name the file's encoding with --encoding, such as CP1252 or UTF-16"
                    : "convert the file with `iconv -f ENCODING -t UTF-8`, where ENCODING is its "
                      "own, such as CP1252 or UTF-16");
}

static bool start(text_stream *t, problem *p) {
    const char *foreign = foreign_format(t->raw, t->raw_length);
    if (foreign)
        return FAIL(p, "%s is %s", t->name, foreign);
    t->converter = iconv_open("UTF-8", t->encoding);
    t->started = (intptr_t)t->converter != -1;
    return t->started || FAIL(p, "no encoding \"%s\"; `iconv -l` lists them", t->encoding);
}

/* The length of the start that is whole characters of UTF-8. */
static size_t valid_length(const uint8_t *bytes, size_t length) {
    uint8_t all = 0;
    for (size_t i = 0; i < length; i++)
        all |= bytes[i];
    size_t at = all < 0x80 ? length : 0;
    for (utf8proc_ssize_t used; at < length; at += (size_t)used) {
        utf8proc_int32_t code;
        used = bytes[at] < 0x80 ? 1 : utf8proc_iterate(bytes + at, (ptrdiff_t)(length - at), &code);
        if (used < 0)
            break;
    }
    return at;
}

/* Moves what it can from t->raw to the end of t->text. False at an invalid byte. */
static bool decode(text_stream *t) {
    /* UTF-8 needs only a check, which is several times as quick as iconv's round trip. */
    size_t same = strcmp(t->encoding, "UTF-8") ? 0 : valid_length((uint8_t *)t->raw, t->raw_length);
    char *in = t->raw + same, *out = mempcpy(t->text + t->length, t->raw, same);
    size_t room = t->capacity - t->length - same - 1;
    t->raw_length -= same;
    bool invalid =
        iconv(t->converter, &in, &t->raw_length, &out, &room) == (size_t)-1 && errno == EILSEQ;
    /* Some encodings hold a letter back, in case an accent follows. */
    if (t->ended)
        iconv(t->converter, NULL, NULL, &out, &room);
    t->length = (size_t)(out - t->text);
    memmove(t->raw, in, t->raw_length);
    return !invalid && !(t->raw_length && t->ended);
}

static void unify_line_ends(text_stream *t, size_t from) {
    if (!t->after_return && !memchr(t->text + from, '\r', t->length - from)) {
        t->has_feed = t->has_feed || memchr(t->text + from, '\n', t->length - from);
        return;
    }
    size_t to = from;
    for (size_t line = t->line; from < t->length; from++) {
        char c = t->text[from];
        /* \r\r\n comes from text that was converted for Windows twice. */
        if (t->after_return && c == '\r' && from + 1 < t->length && t->text[from + 1] == '\n')
            continue;
        if (t->after_return && c != '\n' && c != '\r' && !t->lone_return)
            t->lone_return = line - 1;
        if (!(t->after_return && c == '\n')) {
            t->text[to] = (char)(c != '\r' ? c : t->feeds_only ? ' ' : '\n');
            line += t->text[to++] == '\n';
        }
        t->after_return = c == '\r' && !t->feeds_only, t->has_feed |= c == '\n';
    }
    t->length = to;
}

static bool count_lines(text_stream *t, size_t from, problem *p) {
    const char *fresh = t->text + from, *nul = memchr(fresh, 0, t->length - from);
    size_t length = nul ? (size_t)(nul - fresh) : t->length - from, ends = 0;
    const char *first = memchr(fresh, '\n', length), *last = memrchr(fresh, '\n', length);
    t->line_bytes += first ? (size_t)(first - fresh) : length;
    if (t->line_bytes > MAX_LINE_BYTES)
        return FAIL(p, "%s:%zu: the line is over the limit of 256 MiB", t->name, t->line);
    for (size_t i = 0; i < length; i++)
        ends += fresh[i] == '\n';
    t->line += ends;
    if (last)
        t->line_bytes = length - (size_t)(last + 1 - fresh);
    return !nul || refuse_bytes(t, "a zero byte, so this is not text in", p);
}

bool text_read_more(text_stream *t, problem *p) {
    t->raw_length += fread(t->raw + t->raw_length, 1, sizeof t->raw - t->raw_length, t->file);
    if (ferror(t->file))
        return FAIL(p, "%s: %s", t->name, strerror(errno));
    t->ended = feof(t->file);
    bool first = !t->started, marked = first && begins_with(t->raw, t->raw_length, UTF8_MARK);
    if (first && !start(t, p))
        return false;
    if (!reserve(&t->text, &t->capacity, t->length + 4 * sizeof t->raw + 1, 1))
        return FAIL(p, "%s:%zu: out of memory", t->name, t->line);
    size_t from = t->length;
    bool valid = decode(t);
    if (first && begins_with(t->text, t->length, UTF8_MARK))
        text_consume(t, strlen(UTF8_MARK));
    else if (marked)
        return FAIL(p, "%s:1: the file begins with the mark of UTF-8; leave out --encoding %s",
                    t->name, t->encoding);
    unify_line_ends(t, from);
    if (t->ended && t->length > from && t->text[t->length - 1] == '\x1a')
        t->length--; /* the end-of-file mark of DOS */
    t->text[t->length] = 0;
    return count_lines(t, from, p) && (valid || refuse_bytes(t, "not valid", p));
}

bool text_read_all(text_stream *t, problem *p) {
    while (!t->ended)
        if (!text_read_more(t, p))
            return false;
    return true;
}

void text_consume(text_stream *t, size_t bytes) {
    memmove(t->text, t->text + bytes, (t->length -= bytes) + 1);
}

void text_close(text_stream *t) {
    if (t->started)
        iconv_close(t->converter);
    free(t->text);
}
