#include "support/support.h"

#include <Random123/philox.h>

/* Row-major. */
static float *operator_of(size_t rows, size_t columns, ss_entries entries, ss_major major,
                          uint64_t seed) {
    ss_sketch *s;
    float *x = allocate(rows * columns, sizeof *x);
    OK(ss_sketch_create(rows, columns, entries, major, seed, &s));
    OK(ss_sketch_block(s, 0, 0, rows, columns, x, SS_ROW_MAJOR, columns));
    ss_sketch_destroy(s);
    return x;
}

Test(dense_sketches, entries_equal_randblas) {
    static const struct {
        ss_entries entries;
        ss_major major;
        double values[10];
    } known[] = {{SS_UNIFORM,
                  SS_SHORT_AXIS,
                  {-0.1572802, 1.4097522, 0.0210449, 1.3516892, 1.0043422, -0.8654981, -0.7091569,
                   0.0292824, 0.8664705, -0.0360494}},
                 {SS_UNIFORM,
                  SS_LONG_AXIS,
                  {-0.1572802, -0.8654981, 0.3955220, 0.2967275, 1.4097522, 0.0210449, 0.0292824,
                   -0.6663022, -0.5241860, 1.3516892}},
                 {SS_GAUSSIAN,
                  SS_SHORT_AXIS,
                  {-0.2133903, 0.3735163, 0.1179100, 1.0595787, 0.1401168, 0.7276145, -0.5644444,
                   3.0874808, -1.2840773, -0.0359089}},
                 {SS_GAUSSIAN,
                  SS_LONG_AXIS,
                  {-0.2133903, 0.7276145, 1.4574685, 1.6705010, 0.3735163, 0.1179100, 3.0874808,
                   -0.5356615, 0.2030064, 1.0595787}}};
    for (size_t i = 0; i < COUNT(known); i++) {
        float *x = operator_of(2, 5, known[i].entries, known[i].major, 7);
        for (size_t j = 0; j < 10; j++)
            NEAR(x[j], known[i].values[j], 1e-6);
        free(x);
    }
}

Test(dense_sketches, gaussians_and_signs_follow_from_random123_and_the_c_library) {
    enum { LENGTH = 400000 };
    float *x = operator_of(1, LENGTH, SS_GAUSSIAN, SS_LONG_AXIS, 3),
          *signs = operator_of(1, LENGTH, SS_SIGN, SS_LONG_AXIS, 3);
    for (uint32_t i = 0; i < LENGTH; i += 2) {
        philox4x32_ctr_t block =
            philox4x32(((philox4x32_ctr_t){{i / 4}}), ((philox4x32_key_t){{3}}));
        float angle = 3.1415926535897932f * ((float)(int32_t)block.v[i % 4] * 0x1p-31f + 0x1p-32f);
        double radius = sqrt(-2 * log((double)((float)block.v[i % 4 + 1] * 0x1p-32f + 0x1p-33f)));
        NEAR(x[i], radius * sin((double)angle), 1e-6),
            NEAR(x[i + 1], radius * cos((double)angle), 1e-6);
        CHECK(signs[i] == (angle < 0 ? -1 : 1));
    }
    free(x), free(signs);
}

/* Whether the smaller operator is the top left corner of the larger, or of its transpose. */
static bool is_corner(size_t rows, size_t columns, size_t all_rows, size_t all_columns,
                      bool transposed, ss_major major, uint64_t seed) {
    ss_entries entries = (ss_entries)(seed % 3);
    float *part = operator_of(rows, columns, entries, major, seed),
          *all = operator_of(all_rows, all_columns, entries, major, seed);
    bool same = true;
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < columns; j++)
            same &= part[i * columns + j] ==
                    (transposed ? all[j * all_columns + i] : all[i * all_columns + j]);
    free(part), free(all);
    return same;
}

Test(dense_sketches, each_axis_has_its_own_invariant_and_lacks_the_other) {
    ss_rng rng = ss_rng_make(14, 0);
    for (uint64_t seed = 0; seed < 100; seed++) {
        size_t d = between(&rng, 2, 20), more = between(&rng, 4, 20),
               n = d + more + between(&rng, 20, 80);
        for (ss_major major = SS_SHORT_AXIS; major <= SS_LONG_AXIS; major++) {
            CHECK(is_corner(d, n, n, d, true, major, seed));
            CHECK(is_corner(d, n, d, n + more, false, major, seed) == (major == SS_SHORT_AXIS));
            CHECK(is_corner(d, n, d + more, n, false, major, seed) == (major == SS_LONG_AXIS));
        }
    }
}

/* Adds the block of an operator that ends where the block does, as for data that is still coming.
 */
