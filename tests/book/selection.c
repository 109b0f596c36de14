/* Selection: the lookup's reads without its bank, from any type of logits. */
#include "measure/selection.h"
#include "support/lookup_case.h"

#include "frame.h"

static ss_lookup *selector(const ss_variant *v, size_t m, size_t k) {
    ss_lookup *lookup;
    OK(ss_lookup_create(v, 1, m, 1, k, k, &lookup));
    return lookup;
}

static const ss_variant *deville(void) {
    return ss_variant_find("deville");
}

Test(selection, gives_the_reads_and_gradients_of_the_lookup_from_every_type) {
    for (size_t number = 0; number < 48; number++) {
        lookup_case c = case_make(number, 40);
        size_t count = c.batch * c.n * c.m;
        ss_bank_type type = (ss_bank_type)(number / 3 % 3);
        void *typed = narrowed_logits(c.logits, count, type);
        ss_read *reads = allocate(c.batch * c.l, sizeof *reads);
        float *weight_grad = allocate(c.batch * c.l, sizeof *weight_grad);
        float *grad = allocate(count, sizeof *grad);
        /* The gradient for a read's weight is then its bank row's first entry, exactly. */
        for (size_t i = 0; i < c.batch * c.d; i++)
            c.out_grad[i] = (float)(i % c.d == 0);
        FOR_EACH_VARIANT (v, 0) {
            outcome o = case_run(&c, v, SS_BACKEND_REFERENCE, 1, 0);
            ss_lookup *lookup = case_lookup(&c, v);
            OK(ss_lookup_set_threads(lookup, 1 + number % 2));
            for (size_t i = 0; i < c.batch * c.l; i++)
                weight_grad[i] = o.reads[i].slot == SS_NO_SLOT
                                     ? NAN
                                     : ss_bank_value(c.bank, c.type, o.reads[i].slot * c.d);
            FOR_EACH_BACKEND (b) {
                OK(ss_lookup_set_backend(lookup, b));
                text who = say("%s, back end %d, %s", v->name, b, c.name.s);
                OK(ss_lookup_select(lookup, typed, type, c.batch, c.seed, c.first_row, reads));
                SAME(OF_READS, o.reads, reads, c.batch, c.l, who.s);
                OK(ss_lookup_select_backward(lookup, typed, type, c.batch, reads, weight_grad,
                                             grad));
                SAME(OF_FLOATS, o.logit_grad, grad, c.batch, c.n * c.m, who.s);
            }
            ss_lookup_destroy(lookup), outcome_free(&c, o);
        }
        free(typed), free(reads), free(weight_grad), free(grad), case_free(&c);
    }
}

Test(selection, weights_are_those_of_the_threshold_at_any_length) {
    ss_rng rng = ss_rng_make(3, 0);
    for (size_t trial = 0; trial < 60; trial++) {
        size_t m = (size_t)exp2(3 + 15 * ss_rng_uniform(&rng));
        size_t k = ss_min(m, between(&rng, 1, trial % 4 ? 64 : 3000));
        float *logits = normal_floats(m, (double)(trial % 6), trial, 0);
        for (size_t i = 0; i < m; i++)
            logits[i] += trial % 2 ? -130 : 0;
        double *p = joint_softmax(logits, 1, m), tau = threshold_by_sorting(p, m, k);
        size_t heavy = 0;
        ss_read *reads = draw_reads(deville(), logits, 1, m, k, k, 1, trial);
        for (size_t i = 0; i < m; i++)
            heavy += p[i] > tau * 1.00001;
        for (const ss_read *r = reads; r < reads + k; r++) {
            CHECK(r->slot < m && (r == reads || r[-1].slot < r->slot));
            NEAR(r->weight / fmax(p[r->slot], tau), 1, 3e-6);
            heavy -= p[r->slot] > tau * 1.00001;
        }
        CHECK(heavy == 0);
        free(logits), free(p), free(reads);
    }
}

/* Whether the picks other than the giant fall on stretches of the row as they should. The giant's
 * own block is a stretch by itself. Pearson's test is cautious with stratified picks. */
