#include "support/lookup_case.h"

enum {
    N = 2,
    M = 5,
    SLOTS = 25,
    D = 3,
    READS = 3,
    DRAWS = 40000,
    LOGITS = N * M,
    BANK = SLOTS * D
};

typedef struct layer {
    float *logits, *bank, *out_grad;
    double logit_grad[LOGITS], bank_grad[BANK]; /* the dense ones */
} layer;

static double slot_loss(const layer *x, size_t slot) {
    double sum = 0;
    for (size_t i = 0; i < D; i++)
        sum += (double)x->out_grad[i] * x->bank[slot * D + i];
    return sum;
}

static double dense_loss(const layer *x) {
    double *p = joint_softmax(x->logits, N, M), loss = 0;
    for (size_t slot = 0; slot < SLOTS; slot++)
        loss += p[slot] * slot_loss(x, slot);
    free(p);
    return loss;
}

static layer layer_make(void) {
    layer x = {normal_floats(LOGITS, 1, 11, 0),
               normal_floats(BANK, 1, 11, 1),
               normal_floats(D, 1, 11, 2),
               {0},
               {0}};
    double *p = joint_softmax(x.logits, N, M), loss = dense_loss(&x);
    for (size_t slot = 0; slot < SLOTS; slot++) {
        double pull = p[slot] * (slot_loss(&x, slot) - loss);
        x.logit_grad[slot / M] += pull, x.logit_grad[M + slot % M] += pull;
        for (size_t i = 0; i < D; i++)
            x.bank_grad[slot * D + i] = p[slot] * x.out_grad[i];
    }
    free(p);
    return x;
}

static void layer_free(layer *x) {
    free(x->logits), free(x->bank), free(x->out_grad);
}

static double finite_difference(layer *x, float *at) {
    float middle = *at, high = middle + 1e-3f, low = middle - 1e-3f;
    *at = high;
    double rise = dense_loss(x);
    *at = low;
    rise -= dense_loss(x);
    *at = middle;
    return rise / (high - low);
}

Test(backward, the_dense_gradient_matches_finite_differences) {
    layer x = layer_make();
    for (size_t i = 0; i < LOGITS; i++)
        NEAR(x.logit_grad[i], finite_difference(&x, x.logits + i), 1e-6);
    for (size_t i = 0; i < BANK; i++)
        NEAR(x.bank_grad[i], finite_difference(&x, x.bank + i), 1e-6);
    layer_free(&x);
}

static double worst_gradient(const layer *x, const ss_variant *v, size_t k, size_t draws) {
    ss_lookup *lookup;
    OK(ss_lookup_create(v, N, M, D, k, k, &lookup));
    tally sums[LOGITS + BANK] = {0};
    for (size_t row = 0; row < draws; row++) {
        float out[D], grads[LOGITS + BANK] = {0};
        ss_read reads[SLOTS];
        OK(ss_lookup_forward(lookup, x->logits, 1, x->bank, 12, row, out, reads));
        OK(ss_lookup_backward(lookup, x->logits, 1, x->bank, reads, x->out_grad, grads,
                              grads + LOGITS));
        for (size_t i = 0; i < COUNT(grads); i++)
            tally_add(&sums[i], grads[i]);
    }
    double worst = 0;
    for (size_t i = 0; i < COUNT(sums); i++)
        worst = fmax(worst,
                     z_score(&sums[i], i < LOGITS ? x->logit_grad[i] : x->bank_grad[i - LOGITS]));
    ss_lookup_destroy(lookup);
    return worst;
}

Test(backward, the_mean_gradient_is_the_dense_one) {
    layer x = layer_make();
    FOR_EACH_VARIANT (v, SS_UNBIASED)
        REQUIRE(worst_gradient(&x, v, READS, DRAWS) < MOST_Z, "%s", v->name);
    CHECK(worst_gradient(&x, &tilted_variant, READS, DRAWS) > MOST_Z);
    CHECK(worst_gradient(&x, ss_variant_at(0), SLOTS, 1) < MOST_Z);
    layer_free(&x);
}

static double worst_sampler_gradient(const ss_variant *v, ss_input input) {
    const double p[] = {0.5, 0.1, 0.25, 0.15}, slope[] = {1, -2, 3, 0.5}, mean_slope = 1.125;
    double values[4], worst = 0;
    for (size_t i = 0; i < 4; i++)
        values[i] = input == SS_WEIGHTS ? p[i] : log(p[i]);
    drawer d = drawer_make(v, p, 4, 3, ss_rng_make(13, 0));
    OK(ss_sampler_load(d.sampler, values, 4, input));
    tally sums[4] = {0};
    for (int run = 0; run < DRAWS; run++) {
        double pick_grad[3], grad[4];
        draw(&d);
        for (size_t j = 0; j < d.count; j++)
            pick_grad[j] = slope[d.picks[j].index];
        OK(ss_sampler_backward(d.sampler, d.picks, d.count, pick_grad, grad));
        for (size_t i = 0; i < 4; i++)
            tally_add(&sums[i], grad[i]);
    }
    for (size_t i = 0; i < 4; i++)
        worst = fmax(
            worst, z_score(&sums[i], input == SS_WEIGHTS
                                         ? slope[i]
                                         : p[i] * (slope[i] - (input == SS_LOGITS) * mean_slope)));
    drawer_free(&d);
    return worst;
}

Test(backward, through_one_sampler_for_each_kind_of_input) {
    for (ss_input input = SS_WEIGHTS; input <= SS_LOG_WEIGHTS; input++) {
        FOR_EACH_VARIANT (v, SS_UNBIASED)
            REQUIRE(worst_sampler_gradient(v, input) < MOST_Z, "%s", v->name);
        CHECK(worst_sampler_gradient(&tilted_variant, input) > MOST_Z);
    }
}

Test(backward, sparse_rows_add_up_to_the_bank_gradient) {
    lookup_case c = case_make(5, 30);
    outcome o = case_run(&c, ss_variant_at(0), SS_BACKEND_AUTO, 1, 0);
    ss_lookup *lookup = case_lookup(&c, ss_variant_at(0));
    float *rows = allocate(c.batch * c.l * c.d, sizeof *rows);
    OK(ss_lookup_sparse_grad(lookup, c.batch, o.reads, c.out_grad, rows));
    for (size_t i = 0; i < c.batch * c.l * c.d; i++)
        if (o.reads[i / c.d].slot != SS_NO_SLOT)
            o.bank_grad[o.reads[i / c.d].slot * c.d + i % c.d] -= rows[i];
    for (size_t i = 0; i < c.slots * c.d; i++)
        NEAR(o.bank_grad[i], 0, 1e-6);
    o.reads[0].slot = (uint32_t)c.slots;
    CHECK(ss_lookup_backward(lookup, c.logits, c.batch, c.bank, o.reads, c.out_grad, NULL,
                             o.bank_grad) == SS_BAD_ARGUMENT);
    free(rows), ss_lookup_destroy(lookup), outcome_free(&c, o), case_free(&c);
}
