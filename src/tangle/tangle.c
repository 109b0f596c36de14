#include "tangle.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_CHUNKS = 4096, MAX_DEPTH = 64, MAX_EXPANDED_LINES = 1 << 20 };

static bool fail(chapter *c, size_t line, const char *cause, span name) {
    int shown = name.length < 200 ? (int)name.length : 200;
    if (name.start)
        snprintf(c->error, sizeof c->error, "%s:%zu: chunk <<%.*s>> %s", c->path, line, shown,
                 name.start, cause);
    else
        snprintf(c->error, sizeof c->error, "%s:%zu: %s", c->path, line, cause);
    return false;
}

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

static span skip(span s, size_t count) {
    return (span){s.start + count, s.length - count};
}

static size_t indentation(span s) {
    size_t count = 0;
    while (count < s.length && is_blank(s.start[count]))
        count++;
    return count;
}

static span trim(span s) {
    s = skip(s, indentation(s));
    while (s.length && is_blank(s.start[s.length - 1]))
        s.length--;
    return s;
}

static bool ends_with(span s, const char *suffix) {
    size_t length = strlen(suffix);
    return s.length >= length && !memcmp(s.start + s.length - length, suffix, length);
}

/* Matches a whole line of the form <<name followed by `closing`. */
static bool bracketed(span line, const char *closing, span *name) {
    line = trim(line);
    size_t marks = 2 + strlen(closing);
    if (line.length <= marks || memcmp(line.start, "<<", 2) != 0 || !ends_with(line, closing))
        return false;
    *name = trim((span){line.start + 2, line.length - marks});
    return true;
}

static bool is_file_name(span name) {
    return !memchr(name.start, ' ', name.length) &&
           (ends_with(name, ".c") || ends_with(name, ".h"));
}

size_t chapter_find(const chapter *c, span name) {
    for (size_t i = 0; i < c->chunk_count; i++)
        if (c->chunks[i].name.length == name.length &&
            !memcmp(c->chunks[i].name.start, name.start, name.length))
            return i;
    return NO_CHUNK;
}

typedef struct fence {
    size_t opened_at, indent, marks, chunk;
    char mark;
    bool holds_c;
} fence;

static size_t run_of(span s, char mark) {
    size_t count = 0;
    while (count < s.length && s.start[count] == mark)
        count++;
    return count;
}

/* The width of the indentation and of a list marker, such as "- " or "1. ", after it. */
static size_t margin_of(span line) {
    size_t indent = indentation(line), at = indent;
    while (at < line.length && line.start[at] >= '0' && line.start[at] <= '9')
        at++;
    if (at + 1 < line.length && line.start[at] && line.start[at + 1] == ' ' &&
        strchr(at > indent ? ".)" : "-*+", line.start[at]))
        return at + 1 + indentation(skip(line, at + 1));
    return indent;
}

static void open_fence(fence *f, span line, size_t number) {
    size_t margin = margin_of(line);
    span text = trim(skip(line, margin));
    char mark = run_of(text, '~') ? '~' : '`';
    size_t marks = run_of(text, mark);
    span info = trim(skip(text, marks));
    if (marks < 3 || (mark == '`' && memchr(info.start, '`', info.length)))
        return;
    bool holds_c =
        info.length && info.start[0] == 'c' && (info.length == 1 || is_blank(info.start[1]));
    *f = (fence){number, margin, marks, NO_CHUNK, mark, holds_c};
}

static bool read_code(chapter *c, fence *f, span line, size_t number) {
    span name;
    if (bracketed(line, ">>=", &name) || bracketed(line, ">>+=", &name)) {
        f->chunk = chapter_find(c, name);
        if (f->chunk != NO_CHUNK)
            return true;
        if (c->chunk_count == MAX_CHUNKS)
            return fail(c, number, "is past the limit of 4096 chunks", name);
        f->chunk = c->chunk_count++;
        c->chunks[f->chunk] = (chunk){name, number, NO_LINE, NO_LINE, 0, UNSEEN};
    } else if (f->chunk != NO_CHUNK) {
        size_t indent = indentation(line), at = c->line_count++;
        line = skip(line, indent < f->indent ? indent : f->indent);
        c->lines[at] = (code_line){line, number, f->chunk, NO_CHUNK, NO_LINE};
        chunk *owner = &c->chunks[f->chunk];
        *(owner->first == NO_LINE ? &owner->first : &c->lines[owner->last].next) = at;
        owner->last = at;
    }
    return true;
}

