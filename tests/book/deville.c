/* What sets Deville's sampler apart from the other optimal ones: which entries come together. */
#include "support/support.h"

#include "deville.h"

enum { MOST_PICKS = 4, DRAWS = 200000 };

size_t plain_deville(const double *a, size_t n, size_t k, ss_rng *rng, ss_pick *picks);

static size_t plain_sample(const double *a, size_t n, size_t k, ss_rng *rng, void *room,
                           ss_pick *picks) {
    (void)room;
    return plain_deville(a, n, k, rng, picks);
}

/* Or "plain", for the book's first version. */
static const ss_variant *named(const char *variant) {
    static const ss_variant plain = {
        SS_VARIANT_VERSION, SS_UNBIASED | SS_DISTINCT, "plain", "", NULL, plain_sample};
    return strcmp(variant, "plain") ? ss_variant_find(variant) : &plain;
}

/* Through ss_sampler, or through selection from the logarithms. */
static ss_read *many_draws(const char *variant, const double *a, size_t n, size_t k, bool logits) {
    float logs[64];
    for (size_t i = 0; i < n; i++)
        logs[i] = (float)log(a[i]);
    if (logits)
        return draw_reads(ss_variant_find(variant), logs, 1, n, k, k, DRAWS, 7);
    ss_read *reads = allocate(DRAWS * k, sizeof *reads);
    drawer d = drawer_make(named(variant), a, n, k, ss_rng_make(1, 0));
    double total = 0;
    for (size_t i = 0; i < n; i++)
        total += a[i];
    for (ss_read *r = reads; r < reads + DRAWS * k; r += k) {
        draw(&d);
        for (size_t j = 0; j < d.count; j++)
            r[j] = (ss_read){(uint32_t)d.picks[j].index, (float)(d.picks[j].weight / total)};
    }
    drawer_free(&d);
    return reads;
}

/* For (3, 4, 5, 4, 2, 2) and k = 3, by enumerating pivotal sampling's duels. */
static const double together[6][6] = {
    {0, 1.0 / 20, 6.0 / 19, 203.0 / 760, 203.0 / 1520, 203.0 / 1520},
    {0, 0, 33.0 / 76, 34.0 / 95, 17.0 / 95, 17.0 / 95},
    {0, 0, 0, 3.0 / 8, 3.0 / 16, 3.0 / 16},
    {0, 0, 0, 0, 1.0 / 10, 1.0 / 10}};

/* With a heavy entry put in at the place `giant`, unless that is past the end. */
static double worst_pair(const char *variant, size_t giant, bool logits) {
    const double light[] = {3, 4, 5, 4, 2, 2};
    size_t n = giant <= 6 ? 7 : 6, k = n - 3;
    double a[7], worst = 0;
    for (size_t i = 0; i < n; i++)
        a[i] = i == giant ? 100 : light[i - (i > giant)];
    ss_read *reads = many_draws(variant, a, n, k, logits);
    tally pairs[6][6] = {0};
    for (const ss_read *r = reads; r < reads + DRAWS * k; r += k)
        for (size_t j = 0; j < k; j++)
            for (size_t i = 0; i < j; i++)
                if (r[i].slot != giant && r[j].slot != giant)
                    tally_add(
                        &pairs[r[i].slot - (r[i].slot > giant)][r[j].slot - (r[j].slot > giant)],
                        1);
    for (size_t j = 0; j < 6; j++)
        for (size_t i = 0; i < j; i++)
            pairs[i][j].count = DRAWS, worst = fmax(worst, z_score(&pairs[i][j], together[i][j]));
    free(reads);
    return worst;
}

Test(deville, pairs_have_the_chances_of_pivotal_sampling_wherever_a_heavy_entry_lies) {
    for (size_t giant = 0; giant <= 7; giant++)
        for (int logits = 0; logits < 2; logits++)
            REQUIRE(worst_pair("deville", giant, logits) < MOST_Z, "giant at %zu", giant);
    for (size_t giant = 0; giant <= 7; giant++)
        REQUIRE(worst_pair("plain", giant, false) < MOST_Z, "plain, with a giant at %zu", giant);
    CHECK(worst_pair("pivotal", 7, false) < MOST_Z);
    CHECK(worst_pair("systematic-fixed", 7, false) > MOST_Z);
    CHECK(worst_pair("systematic-shuffle", 7, true) > MOST_Z);
}

