#include "support/lookup_case.h"

#include "exponential.h"

/* The dense sum in double precision, straight from its definition. */
static double dense_by_definition(const lookup_case *c, const double *p, size_t column) {
    double sum = 0;
    for (size_t slot = 0; slot < c->slots; slot++)
        sum += p[slot] * ss_bank_value(c->bank, c->type, slot * c->d + column);
    return sum;
}

Test(lookup, dense_equals_the_definition) {
    for (size_t number = 3; number < 50; number++) {
        lookup_case c = case_make(number, 3);
        for (size_t i = 0; i < c.batch * c.n * c.m; i++)
            c.logits[i] = fabsf(c.logits[i]) > 1e4f && isfinite(c.logits[i]) ? 0 : c.logits[i];
        ss_lookup *lookup = case_lookup(&c, ss_variant_at(0));
        float *out = allocate(c.batch * c.d, sizeof *out);
        OK(ss_lookup_dense(lookup, c.logits, c.batch, c.bank, out));
        for (size_t row = 0; row < c.batch; row++) {
            double *p = joint_softmax(c.logits + row * c.n * c.m, c.n, c.m);
            for (size_t i = 0; i < c.d; i++)
                NEAR(out[row * c.d + i], dense_by_definition(&c, p, i), 2e-5);
            free(p);
        }
        ss_lookup_destroy(lookup), free(out), case_free(&c);
    }
}

Test(lookup, the_output_is_the_sum_of_the_reads) {
    for (size_t number = 3; number < 30; number++) {
        lookup_case c = case_make(number, 4);
        FOR_EACH_VARIANT (v, SS_KEEPS_TOTAL) {
            outcome o = case_run(&c, v, SS_BACKEND_AUTO, 1, 0);
            for (size_t row = 0; row < c.batch; row++) {
                double total = 0, last_column = 0;
                for (const ss_read *first = o.reads + row * c.l, *r = first;
                     r < first + c.l && r->slot != SS_NO_SLOT; r++) {
                    CHECK(r->slot < c.slots && (r == first || r[-1].slot < r->slot));
                    for (size_t axis = c.n, rest = r->slot; axis-- > 0; rest /= c.m)
                        CHECK(c.logits[(row * c.n + axis) * c.m + rest % c.m] > -INFINITY);
                    total += r->weight;
                    last_column +=
                        (double)r->weight * ss_bank_value(c.bank, c.type, (r->slot + 1) * c.d - 1);
                }
                NEAR(total, 1, 1e-6), NEAR(o.out[(row + 1) * c.d - 1], last_column, 1e-5);
            }
            outcome_free(&c, o);
        }
        case_free(&c);
    }
}

/* The largest z of any slot's mean weight. Where those are right, so is the mean on any bank. */
static double worst_slot(const ss_variant *v, size_t n, size_t m, size_t k, size_t l) {
    enum { DRAWS = 40000 };
    float *logits = normal_floats(n * m, 0.8, 9, n);
    double *p = joint_softmax(logits, n, m), worst = 0;
    ss_read *reads = draw_reads(v, logits, n, m, k, l, DRAWS, 10);
    tally slots[64] = {0};
    for (const ss_read *r = reads; r < reads + DRAWS * l; r++)
        if (r->slot != SS_NO_SLOT)
            tally_add(&slots[r->slot], r->weight);
    for (size_t slot = 0; (double)slot < pow((double)m, (double)n); slot++)
        slots[slot].count = DRAWS, worst = fmax(worst, z_score(&slots[slot], p[slot]));
    free(logits), free(p), free(reads);
    return worst;
}

Test(lookup, the_mean_converges_to_the_dense_lookup) {
    static const size_t shapes[][4] = {{1, 9, 5, 3}, {2, 7, 3, 4}, {3, 4, 3, 3}};
    for (size_t i = 0; i < COUNT(shapes); i++) {
        const size_t *s = shapes[i];
        FOR_EACH_VARIANT (v, SS_UNBIASED)
            REQUIRE(worst_slot(v, s[0], s[1], s[2], s[3]) < MOST_Z, "%s, N = %zu", v->name, s[0]);
        CHECK(worst_slot(&tilted_variant, s[0], s[1], s[2], s[3]) > MOST_Z);
    }
}

