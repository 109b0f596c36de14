/* The one checker: every tuned kernel against the book's reference, bit for bit. */
#include "support/lookup_case.h"

#include "deville.h"
#include "measure/floors.h"
#include "measure/workload.h"

static void compare_with_reference(ss_backend backend, size_t threads, size_t cases) {
    for (size_t number = 0; number < cases; number++) {
        lookup_case c = case_make(number, 70);
        FOR_EACH_VARIANT (v, 0) {
            outcome expected = case_run(&c, v, SS_BACKEND_REFERENCE, 1, 0);
            require_same(&c, &expected, case_run(&c, v, backend, threads, number % c.batch), 0,
                         v->name);
            outcome_free(&c, expected);
        }
        case_free(&c);
    }
}

Test(kernels, each_back_end_equals_the_reference) {
    FOR_EACH_VECTOR_BACKEND (b)
        compare_with_reference(b, 1, 160);
}

Test(kernels, this_processor_runs_every_back_end) {
    size_t running = 0;
    FOR_EACH_BACKEND (b)
        running++;
#define ONE_MORE(set, backend, a, b) , backend
    const ss_backend built[] = {SS_BACKEND_REFERENCE SS_INSTRUCTION_SETS(ONE_MORE, , )};
    CHECK(running > 0);
    if (running < COUNT(built))
        cr_skip_test("it runs only %zu, so the others are not checked here", running);
}

Test(kernels, threads_change_nothing) {
    compare_with_reference(SS_BACKEND_AUTO, 3, 40);
}

/* Enough rows for the rare events: ties, rounding at a cutoff, and a draw on a share's last unit.
 */
Test(kernels, many_rows_of_the_standard_shape_equal_the_reference) {
    enum { ROWS = 4096, READS = 4 * ROWS };
    static ss_read expected[READS], got[READS];
    static float bank[128 * 128 * 128], out[ROWS];
    const char *tuned[] = {"systematic",  "systematic-mix", "heap", "flexle",
                           "multinomial", "deville",        "topk"};
    for (size_t trial = 0; trial < 48; trial++) {
        size_t n = trial % 6 ? 2 : 3, count = ROWS * n * 128;
        float *logits = normal_floats(count, 0.3 * (double)trial, trial, 0);
        for (size_t i = 0; trial % 5 < 2 && i < count; i++)
            logits[i] = roundf(logits[i]);
        ss_lookup *lookup;
        OK(ss_lookup_create(ss_variant_find(tuned[trial % COUNT(tuned)]), n, 128, 1, 4, 4,
                            &lookup));
        OK(ss_lookup_set_backend(lookup, SS_BACKEND_REFERENCE));
        OK(ss_lookup_forward(lookup, logits, ROWS, bank, trial, 0, out, expected));
        FOR_EACH_VECTOR_BACKEND (b) {
            OK(ss_lookup_set_backend(lookup, b));
            OK(ss_lookup_forward(lookup, logits, ROWS, bank, trial, 0, out, got));
            SAME(OF_READS, expected, got, ROWS, READS / ROWS,
                 say("trial %zu, back end %d", trial, b).s);
        }
        ss_lookup_destroy(lookup), free(logits);
    }
}

/* Long rows, many picks and many candidates, on both sides of every change of kernel or of line. */
Test(kernels, deville_equals_the_reference_at_any_size) {
    ss_rng rng = ss_rng_make(5, 0);
    for (size_t trial = 0; trial < 900; trial++) {
        size_t n = trial % 4 ? 1 : 2, m = (size_t)exp2((n == 1 ? 18 : 13) * ss_rng_uniform(&rng));
        size_t k = (size_t)exp2((n == 1 ? 12 : 7.5) * ss_rng_uniform(&rng));
        m = trial % 50 == 1 ? SS_SHORT_LINE_ENTRIES + trial / 50 % 2 : m;
        k = trial % 25 < 2 ? SS_SHORT_LINE_PICKS + trial / 100 % 2 : k;
        size_t batch = between(&rng, 1, m > 20000 ? 3 : 36);
        ss_bank_type type = (ss_bank_type)(trial % 3);
        float *logits = allocate(batch * n * m, sizeof *logits);
        for (size_t axis = 0; axis < batch * n; axis++)
            fill_axis(logits + axis * m, m, ALL_KINDS, &rng);
        void *typed = narrowed_logits(logits, batch * n * m, type);
        ss_read *expected = allocate(2 * batch * k, sizeof *expected), *got = expected + batch * k;
        ss_lookup *lookup;
        OK(ss_lookup_create(ss_variant_find("deville"), n, m, 1, k, k, &lookup));
        OK(ss_lookup_set_backend(lookup, SS_BACKEND_REFERENCE));
        OK(ss_lookup_select(lookup, logits, SS_FLOAT32, batch, trial, UINT32_MAX - 2, expected));
        FOR_EACH_VECTOR_BACKEND (b) {
            OK(ss_lookup_set_backend(lookup, b));
            OK(ss_lookup_select(lookup, typed, type, batch, trial, UINT32_MAX - 2, got));
            SAME(OF_READS, expected, got, batch, k,
                 say("trial %zu, back end %d, N=%zu M=%zu K=%zu", trial, b, n, m, k).s);
        }
        ss_lookup_destroy(lookup), free(logits), free(typed), free(expected);
    }
}

