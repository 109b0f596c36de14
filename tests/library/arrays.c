/* The calls that take any element type, or return arrays of one shape. */
#include "support/lookup_case.h"

static double *as_doubles(const void *x, ss_bank_type type, size_t count) {
    double *wide = allocate(count, sizeof *wide);
    for (size_t i = 0; i < count; i++)
        wide[i] = ss_bank_value(x, type, i);
    return wide;
}

static outcome typed_run(const lookup_case *c, const ss_variant *variant, ss_backend backend,
                         const void *logits, ss_bank_type type, const double *bank) {
    outcome o = outcome_make(c);
    ss_lookup *lookup = case_lookup(c, variant);
    OK(ss_lookup_set_backend(lookup, backend));
    OK(ss_lookup_set_bank_type(lookup, SS_FLOAT64));
    OK(ss_lookup_set_threads(lookup, 3));
    OK(ss_lookup_forward_typed(lookup, logits, type, c->batch, bank, c->seed, c->first_row, o.out,
                               o.reads));
    OK(ss_lookup_backward_typed(lookup, logits, type, c->batch, bank, o.reads, c->out_grad,
                                o.logit_grad, o.bank_grad));
    ss_lookup_destroy(lookup);
    return o;
}

Test(arrays, equal_values_give_equal_bits_in_every_type) {
    const char *names[] = {"deville", "systematic", "heap", "pivotal"};
    for (size_t number = 0; number < 48; number++) {
        lookup_case c = case_make(number, 300);
        const ss_variant *variant = ss_variant_find(names[number / 4 % COUNT(names)]);
        const ss_bank_type types[] = {SS_FLOAT64, SS_FLOAT16, SS_FLOAT64, SS_BFLOAT16};
        ss_bank_type type = types[number % COUNT(types)];
        size_t count = c.batch * c.n * c.m;
        void *logits = type == SS_FLOAT64 ? as_doubles(c.logits, SS_FLOAT32, count)
                                          : narrowed_logits(c.logits, count, type);
        double *bank = as_doubles(c.bank, c.type, c.slots * c.d);
        outcome expected = case_run(&c, variant, SS_BACKEND_REFERENCE, 1, 0);
        FOR_EACH_BACKEND (b)
            require_same(&c, &expected, typed_run(&c, variant, b, logits, type, bank), 0,
                         variant->name);
        outcome_free(&c, expected), free(logits), free(bank), case_free(&c);
    }
}

Test(arrays, float64_logits_keep_their_differences_and_unused_places_are_filled) {
    const double centres[] = {0, -1e9, 1e12},
                 softmax[] = {0.0320586, 0.0871443, 0.2368828, 0.6439143};
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_find("deville"), 1, 5, 1, 6, 6, &lookup));
    int64_t slots[6];
    float weights[6];
    for (const double *c = centres; c < centres + COUNT(centres); c++) {
        double logits[] = {-INFINITY, *c, *c + 1, *c + 2, *c + 3};
        OK(ss_lookup_select_arrays(lookup, logits, SS_FLOAT64, 1, 0, 0, slots, weights));
        CHECK(same_bytes(slots, (int64_t[]){1, 2, 3, 4, 1, 1}, sizeof slots));
        for (size_t i = 0; i < 6; i++)
            NEAR(weights[i], i < 4 ? softmax[i] : 0, 2e-7);
    }
    double huge[] = {1e300, 0, 0, 0, 0, 0, 0, NAN, 0, 0};
    OK(ss_lookup_select_arrays(lookup, huge, SS_FLOAT64, 1, 0, 0, slots, weights));
    CHECK(slots[0] == 0 && weights[0] == 1);
    CHECK(ss_lookup_select(lookup, huge, SS_FLOAT64, 2, 0, 0, (ss_read[12]){0}) == SS_BAD_VALUE);
    CONTAINS(ss_lookup_error(lookup), "row 1, axis 0: entry 2 is NaN");
    CHECK(ss_lookup_select_arrays(lookup, huge, SS_FLOAT64, 1, 0, 0, slots, NULL) ==
          SS_BAD_ARGUMENT);
    ss_lookup_destroy(lookup);
}

Test(arrays, rows_are_drawn_as_one_at_a_time) {
    enum { ROWS = 200, N = 300, K = 7, FIRST_ROW = 40 };
    float *values = normal_floats((size_t)ROWS * N, 1, 3, 0);
    memset(values + 1, 0, (2 * N - 1) * sizeof *values);
    double *wide = as_doubles(values, SS_FLOAT32, (size_t)ROWS * N);
    static double weights[ROWS][K];
    static int64_t indices[ROWS][K];
    FOR_EACH_VARIANT (v, 0) {
        ss_sampler *s;
        OK(ss_sampler_create(v, N, K, &s));
        OK(ss_sampler_draw_rows(s, values, SS_FLOAT32, ROWS, 9, FIRST_ROW, 3, *indices, *weights));
        for (size_t row = 0; row < ROWS; row++) {
            drawer d = drawer_make(v, wide + row * N, N, K, ss_rng_make(9, FIRST_ROW + row));
            draw(&d);
            ss_pick unused = {d.count ? d.picks[0].index : 0, 0};
            for (size_t i = 0; i < K; i++) {
                ss_pick pick = i < d.count ? d.picks[i] : unused;
                CHECK(indices[row][i] == (int64_t)pick.index && weights[row][i] == pick.weight);
            }
            drawer_free(&d);
        }
        ss_sampler_destroy(s);
    }
    ss_sampler *s;
    OK(ss_sampler_create(ss_variant_at(0), N, K, &s));
    wide[90 * N + 5] = wide[190 * N + 1] = NAN;
    CHECK(ss_sampler_draw_rows(s, wide, SS_FLOAT64, ROWS, 0, 0, 3, *indices, *weights) ==
          SS_BAD_VALUE);
    CONTAINS(ss_sampler_error(s), "row 90: entry 5 is NaN");
    ss_sampler_destroy(s), free(values), free(wide);
}
