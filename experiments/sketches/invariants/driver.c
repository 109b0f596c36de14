#include "report/figure.h"

enum { DIMS = 24, LENGTH = 200, OTHER = 8, SEEDS = 50 };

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

/* With `broken`, it lacks what the invariant asks for: the right axis, or one axis on both sides.
 */
static double discrepancy(invariant which, bool broken, uint64_t seed) {
    bool short_axis = which == TRANSPOSE ? seed % 2 : (which == BLOCKS) != broken;
    ss_major major = short_axis ? SS_SHORT_AXIS : SS_LONG_AXIS,
             other = short_axis ? SS_LONG_AXIS : SS_SHORT_AXIS;
    float *a = normal_floats((size_t)LENGTH * OTHER, 1, seed, 0), whole[DIMS * OTHER] = {0},
          pieces[DIMS * OTHER] = {0};
    ss_rng rng = ss_rng_make(seed, 1);
    add_part(major, seed, 0, DIMS, 0, LENGTH, a, whole);
    size_t rows = which == GROWTH ? 2 + ss_rng_below(&rng, DIMS - 6) : DIMS;
    size_t columns = which == BLOCKS ? DIMS + 1 + ss_rng_below(&rng, LENGTH / 2) : LENGTH;
    if (which == TRANSPOSE) {
        ss_sketch *s;
        must(ss_sketch_create(LENGTH, DIMS, SS_GAUSSIAN, broken ? other : major, seed, &s));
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

static judgement judge(figure *f, invariant which, bool broken, const char *name, extremes *range) {
    double largest = 0;
    for (size_t i = 0; i < SEEDS; i++)
        largest = fmax(largest, discrepancy(which, broken, SEEDS * f->seed + i));
    chart_dot(f->chart, "gap", name, exactly(largest));
    extremes_add(range, largest);
    return judged(exactly(largest), largest < 1e-5, MISSED);
}

static void run(figure *f) {
    const struct {
        const char *id, *kept, *broken, *statement, *place, *firmness;
    } rows[] = {
        {"11a", "swapped sides, one layout", "swapped sides, two layouts",
         "With the same seed and layout, swapping a sketching operator's two dimensions gives its "
         "transpose",
         "Under \"Why bother?\", point 1", "The source states it and tests it"},
        {"11b", "data in blocks, short axis", "data in blocks, long axis",
         "With the short-axis layout, sketching the data block by block gives the same result as "
         "sketching it all at once",
         "Under \"Why bother?\", point 2", "The source argues it in words"},
        {"11c", "grown in steps, long axis", "grown in steps, short axis",
         "With the long-axis layout, a sketch that is enlarged in steps equals one that is made at "
         "its full size",
         "Under \"Why bother?\", point 3", "The source argues it in words"},
    };
    extremes promised = {NAN, NAN}, lacking = {NAN, NAN};
    for (invariant which = TRANSPOSE; which <= GROWTH; which++) {
        judgement kept = judge(f, which, false, rows[which].kept, &promised);
        judgement broken = judge(f, which, true, rows[which].broken, &lacking);
        figure_claim(
            f,
            (claim){
                .id = rows[which].id,
                .origin = PUBLISHED,
                .statement = rows[which].statement,
                .place = rows[which].place,
                .firmness = rows[which].firmness,
                .quantity = "The largest relative difference between the two sketches",
                .rule =
                    "Holds if the difference is under 1e-5, which allows for rounding in float32",
                .found = kept,
                .control = {which == TRANSPOSE ? "a different layout for each of the two operators"
                                               : "the other layout",
                            broken, FAILS}});
    }
    FINDING(f,
            "With the right layout, a sketch made in pieces matches one made all at once, to a "
            "relative difference of %s. With the wrong layout, the relative difference is %s",
            two_digits(promised.most).s, span_of(lacking).s);
    METHOD(f,
           "A matrix of %d rows is sketched down to %d rows, first in one step and then in one of "
           "three other ways. *Swapped sides* uses an operator with its dimensions swapped, and "
           "multiplies from the other side. *Data in blocks* sketches the matrix's rows in two "
           "blocks, and adds the results. *Grown in steps* makes a smaller sketch first, and then "
           "adds rows to it. Each way is tried with the layout that should make it match the "
           "one-step sketch, and with one that should not. The figure gives the largest relative "
           "difference over %d seeds, each with its own place to cut.",
           LENGTH, DIMS, SEEDS);
}

const experiment invariants_experiment = {"invariants", "Can a sketch be made in pieces?", run};