Test(kernels, deville_on_doubles_equals_the_reference) {
    enum { LONGEST = 3000, PICKS = 200 };
    static double a[LONGEST];
    static ss_pick expected[PICKS], got[PICKS];
    void *room = allocate(ss_deville_workspace(LONGEST, PICKS), 1);
    ss_rng rng = ss_rng_make(6, 0);
    for (size_t trial = 0; trial < 600; trial++) {
        size_t n = between(&rng, 2, LONGEST), k = between(&rng, 1, ss_min(n - 1, PICKS));
        for (size_t i = 0; i < n; i++)
            a[i] =
                exp2((trial % 2 ? 800 : -1060) - exp2((double)(trial % 12)) * ss_rng_uniform(&rng));
        FOR_EACH_VECTOR_BACKEND (b) {
            ss_rng own = rng, same = rng;
            size_t count = ss_deville_samplers[SS_BACKEND_REFERENCE](a, n, k, &own, room, expected);
            CHECK(ss_deville_samplers[b](a, n, k, &same, room, got) == count);
            SAME(OF_PICKS, expected, got, 1, count, say("trial %zu, back end %d", trial, b).s);
        }
    }
    free(room);
}

Test(kernels, the_floor_of_selection_is_the_log_sum_exp) {
    static float logits[9000];
    ss_rng rng = ss_rng_make(7, 0);
    for (size_t trial = 0; trial < 300; trial++) {
        size_t m = between(&rng, 1, trial % 2 ? 100 : COUNT(logits));
        fill_axis(logits, m, ALL_KINDS, &rng);
        double top = -INFINITY, sum = 0;
        for (size_t i = 0; i < m; i++)
            top = logits[i] > top ? logits[i] : top;
        for (size_t i = 0; i < m; i++)
            sum += exp(logits[i] - top);
        FOR_EACH_BACKEND (b)
            NEAR(floors_of(b)->log_sum_exp(logits, m, trial % 3), top + log(sum),
                 3e-6 + 2e-7 * fabs(top));
    }
}

/* A large output is written past the cache, and a caller may not want the reads. */
Test(kernels, a_large_batch_equals_the_reference) {
    workload w = workload_make((lookup_shape){"large", 128, 4, 256, 1100, SS_FLOAT32, 2}, 1, 1, 0);
    size_t bytes = w.shape.batch * w.shape.d * sizeof(float);
    float *expected = allocate(bytes, 1);
    FOR_EACH_VARIANT (v, 0) {
        ss_lookup *lookup;
        OK(ss_lookup_create(v, 2, 128, 256, 4, 4, &lookup));
        OK(ss_lookup_set_backend(lookup, SS_BACKEND_REFERENCE));
        OK(ss_lookup_forward(lookup, w.logits, w.shape.batch, w.bank, 0, 0, expected, NULL));
        FOR_EACH_VECTOR_BACKEND (b) {
            OK(ss_lookup_set_backend(lookup, b));
            OK(ss_lookup_forward(lookup, w.logits, w.shape.batch, w.bank, 0, 0,
                                 memset(w.out, 0, bytes), NULL));
            SAME(OF_FLOATS, expected, w.out, w.shape.batch, w.shape.d,
                 say("%s, back end %d", v->name, b).s);
        }
        ss_lookup_destroy(lookup);
    }
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_at(0), 2, 128, 256, 4, 4, &lookup));
    OK(ss_lookup_set_backend(lookup, SS_BACKEND_REFERENCE));
    OK(ss_lookup_backward(lookup, w.logits, w.shape.batch, w.bank, w.random_reads, w.bank, expected,
                          NULL));
    FOR_EACH_VECTOR_BACKEND (b) {
        OK(ss_lookup_set_backend(lookup, b));
        OK(ss_lookup_backward(lookup, w.logits, w.shape.batch, w.bank, w.random_reads, w.bank,
                              memset(w.out, 0, bytes), NULL));
        SAME(OF_FLOATS, expected, w.out, w.shape.batch, 2 * w.shape.m,
             say("logit gradients, back end %d", b).s);
    }
    ss_lookup_destroy(lookup), workload_free(&w), free(expected);
}

