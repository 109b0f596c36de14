#include "output_case.h"

#include "measure/gpu.h"
#include "plain_output_layer.h"

output_shape random_output_shape(size_t number, size_t most_tokens, size_t most_classes) {
    ss_rng rng = ss_rng_make(number, 40);
    output_shape s = {.tokens = between(&rng, 1, most_tokens)};
    s.classes = between(&rng, 1, number % 4 ? 300 : most_classes);
    s.width = number % 2 ? between(&rng, 1, 40) : 8 * between(&rng, 1, 5);
    s.k = between(&rng, 1, number % 5 ? 20 : 80);
    s.span = number % 7 == 3 ? between(&rng, s.classes / 4 + 1, s.classes) : 0;
    return s;
}

static float *eighths(size_t count, ss_rng *rng) {
    float *x = allocate(count, sizeof *x);
    for (size_t i = 0; i < count; i++)
        x[i] = ((float)between(rng, 0, 24) - 12) / 8;
    return x;
}

/* Frees the floats. */
static void *in_type(float *x, size_t count, ss_bank_type type) {
    void *typed = narrowed_floats(x, count, type);
    free(x);
    return typed;
}

static void choose_options(output_case *c, size_t number, ss_rng *rng) {
    ss_output_batch *b = &c->given;
    b->hidden_type = (ss_bank_type)between(rng, 0, 2), b->weight_type = (ss_bank_type)(number % 3);
    b->tile_type = b->bias_type = (ss_bank_type)(number / 2 % 3);
    b->label_count = between(rng, 0, 3), c->skew = between(rng, 0, 3) == 0;
    b->tile_pitch += between(rng, 0, 3) == 0;
    b->first_row = between(rng, 0, 99);
    b->log_sum_exp_grad = normal_floats(b->tokens, 1, number, 1);
    if (between(rng, 0, 3) == 0)
        b->first_class = 5, b->all_classes = 2 * c->s.classes + 5;
    uint8_t *where = allocate(b->tokens, 1);
    int64_t *numbers = allocate(b->tokens, sizeof *numbers);
    for (size_t t = 0; t < b->tokens; t++)
        where[t] = between(rng, 0, 9) > 0, numbers[t] = (int64_t)between(rng, 0, 999);
    b->where = where, b->row_numbers = numbers;
    if (number % 4 == 2)
        return;
    b->scale = between(rng, 0, 1) ? 0.6 : 0, b->softcap = between(rng, 0, 1) ? 4.5 : 0;
    b->mean_log_prob_grad = between(rng, 0, 1) ? normal_floats(b->tokens, 1, number, 2) : NULL;
    if (between(rng, 0, 2) == 0)
        return;
    float *bias = eighths(c->s.classes, rng);
    for (size_t i = c->s.classes / 2 + 1; number % 3 == 1 && i < c->s.classes; i++)
        bias[i] = -INFINITY;
    b->bias = in_type(bias, c->s.classes, b->bias_type);
}

/* Of the cases with no option, half stay plain. */
static void choose_statistics(output_case *c, size_t number) {
    ss_rng rng = ss_rng_make(number, 42);
    if (number % 4 == 2 ? number % 8 == 2 : between(&rng, 0, 2) == 0)
        return;
    c->asks = (unsigned)between(&rng, 0, ALL_STATISTICS);
    if (between(&rng, 0, 2))
        c->given.entropy_grad = normal_floats(c->s.tokens, 1, number, 4);
}

