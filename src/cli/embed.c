#include "commands.h"
#include "formats/arrays/array_file.h"
#include "formats/arrays/npy.h"
#include "formats/output.h"
#include "formats/text.h"

#include <errno.h>

enum { BATCH_FLOATS = 1 << 18, MOST_LINES = 4096 };

typedef struct embedding {
    ss_embedder *embedder;
    size_t width, threads, room, documents;
    size_t blanks, first_blank; /* lines that hold nothing but spaces */
    enum { ENDS_IN_DOUBT, FEEDS_ONLY, ANY_ENDS } line_ends;
    float *rows;
    FILE *out;
} embedding;

/* Embeds and forgets the whole lines that have been read. */
static bool embed_lines(embedding *e, text_stream *t, problem *p) {
    const char *lines[MOST_LINES], *at = t->text, *end = at + t->length;
    size_t bytes[MOST_LINES];
    for (size_t count = e->room; count == e->room; e->documents += count) {
        for (count = 0; count < e->room && at < end; count++) {
            const char *line_end = memchr(at, '\n', (size_t)(end - at));
            if (!line_end && !t->ended)
                break;
            lines[count] = at, bytes[count] = (size_t)((line_end ? line_end : end) - at);
            if (strspn(at, " \t") >= bytes[count] && !e->blanks++)
                e->first_blank = e->documents + count + 1;
            at = line_end ? line_end + 1 : end;
        }
        ss_status status = ss_embed_texts(e->embedder, lines, bytes, count,
                                          count > 64 ? e->threads : 1, NULL, e->rows);
        if (status != SS_OK)
            return FAIL(p, "%s: lines %zu to %zu: %s", t->name, e->documents + 1,
                        e->documents + count, ss_status_text(status));
        fwrite(e->rows, sizeof(float), count * e->width, e->out);
    }
    text_consume(t, (size_t)(at - t->text));
    return true;
}

/* The wrong choice would give every later document another's row. */
static bool check_line_ends(const embedding *e, const text_stream *t, problem *p) {
    return e->line_ends != ENDS_IN_DOUBT || !t->lone_return || !t->has_feed ||
           FAIL(p,
                "%s:%zu: a lone carriage return may end a document, though others end in line "
                "feeds; say --line-ends any if it does, or --line-ends lf",
                t->name, t->lone_return);
}

static bool embed_stream(embedding *e, const input *in, const char *encoding, problem *p) {
    text_stream t;
    text_open(&t, in->file, in->name, encoding);
    t.feeds_only = e->line_ends == FEEDS_ONLY;
    bool ok = true;
    while (ok && !t.ended && !ferror(e->out)) {
        size_t before = t.length;
        ok = text_read_more(&t, p) && check_line_ends(e, &t, p);
        if (ok && t.length && (t.ended || memchr(t.text + before, '\n', t.length - before)))
            ok = embed_lines(e, &t, p);
    }
    if (ok && e->blanks)
        notice("%s:%zu: a blank line gets a row of zeros (%zu of %zu rows)", t.name, e->first_blank,
               e->blanks, e->documents);
    text_close(&t);
    return ok;
}

/* The header holds the number of rows, which is known last. A pipe cannot be rewound, so its rows
 * wait in a temporary file. */
static bool write_array(embedding *e, const input *in, const char *encoding, const output *out,
                        problem *p) {
    e->out = out->is_draft ? out->file : tmpfile();
    if (!e->out)
        return FAIL(p, "cannot make a temporary file: %s", strerror(errno));
    npy_write_header(e->out, &e->documents, 1, e->width);
    bool ok = embed_stream(e, in, encoding, p) &&
              ((!ferror(e->out) && !fseek(e->out, 0, SEEK_SET)) ||
               FAIL(p, "cannot write %s: %s", out->name, strerror(errno)));
    if (ok)
        npy_write_header(out->file, &e->documents, 1, e->width);
    if (e->out == out->file)
        return ok;
    ok = ok && !fseek(e->out, NPY_HEADER_BYTES, SEEK_SET);
    for (size_t floats; ok && !ferror(out->file) &&
                        (floats = fread(e->rows, sizeof(float), e->room * e->width, e->out));)
        fwrite(e->rows, sizeof(float), floats, out->file);
    ok = ok && (!ferror(e->out) || FAIL(p, "cannot read a temporary file: %s", strerror(errno)));
    fclose(e->out);
    return ok;
}

static int run(const invocation *in) {
    size_t dims = option_number(in, "dims", 256, 1, SS_MAX_DIMS);
    size_t outputs = option_number(in, "outputs", 1, 1, SS_MAX_DIMS / dims);
    const char *path = option_required(in, "output");
    embedding e = {.width = dims * outputs,
                   .threads = threads_of(in),
                   .line_ends = option_choice(in, "line-ends")};
    e.room = ss_min(MOST_LINES, 1 + BATCH_FLOATS / e.width);
    must(ss_embedder_create(dims, outputs, option_number(in, "ngrams", 3, 1, SS_MAX_NGRAM),
                            seed_of(in), &e.embedder));
    e.rows = allocate(e.room * e.width, sizeof *e.rows);
    input documents;
    output out = {0};
    problem p;
    bool ok = input_open(&documents, in->operands[0], &p) && output_open(&out, path, &p) &&
              write_array(&e, &documents, encoding_of(in), &out, &p);
    ok = output_close(&out, ok, &p);
    input_close(&documents);
    ss_embedder_destroy(e.embedder);
    free(e.rows);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"output", 'o', "OUT.npy", "where to write"},
    {"dims", 0, "D", "dimensions of each output (256)"},
    {"ngrams", 0, "W", "use n-grams of widths 1 to W, at most 8 (3)"},
    {"outputs", 0, "C", "independent outputs, side by side (1)"},
    {"line-ends", 0, "auto|lf|any",
     "whether only a line feed ends a document, or a carriage return too"},
    ENCODING_OPTION,
    THREADS_OPTION,
    SEED_OPTION,
    {0},
};

const command embed_command = {
    "embed",
    "TEXT -o OUT.npy",
    "Project each line's n-gram counts to a short vector",
    "Writes float32, one row for each line. Each block of D columns has L1 norm 1; a line without "
    "letters or digits gives zeros.",
    "titles.txt -o titles.npy --dims 128",
    1,
    1,
    options,
    run,
};
