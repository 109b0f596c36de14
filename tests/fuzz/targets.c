/* A libFuzzer target for each parser. $FUZZ_TARGET chooses one. */
#include "bench/gate.h"
#include "bench/rows.h"
#include "formats/arrays/array_file.h"
#include "formats/tables/table.h"
#include "formats/text.h"
#include "formats/wordnet.h"
#include "tangle/tangle.h"

static FILE *nowhere(void) {
    static FILE *file;
    return file ? file : (file = fopen("/dev/null", "w"));
}

static void fuzz_table(char *data, size_t size, FILE *file) {
    (void)data;
    text_stream t;
    problem p;
    text_open(&t, file, "f", NULL);
    const table_options settings[] = {{0},
                                      {.column = "w", .decimal = ','},
                                      {.delimiter = ' ', .header = YES, .totals = YES},
                                      {.delimiter = FIRST_SPACE, .comments = NO, .first_line = 2},
                                      {.quotes = NO, .comments = YES, .header = NO}};
    for (size_t i = 0, decoded = text_read_all(&t, &p); decoded && i < COUNT(settings); i++) {
        table read;
        if (table_parse(&read, "f", t.text, &settings[i], &p))
            for (size_t j = 0; j < read.rows * read.length; j++)
                if (isnan(read.values[j]) ||
                    (read.label_text && strlen(read.label_text + read.label_at[j]) > 3 * size))
                    abort();
        table_free(&read);
    }
    text_close(&t);
}

static void read_array(char *data, size_t size, const input *in) {
    array a = {.name = "f", .file = data, .file_bytes = size, .bfloat16 = size % 3};
    problem p;
    if (array_parse(&a, in, &p)) {
        double *values = allocate(a.count, sizeof *values);
        array_read(&a, 0, a.count, values);
        array_floats(&a, &p);
        free(values);
    }
    free(a.converted), free(a.unpacked);
}

static void fuzz_npy(char *data, size_t size, FILE *file) {
    read_array(data, size, &(input){.file = file, .path = "f.npy"});
}

static void fuzz_npz(char *data, size_t size, FILE *file) {
    read_array(data, size,
               &(input){.file = file, .path = "f.npz", .tensor = size % 2 ? "a" : NULL});
}

static void fuzz_safetensors(char *data, size_t size, FILE *file) {
    read_array(data, size,
               &(input){.file = file, .path = "f.safetensors", .tensor = size % 2 ? "a" : NULL});
}

static void fuzz_tangler(char *data, size_t size, FILE *file) {
    (void)file;
    chapter c;
    if (chapter_parse(&c, "f.md", data, size))
        for (size_t i = 0; i < c.chunk_count; i++)
            chapter_write(&c, i, nowhere());
    chapter_free(&c);
}

static void fuzz_results(char *data, size_t size, FILE *file) {
    (void)file;
    char *source = memcpy(allocate(size + 1, 1), data, size);
    problem p;
    json_t *results = json_parse(source, size, "f", &p);
    if (results && results_check(results, "f", &p)) {
        json_t *judged =
            gate(results, results, &(gate_settings){{.usual = NAN}, size % 3, size % 5});
        verdict_print(judged, size % 2, nowhere()), json_decref(judged);
        json_decref(spread_entries(json_object_get(results, "benchmarks")));
    }
    free(source);
    json_decref(results);
}

/* WordNet's data files, and the embedder's tokeniser. */
static void fuzz_documents(char *data, size_t size, FILE *file) {
    glosses g = {0};
    problem p;
    glosses_read(&g, file, "f", &p);
    glosses_free(&g);
    ss_embedder *e;
    float unit[8];
    must(ss_embedder_create(COUNT(unit), 1, 1 + size % SS_MAX_NGRAM, 0, &e));
    ss_embed_text(e, data, size, NULL, unit);
    ss_embedder_destroy(e);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct {
        const char *name;
        void (*run)(char *data, size_t size, FILE *file);
    } targets[] = {{"table", fuzz_table},
                   {"npy", fuzz_npy},
                   {"npz", fuzz_npz},
                   {"safetensors", fuzz_safetensors},
                   {"tangler", fuzz_tangler},
                   {"results", fuzz_results},
                   {"documents", fuzz_documents}};
    const char *name = getenv("FUZZ_TARGET");
    for (size_t i = 0; name && i < COUNT(targets); i++)
        if (!strcmp(name, targets[i].name)) {
            char *copy = memcpy(allocate(size, 1), data, size);
            FILE *file = fmemopen(copy, size, "r");
            targets[i].run(copy, size, file);
            fclose(file), free(copy);
            return 0;
        }
    FATAL("FUZZ_TARGET must name a folder of tests/fuzz/inputs");
}