output_case output_case_make(output_shape s, size_t number) {
    ss_rng rng = ss_rng_make(number, 41);
    output_case c = {s,
                     {sizeof c.given, s.tokens, .label_count = 1, .seed = number,
                      .tile_pitch = ss_round_up(s.classes, 64)},
                     .name = say("case %zu, %zu tokens, %zu classes, width %zu, k = %zu", number,
                                 s.tokens, s.classes, s.width, s.k)};
    ss_output_batch *b = &c.given;
    if (number)
        choose_options(&c, number, &rng), choose_statistics(&c, number);
    float *hidden = eighths(s.tokens * s.width, &rng), *weight = eighths(s.classes * s.width, &rng);
    float *tile = allocate(s.tokens * b->tile_pitch, sizeof *tile);
    int64_t *labels = allocate(s.tokens * b->label_count + 1, sizeof *labels);
    for (size_t i = 0; i < s.tokens * b->label_count; i++)
        labels[i] = (int64_t)between(&rng, 0, ss_max(s.classes, b->all_classes) - 1);
    if (s.one_hot_class)
        weight[s.classes / 3 * s.width] = 8;
    for (size_t t = 0; t < s.tokens; t++) {
        float *h = hidden + t * s.width;
        h[0] = b->where && !b->where[t] ? NAN : s.one_hot_class ? 1 : h[0];
        for (size_t at = 0; at < b->tile_pitch; at++) {
            float *z = &tile[t * b->tile_pitch + at];
            *z = at < s.classes ? 0 : NAN;
            for (size_t i = 0; at < s.classes && i < s.width; i++)
                *z += h[i] * weight[at * s.width + i];
        }
    }
    b->hidden = in_type(hidden, s.tokens * s.width, b->hidden_type);
    b->weight = in_type(weight, s.classes * s.width, b->weight_type);
    b->tile = in_type(tile, s.tokens * b->tile_pitch, b->tile_type), b->labels = labels;
    b->log_prob_grad = normal_floats(s.tokens * b->label_count + 1, 1, number, 3);
    return c;
}

typedef struct array {
    const char *name;
    void **pointer;
    size_t count, size;
    ss_bank_type type;
} array;

enum { FIRST_RESULT = 11, FIRST_CLOSE = 13, FIRST_EXACT = 18, ARRAYS = 25 };