static bool has_error_on_a_ramp(const char *variant, bool logits, double expected) {
    double ones[64];
    for (size_t i = 0; i < COUNT(ones); i++)
        ones[i] = 1;
    ss_read *reads = many_draws(variant, ones, COUNT(ones), MOST_PICKS, logits);
    tally errors = {0};
    for (const ss_read *r = reads; r < reads + (size_t)DRAWS * MOST_PICKS; r += MOST_PICKS) {
        double error = -63 * 32;
        for (size_t j = 0; j < MOST_PICKS; j++)
            error += 64.0 * r[j].weight * r[j].slot;
        tally_add(&errors, error * error);
    }
    free(reads);
    return z_score(&errors, expected) < MOST_Z;
}

/* A uniform one of 16 places has the variance 255/12, and one of 64 has 4095/12. */
Test(deville, output_errors_on_a_ramp) {
    CHECK(has_error_on_a_ramp("deville", false, 21760));
    CHECK(has_error_on_a_ramp("deville", true, 21760));
    CHECK(has_error_on_a_ramp("plain", false, 21760));
    CHECK(has_error_on_a_ramp("systematic-fixed", false, 87040));
    CHECK(has_error_on_a_ramp("multinomial", false, 349440));
    CHECK(!has_error_on_a_ramp("systematic-fixed", false, 21760));
}

Test(deville, takes_one_random_number_for_each_pick) {
    drawer d = named_drawer("deville", (double[]){3, 4, 5, 4, 2, 2}, 6, 3);
    /* Two tosses lost, with points at 0.45 + 0.55/2 and at 1.05; then the straddler's toss won. */
    feed(&d.rng, (uint32_t[]){1u << 31, UINT32_MAX, 0, 0, UINT32_MAX, 0, 0, 0}, 8);
    draw(&d);
    CHECK(d.rng.used == 6 && d.picks[0].index == 1 && d.picks[1].index == 2 &&
          d.picks[2].index == 3);
    drawer_free(&d);
}

/* Entries at, and a last bit around, the threshold, among zeros and dust, at the extreme words. */
Test(deville, exactly_k_distinct_picks_at_the_edges) {
    ss_rng rng = ss_rng_make(8, 0);
    enum { LONGEST = 300, PICKS = 32 };
    void *room = allocate(ss_deville_workspace(LONGEST, PICKS), 1);
    for (int trial = 0; trial < 30000; trial++) {
        float a[LONGEST] = {0};
        size_t n = between(&rng, 1, LONGEST), k = between(&rng, 1, PICKS), nonzeros = 0, giants = 0;
        for (size_t left = between(&rng, 1, 2 * k); left > 0; left--) {
            static const float sizes[] = {1, 1, 1, 0.5f, 0.25f, 0x1p-24f, 0x1p-60f, 0x1p40f};
            float size = sizes[between(&rng, 0, trial % COUNT(sizes))];
            a[between(&rng, 0, n - 1)] =
                ss_bits_float(ss_float_bits(size) + between(&rng, 0, 2) - 1);
        }
        for (size_t i = 0; i < n; i++)
            nonzeros += a[i] > 0, giants += a[i] > 1e9f;
        uint32_t words[2 * PICKS];
        for (size_t i = 0; i < COUNT(words); i++)
            words[i] = between(&rng, 0, 1) ? UINT32_MAX : 0;
        ss_rng fed;
        feed(&fed, words, COUNT(words));
        ss_read kept[PICKS];
        size_t count = ss_deville_floats(a, n, k, &fed, room, kept), kept_giants = 0;
        REQUIRE(count == ss_min(k, nonzeros), "trial %d", trial);
        for (const ss_read *r = kept; r < kept + count; r++) {
            CHECK(r->slot < n && a[r->slot] > 0 && (r == kept || r[-1].slot < r->slot));
            CHECK(nonzeros > k ? r->weight >= a[r->slot] : r->weight == a[r->slot]);
            kept_giants += a[r->slot] > 1e9f;
        }
        CHECK(giants >= k || kept_giants == giants);
    }
    free(room);
}
