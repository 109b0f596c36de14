/* The output layer of doc/14-output-layer.md, against its plain version and the dense layer. */
#include "support/output_case.h"

#include "output_logits.h"

static const output_run reference = {.backend = SS_BACKEND_REFERENCE};

Test(output_layer, the_library_is_the_plain_version) {
    const output_shape shapes[] = {{3, 1, 1, .k = 4},       {40, 23, 5, .k = 3},
                                   {9, 300, 8, .k = 300},   {20, 9001, 11, .k = 16},
                                   {2, 50257, 16, .k = 16}, {200, 50, 9, .k = 4, 0, true}};
    for (size_t i = 0; i < COUNT(shapes); i++) {
        output_case c = output_case_make(shapes[i], 0);
        FOR_EACH_BACKEND (backend) {
            ss_output_batch got =
                output_case_run(&c, (output_run){.backend = backend, .multiplies = true});
            require_plain_output(&c, &got);
            free_output_results(&c, &got);
        }
        output_case_free(&c);
    }
}

Test(output_layer, no_result_depends_on_the_back_end_the_threads_or_the_tiles) {
    for (size_t number = 1; number < 120; number++) {
        output_case c = output_case_make(random_output_shape(number, 70, 14000), number);
        output_run how = reference;
        how.variant = number % 6 == 5 ? "multinomial" : NULL;
        ss_output_batch expected = output_case_run(&c, how);
        FOR_EACH_BACKEND (backend) {
            how.backend = backend, how.threads = 1 + number % 3, how.tile_rows = number % 40;
            how.multiplies = c.given.tile_type == SS_FLOAT32 && number % 4 < 2;
            require_same_output(&c, &expected, output_case_run(&c, how),
                                say("back end %d", backend).s);
        }
        free_output_results(&c, &expected), output_case_free(&c);
    }
}

/* One token's results, and the loss's gradient for each of its products, in doubles. */
typedef struct dense_token {
    double *log_probs, *slopes, log_sum_exp, mean, entropy, log_sum_squares, max_logit, mean_logit;
    size_t argmax;
} dense_token;

static void add_statistics(dense_token *d, const double *z, size_t n) {
    double squares = 0;
    for (size_t i = 0; i < n; i++) {
        double p = exp(z[i] - d->log_sum_exp);
        d->entropy -= p > 0 ? p * log(p) : 0, squares += p * p, d->mean_logit += z[i] / (double)n;
        d->argmax = z[i] > z[d->argmax] ? i : d->argmax;
    }
    d->log_sum_squares = log(squares), d->max_logit = z[d->argmax];
}

static dense_token dense_token_of(const output_case *c, size_t t) {
    const ss_output_batch *b = &c->given;
    size_t n = c->s.classes;
    dense_token d = {allocate(n, sizeof(double)), .slopes = allocate(n, sizeof(double))};
    double scale = b->scale != 0 ? b->scale : 1, cap = b->softcap, total = 0, *z = d.log_probs;
    for (size_t i = 0; i < n; i++) {
        z[i] = ss_bank_value(b->tile, b->tile_type, t * b->tile_pitch + i);
        z[i] = scale * (z[i] + (b->bias ? ss_bank_value(b->bias, b->bias_type, i) : 0));
        total += exp(z[i] = cap != 0 ? cap * tanh(z[i] / cap) : z[i]);
    }
    d.log_sum_exp = log(total);
    add_statistics(&d, z, n), d.argmax += b->first_class;
    double of_mean = b->mean_log_prob_grad ? b->mean_log_prob_grad[t] : 0;
    double of_softmax = (b->log_sum_exp_grad ? b->log_sum_exp_grad[t] : 0) - of_mean;
    for (size_t at = t * b->label_count; at < (t + 1) * b->label_count; at++)
        if ((size_t)b->labels[at] - b->first_class < n)
            d.slopes[(size_t)b->labels[at] - b->first_class] += b->log_prob_grad[at],
                of_softmax -= b->log_prob_grad[at];
    for (size_t i = 0; i < n; i++) {
        double p = exp(z[i] - d.log_sum_exp);
        d.slopes[i] += of_mean / (double)n + of_softmax * p;
        d.slopes[i] -= b->entropy_grad && p > 0 ? b->entropy_grad[t] * p * (log(p) + d.entropy) : 0;
        d.slopes[i] *= scale * (cap != 0 ? 1 - pow(z[i] / cap, 2) : 1);
        d.mean += (z[i] -= d.log_sum_exp) / (double)n;
    }
    return d;
}

