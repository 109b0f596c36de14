#include "report/field.h"

enum { DIMS = 256, COLUMNS = 512 };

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
    size_t rows = effort(f, 4000, 100000);
    float *a = normal_floats(rows * COLUMNS, 1, f->seed, 0),
          *ready = normal_floats(rows * DIMS, 1, f->seed, 1);
    float *b = allocate((size_t)DIMS * COLUMNS, sizeof *b);
    const char *names[] = {"bare sgemm", "Gaussian", "uniform entries", "signs"};
    product products[COUNT(names)];
    for (size_t i = 0; i < COUNT(names); i++) {
        products[i] =
            (product){rows, a, i ? NULL : ready, b, i ? (ss_entries)(i - 1) : SS_GAUSSIAN};
        field_add_work(f, names[i], run_product, &products[i], rows);
    }
    field_race(f, 9, 1e-4);
    field_into_dots(f, "sketch", 1e-3);
    extremes ratios = {NAN, NAN};
    for (size_t i = 1; i < COUNT(names); i++)
        chart_widen(f->chart, "sketch", names[i], names[0], &ratios);
    FINDING(f,
            "Generating a sketch's random matrix while applying it takes %s times as long as "
            "multiplying by a matrix that is already stored",
            span_of(ratios).s);
    METHOD(f,
           "A %s by %d matrix is *sketched* to %d rows: it is multiplied from the left by a random "
           "matrix. Our code generates that random matrix as it goes, with entries that are "
           "Gaussian, uniform, or random signs. The baseline, *bare sgemm*, is OpenBLAS's matrix "
           "product with the random matrix already in memory. Each time is divided by the number "
           "of rows of the input.",
           counted(rows).s, COLUMNS, DIMS);
    free(a), free(ready), free(b);
}

const experiment dense_speed_experiment = {
    "dense-speed", "What does it cost to generate a sketch's random matrix instead of storing it?",
    run};
