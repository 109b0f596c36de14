#include "report/figure.h"

enum { DIMS = 24, LENGTH = 200, OTHER = 8 };

typedef enum invariant { TRANSPOSE, BLOCKS, GROWTH } invariant;

/* Adds part of the sketch, using an operator of only the size that is known so far. */
static void add_part(ss_major major, uint64_t seed, size_t row, size_t rows, size_t column,
                     size_t columns, const float *a, float *b) {
    ss_sketch *s;
    must(ss_sketch_create(rows, columns, SS_GAUSSIAN, major, seed, &s));
    must(ss_sketch_apply(s, SS_LEFT, row, column, rows - row, columns - column, OTHER, 1,
                         a + column * OTHER, SS_ROW_MAJOR, OTHER, 1, b + row * OTHER, SS_ROW_MAJOR,
                         OTHER));
    ss_sketch_destroy(s);
}

static double discrepancy(invariant which, ss_major major, uint64_t seed) {
    float *a = normal_floats((size_t)LENGTH * OTHER, 1, seed, 0), whole[DIMS * OTHER] = {0},
          pieces[DIMS * OTHER] = {0};
    ss_rng rng = ss_rng_make(seed, 1);
    add_part(major, seed, 0, DIMS, 0, LENGTH, a, whole);
    size_t rows = which == GROWTH ? 2 + ss_rng_below(&rng, DIMS - 6) : DIMS;
    size_t columns = which == BLOCKS ? DIMS + 1 + ss_rng_below(&rng, LENGTH / 2) : LENGTH;
    if (which == TRANSPOSE) {
        ss_sketch *s;
        must(ss_sketch_create(LENGTH, DIMS, SS_GAUSSIAN, major, seed, &s));
        must(ss_sketch_apply(s, SS_RIGHT, 0, 0, LENGTH, DIMS, OTHER, 1, a, SS_COLUMN_MAJOR, OTHER,
                             0, pieces, SS_COLUMN_MAJOR, OTHER));
        ss_sketch_destroy(s);
    } else {
        add_part(major, seed, 0, rows, 0, columns, a, pieces);
        add_part(major, seed, rows % DIMS, DIMS, columns % LENGTH, LENGTH, a, pieces);
    }
    double error = 0, norm = 0;
    for (size_t i = 0; i < COUNT(whole); i++)
        error += pow(whole[i] - pieces[i], 2), norm += pow(whole[i], 2);
    free(a);
    return sqrt(error / norm);
}

static void run(figure *f) {
    const char *names[] = {"swapped sides", "data in blocks", "grown in steps"},
               *ids[] = {"9d", "9e", "9f"};
    const char *claims[] = {
        "Swapping a sketching operator's dimensions transposes it",
        "With short-axis major, data in blocks gives the one-shot sketch",
        "With long-axis major, a sketch grown in steps equals one made at full size"};
    double promised = 0, lacking = INFINITY;
    for (invariant which = TRANSPOSE; which <= GROWTH; which++) {
        double worst = 0;
        for (ss_major major = SS_SHORT_AXIS; major <= SS_LONG_AXIS; major++) {
            bool has_it = which == TRANSPOSE || (which == BLOCKS) == (major == SS_SHORT_AXIS);
            double largest = 0;
            for (size_t i = 0; i < 50; i++)
                largest = fmax(largest, discrepancy(which, major, 50 * f->seed + i));
            chart_dot(f->chart, "gap",
                      say("%s, %s axis", names[which], major == SS_SHORT_AXIS ? "short" : "long").s,
                      exactly(largest));
            worst = has_it ? fmax(worst, largest) : worst,
            lacking = has_it ? lacking : fmin(lacking, largest);
        }
        figure_claim(f,
                     (claim){ids[which], claims[which], "RandBLAS", "Largest relative difference",
                             exactly(worst), "Under 1e-5, which is float32 round-off",
                             rule_on(worst < 1e-5, false)});
        promised = fmax(promised, worst);
    }
    FINDING(f,
            "Each invariant holds to %.0e on the axis that promises it, and is off by %.1f or more "
            "on the other",
            promised, lacking);
}

const experiment invariants_experiment = {
    "invariants",
    "A matrix of 200 rows is sketched to 24, in one step and in the other way named. The figure "
    "gives the largest relative "
    "difference over 50 seeds and places to cut.",
    run,
};