static void require_value(const output_case *c, const char *what, double got, double expected,
                          ss_bank_type type) {
    double rounding = type == SS_BFLOAT16 ? 0x1p-8 : type == SS_FLOAT16 ? 0x1p-11 : 1e-6;
    REQUIRE(got == expected || fabs(got - expected) <= 3e-5 + rounding * fabs(expected),
            "%s: %s is %g, not %g", c->name.s, what, got, expected);
}

static void require_dense_results(const output_case *c, const ss_output_batch *b, size_t t,
                                  dense_token d) {
    require_value(c, "a log-sum-exp", b->log_sum_exp[t], d.log_sum_exp, SS_FLOAT32);
    const struct {
        const char *name;
        const float *got;
        double expected;
    } asked[] = {{"a mean", b->mean_log_prob, d.mean},
                 {"an entropy", b->entropy, d.entropy},
                 {"a sum of squares", b->log_sum_squares, d.log_sum_squares},
                 {"a mean logit", b->mean_logit, d.mean_logit},
                 {"a largest logit", b->max_logit, d.max_logit}};
    for (size_t i = 0; i < COUNT(asked); i++)
        if (asked[i].got)
            require_value(c, asked[i].name, asked[i].got[t], asked[i].expected, SS_FLOAT32);
    if (b->argmax && b->softcap == 0) /* a cap rounds close logits to one float */
        require_value(c, "an argmax", (double)b->argmax[t], (double)d.argmax, SS_FLOAT32);
    for (size_t at = t * b->label_count; at < (t + 1) * b->label_count; at++) {
        size_t own = (size_t)b->labels[at] - b->first_class;
        require_value(c, "a log-probability", b->log_probs[at],
                      own < c->s.classes ? d.log_probs[own] : 0, SS_FLOAT32);
    }
}

static void require_dense_layer(const output_case *c, const ss_output_batch *b) {
    size_t n = c->s.classes, width = c->s.width;
    double *weight_grad = allocate(n * (width + 1), sizeof(double)),
           *bias_grad = weight_grad + n * width;
    for (size_t t = 0; t < b->tokens; t++) {
        dense_token d = b->where[t] ? dense_token_of(c, t)
                                    : (dense_token){allocate(n, sizeof(double)),
                                                    .slopes = allocate(n, sizeof(double))};
        require_dense_results(c, b, t, d);
        for (size_t i = 0; i < width; i++) {
            double sum = 0,
                   h = b->where[t] ? ss_bank_value(b->hidden, b->hidden_type, t * width + i) : 0;
            for (size_t j = 0; j < n; j++) {
                sum += d.slopes[j] * ss_bank_value(b->weight, b->weight_type, j * width + i);
                weight_grad[j * width + i] += d.slopes[j] * h, bias_grad[j] += i ? 0 : d.slopes[j];
            }
            require_value(c, "hidden_grad",
                          ss_bank_value(b->hidden_grad, b->hidden_type, t * width + i), sum,
                          b->hidden_type);
        }
        free(d.log_probs), free(d.slopes);
    }
    for (size_t i = 0; i < n * width; i++)
        require_value(c, "weight_grad", ss_bank_value(b->weight_grad, b->weight_type, i),
                      weight_grad[i], b->weight_type);
    for (size_t i = 0; b->bias && i < n; i++)
        require_value(c, "bias_grad", ss_bank_value(b->bias_grad, b->bias_type, i), bias_grad[i],
                      b->bias_type);
    free(weight_grad);
}

Test(output_layer, with_every_pick_it_is_the_dense_layer) {
    for (size_t number = 1; number < 150; number++) {
        output_shape s = random_output_shape(number, 50, 900);
        s.k = s.classes;
        output_case c = output_case_make(s, number);
        ss_output_batch got = output_case_run(&c, (output_run){0});
        require_dense_layer(&c, &got);
        free_output_results(&c, &got), output_case_free(&c);
    }
}

/* Eighths make many ties, and these rows have many pieces. */
Test(output_layer, the_statistics_of_long_rows_are_the_dense_ones) {
    for (size_t span = 0; span <= 20000; span += 20000) {
        output_case c = output_case_make((output_shape){6, 50257, 2, .k = 4, span}, 0);
        c.asks = ALL_STATISTICS, c.given.entropy_grad = normal_floats(6, 1, span, 0);
        ss_output_batch got = output_case_run(&c, (output_run){0});
        for (size_t t = 0; t < 6; t++) {
            dense_token d = dense_token_of(&c, t);
            require_dense_results(&c, &got, t, d);
            free(d.log_probs), free(d.slopes);
        }
        free_output_results(&c, &got), output_case_free(&c);
    }
}

