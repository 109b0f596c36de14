#include "measure/process.h"
#include "measure/scratch.h"
#include "report/field.h"

#include "signs.h"
#include "sketches/ngrams.h"

enum { DIMS = 256 };

static double run_rotation(contender *c) {
    const glosses *g = c->state;
    for (size_t i = 0; i < g->count; i++) {
        uint64_t tokens[MOST_TOKENS], ngrams[MOST_NGRAMS];
        int32_t sums[DIMS];
        float unit[DIMS];
        project_by_rotation(
            ngrams, list_ngrams(tokens, tokenise(g->text[i], g->bytes[i], tokens), 0, ngrams), DIMS,
            sums);
        ss_unit_l1(sums, DIMS, unit);
        __asm__ volatile("" : : "r"(unit) : "memory");
    }
    return 0;
}

static void add_sklearn(figure *f, const glosses *g) {
    char *line = NULL;
    size_t bytes;
    FILE *joined = open_memstream(&line, &bytes);
    for (size_t i = 0; joined && i < g->count; i++)
        fprintf(joined, "%s%.*s", i ? "\t" : "", (int)g->bytes[i], g->text[i]);
    if (!joined || fclose(joined))
        FATAL("out of memory");
    field_add_peer(f, "HashingVectorizer", "embed/sklearn", line, bytes);
    free(line);
}

static double run_command(contender *c) {
    const char *folder = c->state;
    if (run_program(folder, (const char *[]){"/proc/self/exe", "embed", "glosses.txt", "-o",
                                             "out.npy", "--threads", "1", NULL}))
        FATAL("softsample embed failed in %s", folder);
    return 0;
}

static void write_lines(const glosses *g, const char *path) {
    FILE *out = fopen(path, "w");
    for (size_t i = 0; out && i < g->count; i++)
        fprintf(out, "%.*s\n", (int)g->bytes[i], g->text[i]);
    if (!out || fclose(out))
        FATAL("cannot write %s", path);
}

static void run(figure *f) {
    glosses all;
    if (!figure_glosses(f, &all))
        return;
    glosses g = all;
    g.count = ss_min(g.count, effort(f, 2000, g.count));
    text folder = say("%s", scratch_open(NULL));
    write_lines(&g, say("%s/glosses.txt", folder.s).s);
    const char *command = "the embed command", *library = "the library alone",
               *peer = "HashingVectorizer";
    field_add_work(f, command, run_command, folder.s, g.count);
    field_add(f, library, embed_contender(&g, SS_BACKEND_AUTO));
    field_add_work(f, "rotated hash", run_rotation, &g, g.count);
    add_sklearn(f, &g);
    field_race(f, 5, 1e-4);
    field_into_dots(f, "embed", 1e-3);
    scratch_close();
    FINDING(
        f,
        "The embed command takes %s per document, including the time to read and write its files",
        duration(scaled(chart_at(f->chart, "embed", command, 0), 1e3)).s);
    double lead = chart_ratio(f->chart, "embed", peer, command, 0);
    if (!isnan(lead))
        GO_ON(f->chart->title,
              ". It is %s times as fast as scikit-learn's HashingVectorizer. The library alone, "
              "with no files, is %s times as fast as HashingVectorizer",
              two_digits(lead).s, two_digits(chart_ratio(f->chart, "embed", peer, library, 0)).s);
    METHOD(f,
           "The documents are %s of WordNet's glosses, which are short definitions. Each becomes a "
           "vector of %d numbers, by hashing its n-grams of 1 to %d words. The time of `softsample "
           "embed` includes starting the program, reading one file and writing another; the other "
           "methods work in memory. scikit-learn's `HashingVectorizer` adds each n-gram to a "
           "single dimension, and returns a sparse matrix. The *rotated hash* is the scheme of the "
           "post \"One Weird Hashing Trick\", compiled with vector instructions. "
           "[projection](#projection) compares its error with that of our scheme.",
           counted(g.count).s, DIMS, WIDEST);
    glosses_free(&all);
}

const experiment sketch_speed_experiment = {"sketch-speed",
                                            "How fast can text be turned into short vectors?", run};