static void add_corner(ss_major major, size_t row, size_t column, size_t rows, size_t columns,
                       const float *a, float *b) {
    ss_sketch *s;
    OK(ss_sketch_create(row + rows, column + columns, SS_GAUSSIAN, major, 1, &s));
    OK(ss_sketch_apply(s, SS_LEFT, row, column, rows, columns, 1, 1, a + column, SS_ROW_MAJOR, 1, 1,
                       b + row, SS_ROW_MAJOR, 1));
    ss_sketch_destroy(s);
}

Test(dense_sketches, data_may_come_in_blocks_or_the_sketch_may_grow) {
    ss_rng rng = ss_rng_make(15, 0);
    for (int trial = 0; trial < 60; trial++) {
        size_t d = between(&rng, 9, 30), n = between(&rng, 100, 900);
        ss_major major = (ss_major)(trial % 2);
        float *a = normal_floats(n, 1, 0, 0), whole[30] = {0}, by_blocks[30] = {0}, grown[30] = {0},
              gaps[2] = {0};
        add_corner(major, 0, 0, d, n, a, whole);
        for (size_t at = 0, size; at < n; at += size)
            add_corner(major, 0, at, d, size = ss_min(n - at, between(&rng, at ? 1 : d + 1, 90)), a,
                       by_blocks);
        for (size_t at = 0, size; at < d; at += size)
            add_corner(major, at, 0, size = ss_min(d - at, between(&rng, 1, 4)), n, a, grown);
        for (size_t i = 0; i < d; i++) {
            gaps[SS_SHORT_AXIS] = fmaxf(gaps[SS_SHORT_AXIS], fabsf(by_blocks[i] - whole[i]));
            gaps[SS_LONG_AXIS] = fmaxf(gaps[SS_LONG_AXIS], fabsf(grown[i] - whole[i]));
        }
        CHECK(gaps[major] < 1e-3 && gaps[!major] > 1);
        free(a);
    }
}

typedef struct strided {
    size_t rows, columns, ld;
    ss_layout layout;
    float *x;
} strided;

static strided strided_make(size_t rows, size_t columns, ss_rng *rng) {
    strided m = {rows, columns, between(rng, 0, 3), (ss_layout)between(rng, 0, 1), NULL};
    m.ld += m.layout == SS_ROW_MAJOR ? columns : rows;
    m.x = normal_floats(m.ld * (m.layout == SS_ROW_MAJOR ? rows : columns), 1, ss_rng_word(rng), 0);
    return m;
}

static float entry(const strided *m, size_t row, size_t column) {
    return m->x[m->layout == SS_ROW_MAJOR ? row * m->ld + column : column * m->ld + row];
}

Test(dense_sketches, applying_a_block_equals_a_plain_product) {
    ss_rng rng = ss_rng_make(16, 0);
    for (uint64_t trial = 0; trial < 100; trial++) {
        size_t rows = between(&rng, 1, trial % 10 < 2 ? 1500 : 20),
               columns = between(&rng, 1, trial % 10 > 7 ? 1500 : 20);
        size_t row = between(&rng, 0, 9), column = between(&rng, 0, 9), other = between(&rng, 1, 6),
               width = column + columns + 2;
        bool left = trial % 2;
        ss_major major = (ss_major)between(&rng, 0, 1);
        float *all = operator_of(row + rows, width, SS_UNIFORM, major, trial),
              beta = (float)between(&rng, 0, 2);
        strided a = strided_make(left ? columns : other, left ? other : rows, &rng);
        ss_rng again = rng;
        strided b = strided_make(left ? rows : other, left ? other : columns, &rng),
                before = strided_make(b.rows, b.columns, &again);
        ss_sketch *s;
        OK(ss_sketch_create(row + rows, width, SS_UNIFORM, major, trial, &s));
        OK(ss_sketch_apply(s, left ? SS_LEFT : SS_RIGHT, row, column, rows, columns, other, 0.5f,
                           a.x, a.layout, a.ld, beta, b.x, b.layout, b.ld));
        for (size_t i = 0; i < b.rows; i++)
            for (size_t j = 0; j < b.columns; j++) {
                double sum = 0;
                for (size_t p = 0; p < (left ? columns : rows); p++)
                    sum += left ? all[(row + i) * width + column + p] * entry(&a, p, j)
                                : entry(&a, i, p) * all[(row + p) * width + column + j];
                NEAR(entry(&b, i, j), 0.5 * sum + beta * entry(&before, i, j), 2e-4);
            }
        CHECK(ss_sketch_block(s, row + 1, 0, rows, 1, all, SS_ROW_MAJOR, 1) == SS_BAD_ARGUMENT);
        ss_sketch_destroy(s), free(all), free(a.x), free(b.x), free(before.x);
    }
}