/* Many copies of one token, whose weight is the identity, so that its gradient is its slopes. */
static bool is_right_on_average(const char *variant, size_t span, double softcap) {
    enum { N = 12, COPIES = 20000 };
    float row[N], identity[N][N] = {{0}}, one = 1;
    for (size_t i = 0; i < N; i++)
        row[i] = (float)(i * 5 % N) / 4, identity[i][i] = 1;
    float *rows = repeated(row, N, COPIES), *ones = repeated(&one, 1, COPIES);
    int64_t *labels = allocate(COPIES, sizeof *labels);
    output_case c = {{COPIES, N, N, .k = 2, span},
                     .given = {sizeof c.given, COPIES, rows, identity, .softcap = softcap,
                               .labels = labels, .label_count = 1, .tile = rows, .tile_pitch = N,
                               .log_prob_grad = ones, .mean_log_prob_grad = ones,
                               .entropy_grad = ones}};
    ss_output_batch got = output_case_run(&c, (output_run){.variant = variant});
    dense_token d = dense_token_of(&c, 0);
    bool right = true;
    for (size_t i = 0; i < N; i++) {
        tally seen = {0};
        for (size_t t = 0; t < COPIES; t++)
            tally_add(&seen, ((const float *)got.hidden_grad)[t * N + i]);
        right &= fabs(z_score(&seen, d.slopes[i])) < MOST_Z;
    }
    free_output_results(&c, &got);
    free(rows), free(ones), free(labels), free(d.log_probs), free(d.slopes);
    return right;
}

Test(output_layer, the_mean_gradient_is_the_dense_one_unless_it_is_topks) {
    for (size_t i = 0; i < 4; i++) {
        size_t span = i % 2 ? 5 : 0;
        double softcap = i / 2 ? 2.5 : 0;
        CHECK(is_right_on_average("deville", span, softcap));
        CHECK(is_right_on_average("multinomial", span, softcap));
        CHECK(!is_right_on_average("topk", span, softcap));
    }
}

Test(output_layer, a_bad_logit_spoils_its_own_token_alone) {
    const float faults[] = {NAN, INFINITY, -INFINITY};
    for (size_t i = 0; i < 2 * COUNT(faults); i++) {
        output_case c = output_case_make((output_shape){20, 30, 4, .k = 3, i % 2 ? 8 : 0}, 0);
        float *row = (float *)c.given.tile + 7 * c.given.tile_pitch;
        for (size_t j = faults[i / 2] < 0 ? 0 : 29; j < 30; j++)
            row[j] = faults[i / 2];
        c.asks = ALL_STATISTICS, c.given.entropy_grad = normal_floats(20, 1, i, 0);
        ss_output_batch got = output_case_run(&c, (output_run){0});
        CHECK(got.argmax[7] == 0 && isnan(got.log_sum_squares[7]) && !isfinite(got.mean_logit[7]));
        for (size_t t = 0; t < 20; t++)
            CHECK(!!isnan(got.log_probs[t]) == (t == 7) && !!isnan(got.entropy[t]) == (t == 7) &&
                  !!isnan(((float *)got.hidden_grad)[4 * t]) == (t == 7));
        CHECK(isnan(*(float *)got.weight_grad));
        free_output_results(&c, &got), output_case_free(&c);
    }
}

Test(output_layer, tanh_is_right_to_a_few_last_bits) {
    for (uint32_t bits = ss_float_bits(1e-30f); bits < ss_float_bits(30); bits += 4999) {
        float x = ss_bits_float(bits);
        NEAR(ss_tanh(x) / tanh((double)x), 1, 3e-7);
        CHECK(ss_tanh(-x) == -ss_tanh(x) && ss_tanh(x) <= 1);
    }
    CHECK(ss_tanh(0) == 0 && ss_tanh(-INFINITY) == -1 && isnan(ss_tanh(NAN)));
}

