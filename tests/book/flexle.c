#include "support/support.h"

#include "levels.h"
#include "measure/contenders.h"

#include <float.h>
#include <gmp.h>

/* The exact sum by GMP. Hexadecimal text is converted with correct rounding. */
static double exact_total(const double *weights, size_t n) {
    mpz_t sum, term;
    mpz_inits(sum, term, NULL);
    for (size_t i = 0; i < n; i++) {
        int exponent;
        mpz_set_d(term, ldexp(frexp(weights[i], &exponent), 53));
        mpz_mul_2exp(term, term, (mp_bitcnt_t)exponent + 1200);
        mpz_add(sum, sum, term);
    }
    char digits[1000];
    gmp_snprintf(digits, sizeof digits, "0x%Zxp-1253", sum);
    mpz_clears(sum, term, NULL);
    return strtod(digits, NULL);
}

static ss_flexle *flexle_of(const double *weights, size_t n) {
    ss_flexle *f;
    OK(ss_flexle_create(weights, n, &f));
    return f;
}

static bool draws_as(ss_flexle *f, const double *weights, size_t draws) {
    size_t n = ss_flexle_size(f), *indices = allocate(draws, sizeof(size_t)),
           *counts = allocate(n, sizeof(size_t));
    ss_rng rng = ss_rng_make(5, n);
    OK(ss_flexle_draw(f, &rng, draws, indices));
    for (size_t i = 0; i < draws; i++)
        CHECK(indices[i] < n), counts[indices[i]]++;
    bool fits = counts_fit(counts, weights, n);
    free(indices), free(counts);
    return fits;
}

Test(flexle, the_six_weights_have_four_levels) {
    const double weights[] = {2, 1.5, 2.5, 0, 0.3, 3.5}, sums[] = {8, 1.5, 0, 0.3};
    static ss_level level[SS_LEVEL_COUNT];
    uint32_t share[SS_LEVEL_COUNT], place[6];
    ss_levels s = {.weight = weights, .level = level, .share = share};
    ss_levels_survey(&s, 6, place);
    CHECK(s.top - s.bottom + 1 == 4);
    for (int i = 0; i < 4; i++)
        CHECK(ldexp((double)ss_level_sum(&level[s.top - i]), 1 - i - 52) == sums[i]);
    ss_flexle *f = flexle_of(weights, 6);
    CHECK(ss_flexle_total(f) == 9.8);
    CHECK(draws_as(f, weights, 1000000));
    CHECK(!draws_as(f, (double[]){2.06, 1.5, 2.5, 0, 0.3, 3.5}, 1000000));
    ss_flexle_destroy(f);
}

Test(flexle, no_residue_stays_in_the_total) {
    ss_flexle *f = flexle_of((double[]){0.7, 0.1}, 2);
    ss_rng rng = ss_rng_make(0, 0);
    size_t index;
    OK(ss_flexle_set(f, 0, 0)), OK(ss_flexle_set(f, 1, 0));
    CHECK(ss_flexle_total(f) == 0);
    CHECK(ss_flexle_draw(f, &rng, 1, &index) == SS_EMPTY);
    ss_flexle_destroy(f);
}

Test(flexle, a_huge_weight_leaves_no_trace) {
    const double weights[] = {1, 2, 3, 4};
    ss_flexle *f = flexle_of(weights, 4);
    OK(ss_flexle_set(f, 0, 1e20));
    CHECK(draws_as(f, (double[]){1, 0, 0, 0}, 1000));
    OK(ss_flexle_set(f, 0, 1));
    CHECK(ss_flexle_total(f) == 10 && draws_as(f, weights, 200000));
    ss_flexle_destroy(f);
}

Test(flexle, edges_of_levels_and_of_the_doubles) {
    static const double cases[][4] = {{2, 1, 1, 4},
                                      {1.2e308, 1.2e308, 0, 0},
                                      {DBL_MAX, DBL_MAX / 4, DBL_TRUE_MIN, 1},
                                      {DBL_TRUE_MIN, 2 * DBL_TRUE_MIN, 3 * DBL_TRUE_MIN, 0},
                                      {DBL_MIN, DBL_MIN / 2, -0.0, DBL_MIN / 3}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        ss_flexle *f = flexle_of(cases[i], 4);
        CHECK(ss_flexle_total(f) == exact_total(cases[i], 4));
        CHECK(draws_as(f, cases[i], 200000));
        ss_flexle_destroy(f);
    }
}

Test(flexle, a_refused_call_changes_nothing) {
    const double bad[] = {-1, NAN, INFINITY, -DBL_TRUE_MIN};
    ss_flexle *f = flexle_of((double[]){1, 3}, 2), *other;
    double weight;
    for (size_t i = 0; i < COUNT(bad); i++) {
        CHECK(ss_flexle_set(f, 0, bad[i]) == SS_BAD_VALUE &&
              ss_flexle_push(f, bad[i]) == SS_BAD_VALUE);
        CHECK(ss_flexle_create(&bad[i], 1, &other) == SS_BAD_VALUE);
    }
    CHECK(ss_flexle_set(f, 2, 1) == SS_BAD_ARGUMENT && ss_flexle_remove(f, 2) == SS_BAD_ARGUMENT);
    CHECK(ss_flexle_get(f, 2, &weight) == SS_BAD_ARGUMENT);
    CHECK(ss_flexle_size(f) == 2 && ss_flexle_total(f) == 4 &&
          draws_as(f, (double[]){1, 3}, 10000));
    ss_flexle_destroy(f);
}

