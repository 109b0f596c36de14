#include "report/figure.h"

#include "signs.h"
#include "sketches/ngrams.h"

enum { DIMS = 256, COLUMNS = 512 };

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

static void add_sklearn(figure *f, field *x, const glosses *g) {
    char *line = NULL;
    size_t bytes;
    FILE *joined = open_memstream(&line, &bytes);
    for (size_t i = 0; joined && i < g->count; i++)
        fprintf(joined, "%s%.*s", i ? "\t" : "", (int)g->bytes[i], g->text[i]);
    if (!joined || fclose(joined))
        FATAL("out of memory");
    field_add_peer(f, x, "HashingVectorizer", "embed/sklearn", line, bytes);
    free(line);
}

static text time_embedding(figure *f, field *x, glosses g) {
    g.count = ss_min(g.count, effort(f, 2000, g.count));
    field_add(x, "embed", embed_contender(&g, SS_BACKEND_AUTO));
    field_add(x, "the post's rotation",
              (contender){.run = run_rotation, .state = &g, .items = g.count});
    add_sklearn(f, x, &g);
    race(x->all, x->count, effort(f, 1, 5), 1e-4, NULL);
    text found = say("embed is");
    for (size_t i = 0; i < x->count; i++) {
        chart_dot(f->chart, "embed", x->names[i], inverted(median_time(&x->all[i]), 1e9));
        if (i)
            append(found.s, sizeof found.s, "%s %.1f times as fast as %s", i > 1 ? " and" : "",
                   time_ratio(&x->all[i], &x->all[0]).value, x->names[i]);
    }
    field_clear(x);
    return found;
}

typedef struct product {
    size_t rows;
    const float *a, *ready;
    float *b;
    ss_entries entries;
} product;

static double run_product(contender *c) {
    const product *p = c->state;
    if (p->ready) {
        ss_gemm(DIMS, COLUMNS, p->rows, 1, p->ready, SS_COLUMN_MAJOR, DIMS, p->a, SS_ROW_MAJOR,
                COLUMNS, 0, p->b, SS_ROW_MAJOR, COLUMNS);
        return 0;
    }
    ss_sketch *s;
    must(ss_sketch_create(DIMS, p->rows, p->entries, SS_SHORT_AXIS, 0, &s));
    must(ss_sketch_apply(s, SS_LEFT, 0, 0, DIMS, p->rows, COLUMNS, 1, p->a, SS_ROW_MAJOR, COLUMNS,
                         0, p->b, SS_ROW_MAJOR, COLUMNS));
    ss_sketch_destroy(s);
    return 0;
}

static void run(figure *f) {
    glosses g;
    if (!figure_glosses(f, &g))
        return;
    field *x = allocate(1, sizeof *x);
    text embedding = time_embedding(f, x, g);
    size_t rows = effort(f, 4000, 100000);
    float *a = normal_floats(rows * COLUMNS, 1, f->seed, 0),
          *ready = normal_floats(rows * DIMS, 1, f->seed, 1);
    float *b = allocate((size_t)DIMS * COLUMNS, sizeof *b);
    const char *names[] = {"bare sgemm", "Gaussian", "uniform entries", "signs"};
    product products[COUNT(names)];
    for (size_t i = 0; i < COUNT(names); i++) {
        products[i] =
            (product){rows, a, i ? NULL : ready, b, i ? (ss_entries)(i - 1) : SS_GAUSSIAN};
        field_add(x, names[i],
                  (contender){.run = run_product, .state = &products[i], .items = rows});
    }
    race(x->all, x->count, effort(f, 1, 5), 1e-4, NULL);
    for (size_t i = 0; i < x->count; i++)
        chart_dot(f->chart, "sketch", names[i], inverted(median_time(&x->all[i]), 1e9));
    FINDING(f, "%s; a Gaussian sketch takes %.2f times a bare sgemm", embedding.s,
            time_ratio(&x->all[1], &x->all[0]).value);
    free(x), free(a), free(ready), free(b), glosses_free(&g);
}

const experiment sketch_speed_experiment = {
    "sketch-speed",
    "One thread; medians of 5 rounds. Above, all of WordNet's glosses at 256 dimensions and widths "
    "1 to 3; the post's scheme is "
    "compiled with vector instructions. Below, a 100,000 by 512 matrix sketched to 256 rows, "
    "making the operator included, against "
    "`sgemm` with the operator ready.",
    run,
};
