/* The rivals' tuned paths, VarOpt, and merging. */
#include "support/lookup_case.h"

enum { LONG = 8193 };

typedef struct selected {
    ss_status status;
    ss_read *reads;
    float log_sum_exp[2];
} selected;

/* Of two rows. */
static selected select_with(const char *variant, ss_backend backend, ss_selection job, size_t m,
                            size_t k, bool with_total) {
    ss_lookup *lookup;
    selected got = {.reads = allocate(2 * k, sizeof(ss_read))};
    OK(ss_select_create(ss_variant_find(variant), 1, m, k, &lookup));
    OK(ss_lookup_set_backend(lookup, backend));
    job.size = sizeof job, job.batch = 2, job.reads = got.reads;
    job.log_sum_exp = with_total ? got.log_sum_exp : NULL;
    got.status = ss_select(lookup, &job);
    ss_lookup_destroy(lookup);
    return got;
}

static int ascending(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* Beside the usual awkward rows: sorted ones, and neighbours whose exponentials are equal. */
static void fill_row(float *logits, size_t m, size_t trial, ss_rng *rng) {
    fill_axis(logits, m, ALL_KINDS, rng);
    if (trial % 7 == 1)
        qsort(logits, m, sizeof *logits, ascending);
    for (size_t i = 0; trial % 7 == 2 && i < m; i++)
        logits[i] = i == m / 2 ? 30 : (float)between(rng, 0, 4000) * 1e-9f;
    if (trial % 31 == 3)
        logits[between(rng, 0, m - 1)] = trial % 2 ? NAN : INFINITY;
}

Test(rivals, each_kernel_equals_the_reference_at_any_length) {
    const char *names[] = {"topk", "multinomial", "topk", "flexle", "topk"};
    const double temperatures[] = {1, 1, 0.7, 3, 1e-3, 1e30, 1e-36};
    ss_rng rng = ss_rng_make(27, 0);
    for (size_t trial = 0; trial < 500; trial++) {
        size_t m = trial % 4 ? between(&rng, LONG - 2, (size_t)3 * LONG) : between(&rng, 1, 3000);
        size_t k = between(&rng, 1, trial % 11 ? 70 : 2 * m);
        float *logits = allocate(2 * m, sizeof *logits);
        fill_row(logits, m, trial, &rng), fill_row(logits + m, m, 0, &rng);
        ss_selection job = {.temperature = temperatures[between(&rng, 0, COUNT(temperatures) - 1)],
                            .logit_type = (ss_bank_type)(trial % 3),
                            .seed = trial};
        void *typed = narrowed_logits(logits, 2 * m, job.logit_type);
        const char *name = names[trial % COUNT(names)];
        job.logits = typed;
        selected right = select_with(name, SS_BACKEND_REFERENCE, job, m, k, true);
        FOR_EACH_VECTOR_BACKEND (b)
            for (size_t with_total = 0; with_total < 2; with_total++) {
                text who = say("%s, trial %zu, back end %d", name, trial, b);
                selected got = select_with(name, b, job, m, k, with_total);
                size_t rows = got.status == SS_OK ? 2 : 0;
                REQUIRE(got.status == right.status, "%s: %s", who.s, ss_status_text(got.status));
                SAME(OF_READS, right.reads, got.reads, rows, k, who.s);
                SAME(OF_FLOATS, right.log_sum_exp, got.log_sum_exp, rows * with_total, 1, who.s);
                free(got.reads);
            }
        free(right.reads), free(typed), free(logits);
    }
}

/* A whole group, so that each row has a lane. Rounding the logits makes ties at the cut. */
Test(rivals, topk_in_lanes_equals_the_reference_for_few_picks_and_many) {
    enum { ROWS = 19 };
    ss_rng rng = ss_rng_make(27, 1);
    for (size_t trial = 0; trial < 400; trial++) {
        size_t m = between(&rng, 1, trial % 3 ? 140 : 1024), k = between(&rng, 1, 130);
        float *logits = allocate(ROWS * m, sizeof *logits);
        for (size_t row = 0; row < ROWS; row++)
            fill_row(logits + row * m, m, between(&rng, 0, 2), &rng);
        for (size_t i = 0; trial % 4 == 1 && i < ROWS * m; i++)
            logits[i] = roundf(logits[i]);
        ss_read *right = allocate((size_t)2 * ROWS * k, sizeof *right), *got = right + ROWS * k;
        ss_lookup *lookup;
        OK(ss_select_create(ss_variant_find("topk"), 1, m, k, &lookup));
        OK(ss_lookup_set_backend(lookup, SS_BACKEND_REFERENCE));
        OK(ss_lookup_select(lookup, logits, SS_FLOAT32, ROWS, 0, 0, right));
        FOR_EACH_VECTOR_BACKEND (b) {
            OK(ss_lookup_set_backend(lookup, b));
            OK(ss_lookup_select(lookup, logits, SS_FLOAT32, ROWS, 0, 0, got));
            SAME(OF_READS, right, got, ROWS, k, say("trial %zu, back end %d", trial, b).s);
        }
        ss_lookup_destroy(lookup), free(right), free(logits);
    }
}

Test(rivals, topk_keeps_the_largest_with_their_share_and_the_true_total) {
    for (size_t m = 100, k = 5; m < 200000; m *= 4, k *= 3) {
        float *logits = normal_floats(2 * m, 2, m, 0);
        ss_selection job = {.temperature = 1, .logits = logits};
        selected got = select_with("topk", SS_BACKEND_AUTO, job, m, k, true);
        double *p = joint_softmax(logits, 1, m), kept = 0, least = 1;
        for (const ss_read *r = got.reads; r < got.reads + k; r++)
            kept += p[r->slot], least = fmin(least, p[r->slot]);
        for (const ss_read *r = got.reads; r < got.reads + k; r++)
            NEAR(r->weight * kept / p[r->slot], 1, 1e-6);
        size_t as_large = 0;
        for (size_t i = 0; i < m; i++)
            as_large += p[i] >= least;
        CHECK(as_large == k);
        NEAR(got.log_sum_exp[0], logits[0] - log(p[0]), 1e-5);
        free(logits), free(p), free(got.reads);
    }
}

static double squared_error(const double *p, double square, size_t index, double weight) {
    return square + weight * (weight - 2 * p[index]);
}

static tally errors_of_selections(const ss_variant *v, const float *logits, const double *p,
                                  size_t m, size_t k, size_t draws) {
    ss_read *reads = draw_reads(v, logits, 1, m, k, k, draws, 1);
    tally errors = {0};
    for (size_t i = 0; i < draws; i++) {
        double error = 0;
        for (const ss_read *r = reads + i * k; r < reads + (i + 1) * k; r++)
            error = r->slot == SS_NO_SLOT ? error : squared_error(p, error, r->slot, r->weight);
        tally_add(&errors, error);
    }
    free(reads);
    return errors;
}

/* The errors all lack the same constant, the sum of the squares of p. */
Test(rivals, select_and_sample_have_the_same_variance) {
    enum { M = 40, K = 8, DRAWS = 20000 };
    float *logits = normal_floats(M, 1, 3, 0);
    double *p = joint_softmax(logits, 1, M);
    FOR_EACH_VARIANT (v, 0) {
        tally selections = errors_of_selections(v, logits, p, M, K, DRAWS), samples = {0};
        drawer d = drawer_make(v, p, M, K, ss_rng_make(2, 0));
        for (size_t i = 0; i < DRAWS; i++) {
            double error = 0;
            draw(&d);
            for (const ss_pick *pick = d.picks; pick < d.picks + d.count; pick++)
                error = squared_error(p, error, pick->index, pick->weight);
            tally_add(&samples, error);
        }
        estimate a = tally_mean(&selections), b = tally_mean(&samples);
        double margin = hypot(a.high - a.value, b.high - b.value) / 1.96;
        REQUIRE(fabs(a.value - b.value) < MOST_Z * margin + 1e-6, "%s", v->name);
        drawer_free(&d);
    }
    free(logits), free(p);
}

/* Half as many draws are the control, since drawing twice about doubles the variance. */
Test(rivals, draws_from_a_long_row_are_independent_and_in_proportion) {
    enum { K = 8, DRAWS = 1500 };
    float *logits = normal_floats(LONG, 3, 4, 0);
    double *p = joint_softmax(logits, 1, LONG), square = 0;
    for (size_t i = 0; i < LONG; i++)
        square += p[i] * p[i];
    const ss_variant *all[] = {ss_variant_find("multinomial"), ss_variant_find("flexle"),
                               &tilted_variant};
    for (size_t v = 0; v < 3; v++) {
        static size_t counts[LONG];
        memset(counts, 0, sizeof counts);
        ss_read *reads = draw_reads(all[v], logits, 1, LONG, 256, 256, 200, 5);
        for (const ss_read *r = reads; r < reads + (size_t)256 * 200; r++)
            if (r->slot != SS_NO_SLOT)
                counts[r->slot] += (size_t)lround(256.0 * r->weight);
        CHECK(counts_fit(counts, p, LONG) == (all[v] != &tilted_variant));
        free(reads);
    }
    for (size_t v = 0; v < 2; v++)
        for (size_t k = K / 2; k <= K; k *= 2) {
            tally errors = errors_of_selections(all[v], logits, p, LONG, k, DRAWS);
            CHECK((z_score(&errors, (1 - square) / K - square) < MOST_Z) == (k == K));
        }
    free(logits), free(p);
}

Test(rivals, varopt_gives_the_chapters_example) {
    enum { DRAWS = 20000 };
    size_t counts[4] = {0};
    drawer d = named_drawer("varopt", (double[]){6, 1, 3, 1}, 4, 2);
    for (size_t i = 0; i < DRAWS; i++) {
        draw(&d);
        CHECK(d.picks[0].index == 0 && d.picks[0].weight == 6 && d.picks[1].weight == 5);
        counts[d.picks[1].index]++;
    }
    CHECK(counts_fit(counts + 1, (double[]){1, 3, 1}, 3));
    CHECK(!counts_fit(counts + 1, (double[]){1, 3, 1.2}, 3));
    drawer_free(&d);
}

/* Samples `count` entries from `first` on, by the seed and the stream that the merges use too. */
static void sample_part(const double *v, size_t first, size_t count, size_t k, uint64_t row,
                        ss_pick *picks) {
    drawer d = drawer_make(ss_variant_find("deville"), v + first, count, k, ss_rng_make(0, row));
    draw(&d);
    for (size_t j = 0; j < k; j++)
        picks[j] =
            j < d.count ? (ss_pick){first + d.picks[j].index, d.picks[j].weight} : (ss_pick){0};
    drawer_free(&d);
}

/* Whether a tree of two merges is unbiased, and has the weights of the bound. */
static bool merges_meet_the_bound(const ss_variant *variant, size_t k_of_a_part) {
    enum { N = 24, K = 4, DRAWS = 4000 };
    double v[N], sizes[N];
    for (size_t i = 0; i < N; i++)
        sizes[i] = i == 9 ? 90 : (double)(1 + i * 7 % 5), v[i] = i % 3 ? sizes[i] : -sizes[i];
    double tau = threshold_by_sorting(sizes, N, K), worst = 0;
    tally entries[N] = {0};
    ss_sampler *s;
    OK(ss_sampler_create(variant, (size_t)2 * K, K, &s));
    for (uint64_t row = 0; row < DRAWS; row++) {
        ss_pick two[2 * K] = {0}, again[2 * K] = {0}, merged[K];
        sample_part(v, 13, 11, k_of_a_part, row, two),
            sample_part(v, 0, 3, k_of_a_part, row, two + K);
        sample_part(v, 3, 10, k_of_a_part, row, again + K);
        OK(ss_sampler_merge(s, two, 1, 0, row, again));
        OK(ss_sampler_merge(s, again, 1, 0, row, merged));
        for (const ss_pick *p = merged; p < merged + K; p++) {
            worst = fmax(worst, fabs(fabs(p->weight) / fmax(sizes[p->index], tau) - 1));
            tally_add(&entries[p->index], p->weight);
        }
    }
    ss_sampler_destroy(s);
    bool unbiased = true;
    for (size_t i = 0; i < N; i++)
        entries[i].count = DRAWS, unbiased &= i == 9 || z_score(&entries[i], v[i]) < MOST_Z;
    return unbiased && worst < 1e-9;
}

Test(rivals, merging_meets_the_bound_even_with_one_seed_throughout) {
    FOR_EACH_VARIANT (v, SS_OPTIMAL)
        REQUIRE(merges_meet_the_bound(v, 4), "%s", v->name);
    CHECK(!merges_meet_the_bound(ss_variant_find("deville"), 1));
    CHECK(!merges_meet_the_bound(ss_variant_find("topk"), 4));
}

Test(rivals, merging_pads_its_rows_and_names_a_bad_one) {
    ss_sampler *s;
    ss_pick parts[2][3] = {{{7, 1}, {7, 0}, {2, -3}}, {{5, 1}, {6, 1}, {5, 2}}}, merged[2][3];
    OK(ss_sampler_create(ss_variant_find("varopt"), 3, 3, &s));
    CHECK(ss_sampler_merge(s, parts[0], 2, 0, 0, merged[0]) == SS_BAD_ARGUMENT);
    CONTAINS(ss_sampler_error(s), "row 1: entry 5 is in two parts");
    CHECK(same_bytes(merged[0], (ss_pick[]){{2, -3}, {7, 1}, {2, 0}}, sizeof merged[0]));
    parts[0][2].weight = NAN;
    CHECK(ss_sampler_merge(s, parts[0], 1, 0, 0, merged[0]) == SS_BAD_VALUE);
    CONTAINS(ss_sampler_error(s), "row 0: entry 2 has the weight");
    ss_sampler_destroy(s);
}