static bool tiny_entries_are_fair(const ss_variant *v, size_t m, float gap, size_t giant) {
    enum { K = 512, DRAWS = 200, STRETCHES = 32 };
    float *logits = allocate(m, sizeof *logits);
    double shares[STRETCHES + 1] = {0};
    size_t counts[STRETCHES + 1] = {0};
    for (size_t i = 0; i < m; i++) {
        logits[i] = i == giant ? 0 : (float)(i * STRETCHES / m % 3) - gap;
        shares[i / 64 == giant / 64 ? STRETCHES : i * STRETCHES / m] +=
            i == giant ? 0 : exp((double)logits[i]);
    }
    ss_lookup *lookup = selector(v, m, K);
    ss_read reads[K];
    for (size_t draw = 0; draw < DRAWS; draw++) {
        OK(ss_lookup_select(lookup, logits, SS_FLOAT32, 1, 5, draw, reads));
        for (const ss_read *r = reads; r < reads + K && r->slot != SS_NO_SLOT; r++)
            counts[r->slot / 64 == giant / 64 ? STRETCHES : (size_t)r->slot * STRETCHES / m] +=
                r->slot != giant;
    }
    ss_lookup_destroy(lookup), free(logits);
    return counts[STRETCHES] > 0 && counts_fit(counts, shares, STRETCHES + 1);
}

Test(selection, a_giant_does_not_cost_the_tiny_entries_their_chance) {
    CHECK(tiny_entries_are_fair(deville(), 150001, 20, 0));
    CHECK(tiny_entries_are_fair(deville(), 150001, 60, 70000));
    CHECK(tiny_entries_are_fair(deville(), 150001, 35, 149950));
    CHECK(!tiny_entries_are_fair(&tilted_variant, 150001, 10, 0));
}

Test(selection, sixteen_million_equal_logits_give_a_pick_in_each_stratum) {
    enum { K = 8, M = (1 << 24) + K };
    uint16_t *zeros = allocate(M, sizeof *zeros);
    ss_lookup *lookup = selector(deville(), M, K);
    ss_read reads[K];
    OK(ss_lookup_select(lookup, zeros, SS_BFLOAT16, 1, 0, 0, reads));
    for (size_t j = 0; j < K; j++)
        CHECK(reads[j].slot / (M / K) == j && reads[j].weight == 1.0f / K);
    ss_lookup_destroy(lookup), free(zeros);
}

Test(selection, few_open_logits_give_their_softmax) {
    static float logits[5000];
    for (size_t i = 0; i < COUNT(logits); i++)
        logits[i] = i % 2 ? -INFINITY : -1e30f;
    const float centres[] = {800, -4000, 20000, -1e5f, 5e5f, -2.5e6f, 1.25e7f};
    for (size_t i = 0; i < COUNT(centres); i++) {
        logits[7] = centres[i], logits[4999] = centres[i] + 1;
        ss_read *reads = draw_reads(deville(), logits, 1, COUNT(logits), 3, 3, 1, 0);
        CHECK(reads[0].slot == 7 && reads[1].slot == 4999);
        NEAR(reads[0].weight, 0.2689414, 2e-7), NEAR(reads[1].weight, 0.7310586, 2e-7);
        CHECK(reads[2].slot == SS_NO_SLOT && reads[2].weight == 0);
        free(reads);
    }
}

static void require_refusal(ss_lookup *lookup, float *logits, size_t m, size_t batch,
                            const char *words) {
    ss_read reads[20 * 4];
    FOR_EACH_BACKEND (b)
        for (ss_bank_type type = SS_FLOAT32; type <= SS_BFLOAT16; type++) {
            void *typed = narrowed_logits(logits, batch * m, type);
            OK(ss_lookup_set_backend(lookup, b));
            CHECK(ss_lookup_select(lookup, typed, type, batch, 0, 0, reads) == SS_BAD_VALUE);
            CONTAINS(ss_lookup_error(lookup), words);
            free(typed);
        }
}

Test(selection, bad_logits_are_named_wherever_they_lie) {
    ss_rng rng = ss_rng_make(4, 0);
    for (size_t trial = 0; trial < 200; trial++) {
        size_t m = between(&rng, 1, trial % 2 ? 200 : 5000), batch = between(&rng, 1, 20);
        size_t row = between(&rng, 0, batch - 1), at = trial % 5 ? between(&rng, 0, m - 1) : m - 1;
        float *logits = normal_floats(batch * m, 1, trial, 0);
        ss_lookup *lookup = selector(deville(), m, 4);
        for (size_t i = 0; trial % 3 == 0 && i < m; i++)
            logits[row * m + i] = -INFINITY;
        if (trial % 3 == 0)
            require_refusal(lookup, logits, m, batch,
                            say("row %zu, axis 0: every logit is -inf", row).s);
        const float faults[] = {NAN, -NAN, INFINITY};
        for (size_t i = 0; i < COUNT(faults); i++) {
            logits[row * m + at] = faults[i];
            require_refusal(lookup, logits, m, batch,
                            say("row %zu, axis 0: entry %zu is", row, at).s);
        }
        ss_lookup_destroy(lookup), free(logits);
    }
}