static double distance_from_joint_threshold(const char *variant, size_t n, size_t m, size_t k,
                                            size_t l) {
    double worst = 0;
    for (uint64_t seed = 0; seed < 12; seed++) {
        float *logits = normal_floats(n * m, (double)(1 + seed % 6), seed, 0);
        double *p = joint_softmax(logits, n, m),
               tau = threshold_by_sorting(p, (size_t)round(pow((double)m, (double)n)), l);
        ss_read *reads = draw_reads(ss_variant_find(variant), logits, n, m, k, l, 50, seed);
        for (const ss_read *r = reads; r < reads + 50 * l; r++)
            worst = fmax(worst,
                         r->slot == SS_NO_SLOT ? 1 : fabs(r->weight / fmax(p[r->slot], tau) - 1));
        free(logits), free(p), free(reads);
    }
    return worst;
}

/* The tolerance is float32's rounding of a difference of logits. */
Test(lookup, weights_are_those_of_the_joint_threshold) {
    FOR_EACH_VARIANT (v, SS_OPTIMAL) {
        NEAR(distance_from_joint_threshold(v->name, 2, 128, 4, 4), 0, 5e-6);
        NEAR(distance_from_joint_threshold(v->name, 3, 20, 7, 5), 0, 5e-6);
    }
    CHECK(distance_from_joint_threshold("heap", 2, 128, 4, 4) > 0.01);
    CHECK(distance_from_joint_threshold("systematic", 2, 128, 2, 4) > 0.01);
}

Test(lookup, the_exponential_is_accurate) {
    for (int i = 0; i < 640000; i++) {
        float x = (float)i * -1e-4f;
        NEAR(ss_exp(x) / exp((double)x), 1, 2.5e-7 - 1.4e-8 * x);
    }
    CHECK(ss_exp(0) == 1 && ss_exp(-INFINITY) == 0);
}

Test(lookup, sixteen_bit_floats_are_widened_exactly) {
    for (uint32_t bits = 0; bits < 0x7c00; bits++) {
        double fraction = bits & 1023, value = bits >> 10
                                                   ? ldexp(1024 + fraction, (int)(bits >> 10) - 25)
                                                   : ldexp(fraction, -24);
        CHECK(ss_from_float16((uint16_t)bits) == value &&
              ss_from_float16((uint16_t)(bits | 0x8000)) == -value);
    }
    CHECK(ss_from_float16(0xfc00) == -INFINITY && isnan(ss_from_float16(0x7e00)));
    CHECK(ss_bank_value((uint16_t[]){0xc020}, SS_BFLOAT16, 0) == -2.5f);
}

Test(lookup, bad_logits_are_named_by_every_back_end) {
    enum { M = 37, BATCH = 40 };
    static float logits[BATCH][2][M], bank[M * M], out[BATCH];
    FOR_EACH_VARIANT (v, 0)
        FOR_EACH_BACKEND (b) {
            ss_lookup *lookup;
            OK(ss_lookup_create(v, 2, M, 1, 4, 4, &lookup));
            OK(ss_lookup_set_backend(lookup, b));
            OK(ss_lookup_set_threads(lookup, 2));
            for (size_t i = 0; i <= M; i++) {
                for (size_t j = 0; j < M; j++)
                    logits[33][1][j] = i == M ? -INFINITY : j != i ? 0 : i % 2 ? NAN : INFINITY;
                text expected = i == M ? say("row 33, axis 1: every logit is -inf")
                                       : say("row 33, axis 1: entry %zu is", i);
                CHECK(ss_lookup_forward(lookup, &logits[0][0][0], BATCH, bank, 0, 0, out, NULL) ==
                      SS_BAD_VALUE);
                CONTAINS(ss_lookup_error(lookup), expected.s);
            }
            CHECK(ss_lookup_dense(lookup, &logits[0][0][0], BATCH, bank, out) == SS_BAD_VALUE);
            ss_lookup_destroy(lookup);
        }
}

Test(lookup, shapes_past_the_limits_are_refused) {
    ss_lookup *lookup;
    const ss_variant *v = ss_variant_at(0);
    CHECK(ss_lookup_create(v, 0, 2, 1, 1, 1, &lookup) == SS_BAD_ARGUMENT);
    CHECK(ss_lookup_create(v, SS_MAX_AXES + 1, 1, 1, 1, 1, &lookup) == SS_TOO_LARGE);
    CHECK(ss_lookup_create(v, 4, 65536, 1, 1, 1, &lookup) == SS_TOO_LARGE);
    CHECK(ss_lookup_create(v, 2, 40000, 1, 40000, 1, &lookup) == SS_TOO_LARGE);
    CHECK(ss_lookup_create(v, 1, SIZE_MAX, 1, 1, 1, &lookup) == SS_TOO_LARGE);
    OK(ss_lookup_create(v, SS_MAX_AXES, 2, 1, 4, 4, &lookup));
    ss_lookup_destroy(lookup);
}