#define PLAIN(field, count)                                                                        \
    ((array){#field, (void **)&b->field, count, sizeof *b->field, SS_FLOAT32})
#define TYPED(field, count, type)                                                                  \
    ((array){#field, (void **)&b->field, count, ss_bank_type_size(b->type), b->type})

static void list_arrays(const output_case *c, ss_output_batch *b, array *list) {
    output_shape s = c->s;
    size_t labels = s.tokens * b->label_count, kept = s.tokens * b->columns;
    const array all[ARRAYS] = {TYPED(hidden, s.tokens * s.width, hidden_type),
                               TYPED(weight, s.classes * s.width, weight_type),
                               TYPED(bias, s.classes, bias_type),
                               TYPED(tile, s.tokens * b->tile_pitch, tile_type),
                               PLAIN(labels, labels),
                               PLAIN(where, s.tokens),
                               PLAIN(row_numbers, s.tokens),
                               PLAIN(log_prob_grad, labels),
                               PLAIN(log_sum_exp_grad, s.tokens),
                               PLAIN(mean_log_prob_grad, s.tokens),
                               PLAIN(entropy_grad, s.tokens),
                               PLAIN(entropy, b->entropy_grad ? s.tokens : 0),
                               PLAIN(log_sum_squares, c->asks & SQUARES ? s.tokens : 0),
                               PLAIN(mean_logit, c->asks & MEAN_LOGIT ? s.tokens : 0),
                               PLAIN(max_logit, c->asks & MAX_LOGIT ? s.tokens : 0),
                               PLAIN(log_probs, labels),
                               PLAIN(log_sum_exp, s.tokens),
                               PLAIN(mean_log_prob, b->mean_log_prob_grad ? s.tokens : 0),
                               PLAIN(argmax, c->asks & ARGMAX ? s.tokens : 0),
                               PLAIN(kept_classes, kept),
                               PLAIN(kept_weights, kept),
                               PLAIN(kept_logits, kept),
                               TYPED(hidden_grad, s.tokens * s.width, hidden_type),
                               TYPED(weight_grad, s.classes * s.width, weight_type),
                               TYPED(bias_grad, b->bias ? s.classes : 0, bias_type)};
    memcpy(list, all, sizeof all);
}

static void free_arrays(const output_case *c, ss_output_batch *b, size_t first, size_t end) {
    array list[ARRAYS];
    list_arrays(c, b, list);
    for (size_t i = first; i < end; i++)
        free(*list[i].pointer);
}

void output_case_free(output_case *c) {
    free_arrays(c, &c->given, 0, FIRST_RESULT);
}

void free_output_results(const output_case *c, ss_output_batch *b) {
    free_arrays(c, b, FIRST_RESULT, ARRAYS);
}

static void *buffer_for(output_run how, size_t bytes) {
    return how.on_device ? gpu_buffer(NULL, ss_max(1, bytes)) : allocate(bytes, 1);
}

static void copy_for(output_run how, void *to, const void *from, size_t bytes) {
    how.on_device ? gpu_copy(to, from, bytes) : (void)memcpy(to, from, bytes);
}

static void free_for(output_run how, void *buffer) {
    how.on_device ? gpu_free(buffer) : free(buffer);
}

#define RAN(call) REQUIRE((call) == SS_OK, "%s", ss_output_error(layer))

/* The seed is read from memory in every other tile. */
static void run_tiles(ss_output *layer, output_shape s, ss_output_batch b, output_run how) {
    size_t rows = how.tile_rows ? how.tile_rows : s.tokens, span = ss_output_span(layer);
    const char *products = b.tile;
    uint64_t seed = b.seed, *seed_at = buffer_for(how, sizeof seed);
    copy_for(how, seed_at, &seed, sizeof seed);
    b.workspace = buffer_for(how, b.workspace_bytes = ss_output_tile_workspace(layer, rows));
    for (b.first_token = 0; b.first_token < s.tokens; b.first_token += rows) {
        b.seed_at = b.first_token / rows % 2 ? seed_at : NULL, b.seed = b.seed_at ? ~seed : seed;
        b.tile_rows = ss_min(rows, s.tokens - b.first_token);
        for (b.span = 0; b.span * span < s.classes; b.span++) {
            size_t at = b.first_token * b.tile_pitch + b.span * span;
            b.tile = products + at * ss_bank_type_size(b.tile_type);
            RAN(how.on_device ? ss_output_tile_cuda(layer, &b, NULL) : ss_output_tile(layer, &b));
        }
    }
    free_for(how, b.workspace), free_for(how, seed_at);
}

static void run_passes(ss_output *layer, output_shape s, ss_output_batch b, output_run how) {
    if (how.multiplies)
        RAN(ss_output_forward(layer, &b));
    else
        run_tiles(layer, s, b, how);
    if (!how.on_device) {
        RAN(ss_output_backward(layer, &b));
        return;
    }
    float *given = buffer_for(how, 2 * s.tokens * sizeof *given);
    if (how.rounded_as && b.entropy) {
        b.entropy = given, b.log_sum_exp = given + s.tokens;
        copy_for(how, b.entropy, how.rounded_as->entropy, s.tokens * sizeof *given);
        copy_for(how, b.log_sum_exp, how.rounded_as->log_sum_exp, s.tokens * sizeof *given);
    }
    RAN(ss_output_backward_workspace_cuda(layer, &b, &b.workspace_bytes));
    b.workspace = buffer_for(how, b.workspace_bytes);
    RAN(ss_output_backward_cuda(layer, &b, NULL));
    free_for(how, b.workspace), free_for(how, given);
}

ss_output_batch output_case_run(const output_case *c, output_run how) {
    ss_output *layer;
    output_shape s = c->s;
    OK(ss_output_create(ss_variant_find(how.variant ? how.variant : "deville"), s.classes, s.width,
                        s.k, &layer));
    OK(ss_output_set_backend(layer, how.backend));
    OK(ss_output_set_threads(layer, ss_max(1, how.threads)));
    CHECK(!s.span || ss_output_set_span(layer, s.span) == SS_OK);
    ss_output_batch got = c->given;
    got.mean_log_prob = (float *)got.mean_log_prob_grad; /* for now, only to count the columns */
    got.columns = ss_output_columns(layer, &got);
    ss_output_batch there = got;
    array host[ARRAYS], moved[ARRAYS];
    list_arrays(c, &got, host), list_arrays(c, &there, moved);
    for (size_t i = 0; i < ARRAYS; i++) {
        size_t bytes = host[i].count * host[i].size, skew = c->skew * host[i].size;
        if (i >= FIRST_RESULT)
            *host[i].pointer = bytes ? memset(allocate(bytes, 1), 0xFF, bytes) : NULL;
        *moved[i].pointer = *host[i].pointer ? (char *)buffer_for(how, bytes + skew) + skew : NULL;
        if (*host[i].pointer)
            copy_for(how, *moved[i].pointer, *host[i].pointer, bytes);
    }
    run_passes(layer, s, there, how);
    for (size_t i = 0; i < ARRAYS; i++) {
        if (i >= FIRST_RESULT && *host[i].pointer)
            copy_for(how, *host[i].pointer, *moved[i].pointer, host[i].count * host[i].size);
        if (*moved[i].pointer)
            free_for(how, (char *)*moved[i].pointer - c->skew * host[i].size);
    }
    ss_output_destroy(layer);
    return got;
}

void require_same_output(const output_case *c, const ss_output_batch *expected, ss_output_batch got,
                         const char *who) {
    ss_output_batch copy = *expected;
    array theirs[ARRAYS], ours[ARRAYS];
    list_arrays(c, &copy, theirs), list_arrays(c, &got, ours);
    for (size_t i = FIRST_RESULT; i < ARRAYS; i++)
        for (size_t at = 0; at < ours[i].count * ours[i].size / ss_bank_type_size(ours[i].type);
             at++) {
            float a = ss_bank_value(*theirs[i].pointer, ours[i].type, at);
            float b = ss_bank_value(*ours[i].pointer, ours[i].type, at);
            float slack = i < FIRST_CLOSE ? 2e-6f : 2e-7f;
            bool near = i < FIRST_EXACT && fabsf(a - b) <= slack * (1 + fabsf(a));
            REQUIRE(ss_float_bits(a) == ss_float_bits(b) || (isnan(a) && isnan(b)) || near,
                    "%s, %s: %s: entry %zu is %a, not %a", who, c->name.s, ours[i].name, at, b, a);
        }
    free_output_results(c, &got);
}

void require_plain_output(const output_case *c, const ss_output_batch *got) {
    output_shape s = c->s;
    plain_layer l = {s.classes, s.width, ss_min(s.k, s.classes), got->weight,
                     .logits = allocate(s.classes, sizeof(float))};
    OK(ss_select_create(ss_variant_find("deville"), 1, l.classes, l.k, &l.selector));
    OK(ss_lookup_set_backend(l.selector, SS_BACKEND_REFERENCE));
    ss_read *picks = allocate(l.k, sizeof *picks);
    float *weight_grad = allocate(s.classes * s.width, sizeof(float));
    float *h_grad = allocate(2 * s.width, sizeof(float)), *scaled = h_grad + s.width;
    for (size_t t = 0; t < s.tokens; t++) {
        const float *h = (const float *)got->hidden + t * s.width;
        float loss, of_loss = -got->log_prob_grad[t];
        OK(plain_forward(&l, h, (size_t)got->labels[t], got->seed, t, picks, &loss));
        NEAR(-got->log_probs[t], loss, 1e-5);
        for (size_t j = 0, at = t * got->columns + 1; j < l.k; j++, at++)
            CHECK(got->kept_classes[at] == picks[j].slot &&
                  got->kept_weights[at] == picks[j].weight);
        for (size_t i = 0; i < s.width; i++)
            h_grad[i] = 0, scaled[i] = of_loss * h[i];
        plain_backward(&l, scaled, (size_t)got->labels[t], picks, h_grad, weight_grad);
        for (size_t i = 0; i < s.width; i++)
            NEAR(((const float *)got->hidden_grad)[t * s.width + i], of_loss * h_grad[i], 1e-5);
    }
    for (size_t i = 0; i < s.classes * s.width; i++)
        NEAR(((const float *)got->weight_grad)[i], weight_grad[i], 5e-5);
    ss_lookup_destroy(l.selector);
    free(l.logits), free(picks), free(weight_grad), free(h_grad);
}