static double any_weight(ss_rng *rng, int centre, int range) {
    int exponent = centre + (int)between(rng, 0, 2 * (size_t)range) - range;
    return between(rng, 0, 7) ? fmin(ldexp(ss_rng_uniform(rng), exponent), DBL_MAX) : 0;
}

Test(flexle, random_operations_agree_with_a_plain_array) {
    static const int ranges[][2] = {{0, 2}, {0, 60}, {0, 1080}, {-1068, 8}, {1021, 3}};
    for (uint64_t trial = 0; trial < 30; trial++) {
        ss_rng rng = ss_rng_make(6, trial);
        double plain[200], got;
        size_t n = 0, index;
        ss_flexle *f = flexle_of(NULL, 0);
        for (int step = 1; step <= 1500; step++) {
            double weight = any_weight(&rng, ranges[trial % 5][0], ranges[trial % 5][1]);
            size_t choice = between(&rng, 0, 9), at = n ? between(&rng, 0, n - 1) : 0;
            if (!n || (choice < 3 && step < 1000 && n < COUNT(plain)))
                OK(ss_flexle_push(f, plain[n++] = weight));
            else if (choice < 5)
                OK(ss_flexle_remove(f, at)),
                    memmove(plain + at, plain + at + 1, (--n - at) * sizeof *plain);
            else
                OK(ss_flexle_set(f, at, plain[at] = weight));
            double total = exact_total(plain, n);
            CHECK(ss_flexle_size(f) == n && ss_flexle_total(f) == total);
            CHECK(at >= n || (ss_flexle_get(f, at, &got) == SS_OK && got == plain[at]));
            ss_status drawn = ss_flexle_draw(f, &rng, 1, &index);
            CHECK(total > 0 ? drawn == SS_OK && index < n && plain[index] > 0 : drawn == SS_EMPTY);
            CHECK(step % 250 || total == 0 || draws_as(f, plain, 20000));
        }
        ss_flexle_destroy(f);
    }
}

Test(flexle, ten_million_updates_do_not_drift) {
    double weights[1000] = {0};
    ss_flexle *f = flexle_of(weights, COUNT(weights));
    ss_rng rng = ss_rng_make(7, 0);
    for (int i = 0; i < 10000000; i++) {
        size_t at = between(&rng, 0, COUNT(weights) - 1);
        OK(ss_flexle_set(f, at, weights[at] = any_weight(&rng, 0, 40)));
    }
    ss_flexle *fresh = flexle_of(weights, COUNT(weights));
    CHECK(ss_flexle_total(f) == ss_flexle_total(fresh) &&
          ss_flexle_total(f) == exact_total(weights, COUNT(weights)));
    ss_flexle_destroy(f), ss_flexle_destroy(fresh);
}

Test(flexle, the_short_cuts_change_no_draw) {
    enum { N = 40000 };
    static uint32_t share[SS_LEVEL_COUNT], place[N];
    static ss_level level[SS_LEVEL_COUNT];
    static ss_member members[N];
    double *weights = random_weights(N, LOG_NORMAL_WEIGHTS, 0);
    ss_levels s = {.weight = weights, .level = level, .share = share};
    ss_levels_survey(&s, N, place);
    for (size_t e = (size_t)s.bottom, seated = 0; e <= (size_t)s.top; seated += level[e++].size)
        level[e].members = members + seated;
    ss_levels_seat_all(&s, N, place), ss_levels_prepare(&s);
    ss_flexle *f = flexle_of(weights, N);
    ss_rng rng = ss_rng_make(0, 0), again = rng;
    for (size_t call = 0, tries = 0, got[40]; call < 200000; call++) {
        size_t count = call % 3 ? 1 : call % COUNT(got);
        OK(ss_flexle_draw(f, &rng, count, got));
        for (size_t i = 0; i < count; i++)
            CHECK(got[i] == ss_levels_draw(&s, ss_next_block(&again), &tries));
        CHECK(call % 1000 || ss_rng_word(&rng) == ss_rng_word(&again));
    }
    ss_flexle_destroy(f), free(weights);
}

/* Setting a weight to itself keeps the guide from ever being used. */
Test(flexle, bulk_draws_equal_single_ones_and_are_independent) {
    enum { DRAWS = 400000 };
    const double weights[] = {5, 1.1, 0.3, 7, 100};
    size_t *bulk = allocate(DRAWS, sizeof *bulk), pairs[25] = {0}, single;
    ss_flexle *f = flexle_of(weights, 5);
    ss_rng rng = ss_rng_make(8, 0), again = rng;
    OK(ss_flexle_draw(f, &rng, DRAWS, bulk));
    for (size_t i = 0; i < DRAWS; i++) {
        OK(ss_flexle_set(f, 4, 100)), OK(ss_flexle_draw(f, &again, 1, &single));
        CHECK(single == bulk[i]);
        pairs[5 * bulk[i & ~(size_t)1] + bulk[i | 1]] += i % 2;
    }
    double products[25];
    for (size_t i = 0; i < 25; i++)
        products[i] = weights[i / 5] * weights[i % 5];
    CHECK(counts_fit(pairs, products, 25));
    ss_flexle_destroy(f), free(bulk);
}

/* Rounded shares and 16-bit heights leave a remainder, which this coin settles. */
Test(flexle, the_coin_has_its_chance) {
    size_t counts[2] = {0};
    for (uint64_t i = 0; i < 100000; i++)
        counts[ss_coin(0x715, 6, &(ss_spare){i, 0, 0})]++;
    CHECK(counts_fit(counts, (double[]){64 - 0x15, 0x15}, 2));
    CHECK(!counts_fit(counts, (double[]){64 - 0x16, 0x16}, 2));
}
