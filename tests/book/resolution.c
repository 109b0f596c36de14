/* How far rounding can move deville's expected weights. A light entry's chance is its length on the
 * line over a stratum's, so the line gives them exactly, however small they are. */
#include "support/support.h"

#include "deville.h"

typedef float real;
typedef uint32_t word;
typedef ss_read kept_entry;
#include "array_source.h"

/* Of a row's total, as doc/manual/library.md states it. */
#define BOUND 2e-6

enum { LONGEST = 20000 };

static float a[LONGEST];
static double expected[LONGEST];

static double worst_error(size_t n, size_t k) {
    void *room = allocate(ss_deville_workspace(n, k), 1);
    source from = {a, NULL, 0};
    strata s = strata_in(room, n, k);
    lay_line(&from, &s, survey_all(&from, &s));
    memset(expected, 0, sizeof expected);
    cursor at = {.next = 0};
    for (uint64_t point = 0; point < picks_in_all(&s) * s.step;) {
        segment e = locate(&from, &s, &at, point);
        expected[e.index] =
            e.heavy ? a[e.index] : s.tau * (double)(e.end - e.start) / (double)s.step;
        point = e.end;
    }
    free(room);
    double total = 0, worst = 0;
    for (size_t i = 0; i < n; i++)
        total += a[i], worst = fmax(worst, fabs(expected[i] - a[i]));
    return worst / total;
}

Test(resolution, an_entry_far_below_a_light_neighbour_has_no_chance) {
    for (size_t i = 0; i < 64; i++)
        a[i] = i == 7 ? expf(-18) : 1;
    CHECK(worst_error(64, 4) < BOUND && expected[7] == 0);
}

Test(resolution, nor_has_a_small_last_entry_which_comes_near_the_bound) {
    for (size_t i = 0; i < 257; i++)
        a[i] = i == 256 ? expf(-9.6f) : 1;
    double error = worst_error(257, 128);
    CHECK(error < BOUND && error > BOUND / 10 && expected[256] == 0);
}

Test(resolution, no_expected_weight_is_off_by_the_bound) {
    ss_rng rng = ss_rng_make(9, 0);
    for (int trial = 0; trial < 3000; trial++) {
        size_t n = between(&rng, 1, trial % 20 ? 600 : LONGEST), k = between(&rng, 1, 160);
        size_t spread = between(&rng, 0, 30000);
        for (size_t i = 0; i < n; i++)
            a[i] = expf(-1e-3f * (float)between(&rng, 0, spread));
        REQUIRE(worst_error(n, k) < BOUND, "trial %d", trial);
    }
}