Test(kernels, sketch_entries_and_the_floor_equal_the_reference) {
    enum { WORDS = 4096 };
    static uint32_t words[WORDS];
    static float expected[WORDS], got[WORDS];
    const ss_kernels *reference, *tuned;
    OK(ss_choose_kernels(SS_BACKEND_REFERENCE, &reference));
    reference->philox(0, 0, 0, WORDS / 4, words);
    words[0] = words[1] = 0, words[2] = words[3] = UINT32_MAX;
    workload w = workload_make((lookup_shape){"small", 19, 11, 141, 20, SS_FLOAT32, 2}, 1, 1, 0);
    FOR_EACH_VECTOR_BACKEND (b) {
        OK(ss_choose_kernels(b, &tuned));
        for (ss_entries kind = SS_GAUSSIAN; kind <= SS_SIGN; kind++) {
            reference->entries(kind, words, WORDS, expected),
                tuned->entries(kind, words, WORDS, got);
            SAME(OF_FLOATS, expected, got, 1, WORDS,
                 say("entries of kind %d, %s", kind, tuned->name).s);
        }
        floor_job job = {.logits = w.logits,
                         .bank = {w.bank, SS_FLOAT32, 141},
                         .out = expected,
                         .reads = w.random_reads};
        float top =
            floors_of(SS_BACKEND_REFERENCE)->lookup(&job, 38, 11, (floor_setting){0}, 0, 20);
        job.out = got;
        NEAR(floors_of(b)->lookup(&job, 38, 11, (floor_setting){8, 4, false}, 0, 20), top, 0);
        SAME(OF_FLOATS, expected, got, 1, WORDS, say("the floor, %s", tuned->name).s);
    }
    workload_free(&w);
}

Test(kernels, the_backward_floor_moves_all_that_the_backward_pass_does) {
    enum { M = 24, K = 5, D = 141, ROWS = 20, GRADS = M * M * D };
    static float expected[GRADS], got[GRADS], logit_grad[ROWS * 2 * M];
    workload w = workload_make((lookup_shape){"", M, K, D, ROWS, SS_BFLOAT16, 2}, 1, 1, 0);
    float *out_grad = normal_floats((size_t)ROWS * D, 1, 0, 0);
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_at(0), 2, M, D, K, K, &lookup));
    OK(ss_lookup_set_bank_type(lookup, SS_BFLOAT16));
    OK(ss_lookup_backward(lookup, w.logits, ROWS, w.bank, w.random_reads, out_grad, NULL,
                          expected));
    double read = 0;
    for (size_t i = 0; i < (size_t)ROWS * K * D; i++)
        read += ss_bank_value(w.bank, SS_BFLOAT16, (size_t)w.random_reads[i / D].slot * D + i % D);
    FOR_EACH_BACKEND (b)
        for (int apart = 0; apart < 2; apart++) {
            memset(got, 0, sizeof got), memset(logit_grad, 0, sizeof logit_grad);
            floor_job job = {.logits = w.logits,
                             .bank = {w.bank, SS_BFLOAT16, D},
                             .reads = w.random_reads,
                             .streaming = apart,
                             .out_grad = out_grad,
                             .logit_grad = logit_grad,
                             .bank_grad = got};
            floor_setting how = {.lead = 2, .apart = apart};
            NEAR(floors_of(b)->backward(&job, (size_t)2 * M, K, how, ROWS), read, 0.01);
            SAME(OF_FLOATS, expected, got, (size_t)M * M, D, "the bank's gradient");
            SAME(OF_FLOATS, w.logits, logit_grad, ROWS, (size_t)2 * M, "the logits");
        }
    ss_lookup_destroy(lookup), free(out_grad), workload_free(&w);
}

Test(kernels, a_mismatch_names_its_place_and_both_values) {
    const float right[] = {1, 2, 3, 4, 0, 6}, wrong[] = {1, 2, 3, 4, -0.0f, 7};
    CONTAINS(first_difference(OF_FLOATS, right, wrong, 2, 3).s, "row 1, column 1 is -0, not 0");
    CONTAINS(first_difference(OF_READS, &(ss_read){5, 0.5f}, &(ss_read){6, 0.5f}, 1, 1).s,
             "is (6, 0.5), not (5, 0.5)");
    CHECK(!first_difference(OF_FLOATS, right, wrong, 1, 4).s[0]);
}