static bool read_chunks(chapter *c, span rest) {
    fence f = {0};
    for (size_t number = 1; rest.length; number++) {
        const char *end = memchr(rest.start, '\n', rest.length);
        span line = {rest.start, end ? (size_t)(end - rest.start) : rest.length};
        rest = skip(rest, line.length + (end != NULL));
        line.length -= ends_with(line, "\r");
        span text = trim(line);
        size_t marks = run_of(text, f.mark);
        if (!f.opened_at)
            open_fence(&f, line, number);
        else if (marks >= f.marks && marks == text.length)
            f.opened_at = 0;
        else if (marks >= f.marks && f.holds_c)
            break; /* The next fence opens inside this one. */
        else if (f.holds_c && !read_code(c, &f, line, number))
            return false;
    }
    return !f.opened_at || fail(c, f.opened_at, "this code fence is never closed", (span){0});
}

static bool check_expansion(chapter *c, size_t index, size_t depth) {
    chunk *self = &c->chunks[index];
    self->state = OPEN;
    for (size_t at = self->first; at != NO_LINE; at = c->lines[at].next) {
        const code_line *line = &c->lines[at];
        self->expanded_lines++;
        if (line->target == NO_CHUNK)
            continue;
        const chunk *target = &c->chunks[line->target];
        if (target->state == OPEN)
            return fail(c, line->number, "is cyclic: it includes itself", target->name);
        if (depth == MAX_DEPTH)
            return fail(c, line->number, "is nested more than 64 deep", target->name);
        if (target->state == UNSEEN && !check_expansion(c, line->target, depth + 1))
            return false;
        self->expanded_lines += target->expanded_lines;
        if (self->expanded_lines > MAX_EXPANDED_LINES)
            return fail(c, line->number, "expands to over a million lines", self->name);
    }
    self->state = CHECKED;
    return true;
}

static bool check_chunks(chapter *c) {
    for (size_t i = 0; i < c->line_count; i++) {
        code_line *line = &c->lines[i];
        span name;
        if (!bracketed(line->text, ">>", &name))
            continue;
        line->target = chapter_find(c, name);
        if (line->target == NO_CHUNK)
            return fail(c, line->number, "is undefined", name);
    }
    for (size_t i = 0; i < c->chunk_count; i++)
        if (is_file_name(c->chunks[i].name) && c->chunks[i].state == UNSEEN &&
            !check_expansion(c, i, 0))
            return false;
    for (size_t i = 0; i < c->chunk_count; i++)
        if (c->chunks[i].state == UNSEEN)
            return fail(c, c->chunks[i].defined_at, "is unused", c->chunks[i].name);
    return true;
}

bool chapter_parse(chapter *c, const char *path, const char *text, size_t length) {
    size_t lines = 1;
    for (size_t i = 0; i < length; i++)
        lines += text[i] == '\n';
    *c = (chapter){.path = path};
    c->lines = calloc(lines, sizeof *c->lines);
    c->chunks = calloc(MAX_CHUNKS, sizeof *c->chunks);
    c->line_count = c->chunk_count = 0;
    if (!c->lines || !c->chunks)
        return fail(c, 1, "out of memory", (span){0});
    size_t byte_order_mark = length >= 3 && !memcmp(text, "\xef\xbb\xbf", 3) ? 3 : 0;
    return read_chunks(c, skip((span){text, length}, byte_order_mark)) && check_chunks(c);
}

/* The indentation of each reference on the way down from the root. */
typedef struct margin {
    const struct margin *outer;
    span text;
} margin;

static void write_margin(const margin *m, FILE *out) {
    if (!m)
        return;
    write_margin(m->outer, out);
    fwrite(m->text.start, 1, m->text.length, out);
}

static void write_position(const chapter *c, size_t number, FILE *out) {
    fprintf(out, "#line %zu \"", number);
    for (const char *p = c->path; *p; p++)
        fprintf(out, *p == '"' || *p == '\\' ? "\\%c" : "%c", *p);
    fputs("\"\n", out);
}

static void write_chunk(const chapter *c, size_t index, const margin *outer, FILE *out) {
    size_t expected = 0;
    for (size_t at = c->chunks[index].first; at != NO_LINE; at = c->lines[at].next) {
        const code_line *line = &c->lines[at];
        if (line->target != NO_CHUNK) {
            margin inner = {outer, {line->text.start, indentation(line->text)}};
            write_chunk(c, line->target, &inner, out);
            continue;
        }
        if (line->number != expected)
            write_position(c, line->number, out);
        expected = line->number + 1;
        if (line->text.length && line->text.start[0] != '#')
            write_margin(outer, out);
        fwrite(line->text.start, 1, line->text.length, out);
        fputc('\n', out);
    }
}

void chapter_write(const chapter *c, size_t root, FILE *out) {
    write_chunk(c, root, NULL, out);
}

void chapter_free(chapter *c) {
    free(c->lines);
    free(c->chunks);
}