Test(selection, bad_arguments_are_refused) {
    ss_lookup *lookup = selector(deville(), 2, 1);
    float x[2] = {0}, grad[2];
    ss_read read = {2, 1};
    CHECK(ss_lookup_select_backward(lookup, x, SS_FLOAT32, 1, &read, x, grad) == SS_BAD_ARGUMENT);
    CHECK(ss_lookup_select(NULL, x, SS_FLOAT32, 1, 0, 0, &read) == SS_BAD_ARGUMENT);
    CHECK(ss_lookup_select(lookup, x, SS_FLOAT32, 1, 0, 0, NULL) == SS_BAD_ARGUMENT);
    CHECK(ss_lookup_select(lookup, x, (ss_bank_type)4, 1, 0, 0, &read) == SS_BAD_ARGUMENT);
    OK(ss_lookup_select(lookup, NULL, SS_FLOAT32, 0, 0, 0, NULL));
    ss_lookup_destroy(lookup);
}

Test(selection, the_framed_exponential_is_accurate) {
    for (int trial = 0; trial < 3; trial++) {
        float top = -300 + 433.3f * (float)trial;
        ss_frame frame = ss_frame_of(top);
        double scale = sqrt(2) * exp2(-round(top * (double)SS_LOG2_E));
        for (int i = 0; i < 630000; i++) {
            float x = top - (float)i * 1e-4f;
            NEAR(ss_framed_exp(frame, x) / (scale * exp2(x * (double)SS_LOG2_E)), 1, 1.8e-7);
        }
        CHECK(ss_framed_exp(frame, top - 64) == 0 && ss_framed_exp(frame, -INFINITY) == 0);
    }
}

/* The one-pass kernel relies on it. Away from the ends, the polynomial's accuracy settles it. */
Test(selection, the_significand_stays_within_one_and_two) {
    const float series[] = SS_SIGNIFICAND_SERIES;
    for (uint32_t back = 0; back < 2 * 100000; back++) {
        float r = ss_bits_float(ss_float_bits(back % 2 ? 0.5f : -0.5f) - back / 2), sum = series[0];
        for (int i = 1; i < 6; i++)
            sum = fmaf(sum, r, series[i]);
        REQUIRE(sum >= 1 && sum < 2, "at %a it is %a", r, sum);
    }
}

static ss_status select_by(ss_backend backend, size_t step, const void *logits, ss_bank_type type,
                           size_t m, size_t k, ss_read *reads) {
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_find("deville"), 1, m, 1, k, k, &lookup));
    OK(ss_lookup_set_backend(lookup, backend));
    if (step)
        use_selection_step(lookup, step);
    ss_status status = ss_lookup_select(lookup, logits, type, 1, m, k, reads);
    ss_lookup_destroy(lookup);
    return status;
}

Test(selection, every_step_of_the_chapter_equals_the_reference) {
    static float logits[5000];
    ss_read expected[64], got[COUNT(expected)];
    ss_rng rng = ss_rng_make(22, 0);
    for (size_t trial = 0; trial < 300; trial++) {
        size_t m = between(&rng, 1, trial % 2 ? 200 : COUNT(logits)),
               k = between(&rng, 1, COUNT(got));
        ss_bank_type type = (ss_bank_type)(trial % 3);
        fill_axis(logits, m, ALL_KINDS, &rng);
        if (trial % 25 == 0)
            logits[between(&rng, 0, m - 1)] = NAN;
        void *typed = narrowed_logits(logits, m, type);
        ss_status right = select_by(SS_BACKEND_REFERENCE, 0, typed, type, m, k, expected);
        FOR_EACH_VECTOR_BACKEND (b)
            for (size_t step = 1; step <= SELECTION_STEPS; step++) {
                text who = say("trial %zu, back end %d, step %zu", trial, b, step);
                ss_status status = select_by(b, step, typed, type, m, k, got);
                REQUIRE(status == right, "%s: %s", who.s, ss_status_text(status));
                SAME(OF_READS, expected, got, status == SS_OK, k, who.s);
            }
        free(typed);
    }
}