/* Every 16-bit number comes back, and what lies between two goes to the nearer, or the even one. */
Test(output_layer, gradients_are_rounded_to_nearest) {
    for (ss_bank_type type = SS_FLOAT16; type <= SS_BFLOAT16; type++) {
        uint16_t infinity = type == SS_FLOAT16 ? 0x7c00 : 0x7f80, got[5];
        for (uint16_t low = 0; low < infinity; low++) {
            uint16_t pair[] = {low, low + 1, low - (low > 0)};
            double a = ss_bank_value(pair, type, 0), b = ss_bank_value(pair, type, 1);
            float middle = (float)(a + (isinf(b) ? a - ss_bank_value(pair, type, 2) : b - a) / 2);
            float x[] = {(float)a, -(float)a, nextafterf(middle, 0), nextafterf(middle, INFINITY),
                         middle};
            ss_narrow(x, COUNT(x), type, got);
            CHECK(got[0] == low && got[1] == (low | 0x8000) && got[2] == low && got[3] == low + 1);
            CHECK(got[4] == low + low % 2);
        }
        ss_narrow((const float[]){INFINITY, -NAN}, 2, type, got);
        CHECK(got[0] == infinity && isnan(ss_bank_value(got, type, 1)));
    }
}

static void require_refusal(ss_status (*call)(ss_output *, const ss_output_batch *),
                            ss_output_batch b, const char *words) {
    ss_output *layer;
    OK(ss_output_create(ss_variant_find("deville"), 23, 5, 3, &layer));
    OK(ss_output_set_span(layer, b.workspace_bytes ? 6 : 23));
    CHECK(call(layer, &b) != SS_OK);
    CONTAINS(ss_output_error(layer), words);
    ss_output_destroy(layer);
}

#define REFUSED(call, change, words)                                                               \
    do {                                                                                           \
        ss_output_batch b = sound;                                                                 \
        (change), require_refusal(call, b, words);                                                 \
    } while (0)

Test(output_layer, a_refusal_names_the_place_and_the_cause) {
    output_case c = output_case_make((output_shape){4, 23, 5, .k = 3}, 0);
    ss_output_batch sound = output_case_run(&c, reference);
    const int64_t labels[] = {0, 1, 2, 99}, below[] = {0, -1, 0, 0};
    sound.tile_rows = 4;
    REFUSED(ss_output_forward, b.labels = labels, "token 3: the label 99 is not from 0 to 22");
    REFUSED(ss_output_tile, b.labels = below, "token 1: the label -1");
    REFUSED(ss_output_tile, b.tile_tokens = labels, "row 3 of the tile is of token 99");
    REFUSED(ss_output_tile, b.first_token = 1, "4 rows from token 1 on does not fit in 4 tokens");
    REFUSED(ss_output_tile, b.tile_pitch = 22, "tile_pitch is 22, but the span has 23");
    REFUSED(ss_output_tile, b.span = 1, "there is no span 1");
    REFUSED(ss_output_tile, b.workspace_bytes = 1, "the workspace must have");
    REFUSED(ss_output_tile, b.tile_type = SS_FLOAT64, "tile_type must be");
    REFUSED(ss_output_forward, b.size = offsetof(ss_output_batch, workspace_bytes),
            "sizeof(ss_output_batch)");
    REFUSED(ss_output_forward, b.weight = NULL, "`weight` is NULL");
    REFUSED(ss_output_forward, b.columns = 3, "columns is 3, but this batch needs 4");
    REFUSED(ss_output_forward, b.scale = -1, "the scale must be positive");
    REFUSED(ss_output_forward, b.softcap = NAN, "the soft cap");
    REFUSED(ss_output_forward, b.first_class = 1, "do not fit in all_classes 23");
    REFUSED(ss_output_forward, b.tokens = (size_t)1 << 30, "2^31 or more");
    REFUSED(ss_output_backward, b.entropy_grad = b.log_probs, "`entropy` is NULL");
    REFUSED(ss_output_backward, b.hidden = NULL, "`hidden` is NULL");
    REFUSED(ss_output_backward, (b.softcap = 1, b.mean_log_prob_grad = b.log_probs), "needs 7");
    ss_output *layer;
    CHECK(ss_output_create(ss_variant_at(0), 0, 1, 1, &layer) == SS_BAD_ARGUMENT);
    CHECK(ss_output_create(ss_variant_at(0), SS_MAX_LENGTH + 1, 1, 1, &layer) == SS_TOO_LARGE);
    free_output_results(&c, &sound), output_case_free(&c);
}

Test(output_layer, only_a_row_that_a_gpu_cannot_hold_is_cut_into_spans) {
    const size_t classes[] = {50257, 262208, 430000, 1000000},
                 spans[] = {50257, 262208, 430000, 333376};
    for (size_t i = 0; i < COUNT(classes); i++) {
        ss_output *layer;
        OK(ss_output_create(ss_variant_find("deville"), classes[i], 8, 16, &layer));
        CHECK(ss_output_span(layer) == spans[i]);
        CHECK((ss_output_tile_workspace(layer, 1) > 0) == (spans[i] < classes[i]));
        ss_output_destroy(layer);
    }
}
