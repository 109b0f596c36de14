#include "lookup_case.h"

/* It ends where its allocation does, so that the sanitizers see any overrun. */
static void *skewed(const lookup_case *c, size_t count, size_t size) {
    return (char *)allocate(count + c->skew, size) + c->skew * size;
}

static void free_skewed(const lookup_case *c, void *memory, size_t size) {
    free((char *)memory - c->skew * size);
}

/* Flat, ordinary, very peaked, masked, nearly all masked, or huge; then far from zero, full of
 * ties, with a masked tail, or falling through the least weight that counts. */
void fill_axis(float *logits, size_t m, size_t kinds, ss_rng *rng) {
    static const double spreads[ALL_KINDS] = {0, 1, 6, 6, 20, 60, 6, 300, 6, 1e37, 6, 4, 6, 1};
    static const double far[] = {-3e6, -0x1p20 - 4, 0x1p20 - 4, 5e5};
    static const float masks[] = {-INFINITY, -1e9f, -3e38f, -1e4f};
    size_t kind = between(rng, 0, kinds - 1), open = between(rng, 0, m - 1);
    double masked = kind == 6 ? 0.5 : kind == 8 ? 1 - 2 / (double)m : 0;
    double centre = kind == 3 ? 800 : kind == 10 ? far[open % COUNT(far)] : 0;
    for (size_t i = 0; i < m; i++) {
        logits[i] = (float)(centre + spreads[kind] * (ss_rng_uniform(rng) - ss_rng_uniform(rng)));
        if (i != open && ss_rng_uniform(rng) < masked)
            logits[i] = -INFINITY;
        if (kind == 11)
            logits[i] = roundf(logits[i]);
        if (kind == 12 && i > open)
            logits[i] = masks[open % COUNT(masks)];
        if (kind == 13 && i != open)
            logits[i] -= 55 + 12 * (float)i / (float)m;
    }
}

void *narrowed_logits(float *logits, size_t count, ss_bank_type type) {
    /* A finite logit stays finite, or a row could be all -inf. */
    for (size_t i = 0; type == SS_FLOAT16 && i < count; i++)
        logits[i] = isfinite(logits[i]) ? fminf(fmaxf(logits[i], -65504), 65504) : logits[i];
    void *typed = narrowed_floats(logits, count, type);
    for (size_t i = 0; i < count; i++)
        logits[i] = ss_bank_value(typed, type, i);
    return typed;
}

static void choose_shape(lookup_case *c, size_t number, ss_rng *rng) {
    static const size_t in_use[][3] = {{128, 4, 256}, {256, 16, 8}, {512, 32, 3}};
    static const size_t longest[] = {0, 600, 140, 20, 7};
    c->n = between(rng, 1, 4), c->m = between(rng, 1, longest[c->n]);
    c->k = between(rng, 1, number % 3 ? 6 : 24), c->l = between(rng, 1, number % 5 ? 6 : 40);
    c->d = between(rng, 1, pow((double)c->m, (double)c->n) > 1000 ? 20 : 300);
    if (number < COUNT(in_use))
        c->n = 2, c->m = in_use[number][0], c->k = c->l = in_use[number][1],
        c->d = in_use[number][2];
    else if (number % 8 == 7)
        c->n = 2, c->m = 128, c->k = c->l = 4, c->d = 40;
    c->slots = (size_t)round(pow((double)c->m, (double)c->n));
}

lookup_case case_make(size_t number, size_t most_rows) {
    ss_rng rng = ss_rng_make(number, 99);
    lookup_case c = {.batch = between(&rng, 1, most_rows),
                     .skew = number % 2,
                     .type = (ss_bank_type)(number % 3)};
    choose_shape(&c, number, &rng);
    /* The row numbers cross from one 32-bit word into the next. */
    c.seed = ss_rng_below(&rng, UINT64_MAX), c.first_row = number % 4 ? 0 : UINT32_MAX - 2;
    c.logits = skewed(&c, c.batch * c.n * c.m, sizeof(float));
    c.out_grad = skewed(&c, c.batch * c.d, sizeof(float));
    c.bank = skewed(&c, c.slots * c.d, ss_bank_type_size(c.type));
    /* One nearly empty row sends its whole block to another kernel, so many cases have none. */
    for (size_t axis = 0; axis < c.batch * c.n; axis++)
        fill_axis(c.logits + axis * c.m, c.m, number % 16 < 8 ? 7 : ALL_KINDS, &rng);
    for (size_t i = 0; i < c.batch * c.d; i++)
        c.out_grad[i] = (float)ss_rng_uniform(&rng) - 0.5f;
    for (size_t i = 0; i < c.slots * c.d; i++) {
        uint32_t bits = (ss_rng_word(&rng) & 0x81ffffffu) | 0x3e000000u;
        if (c.type == SS_FLOAT32)
            ((float *)c.bank)[i] = ss_bits_float(bits);
        else
            ((uint16_t *)c.bank)[i] =
                (uint16_t)(c.type == SS_BFLOAT16 ? bits >> 16 : bits & 0xbfff);
    }
    c.name = say("case %zu: N=%zu M=%zu D=%zu K=%zu L=%zu batch=%zu", number, c.n, c.m, c.d, c.k,
                 c.l, c.batch);
    return c;
}

void case_free(lookup_case *c) {
    free_skewed(c, c->logits, sizeof(float)), free_skewed(c, c->out_grad, sizeof(float));
    free_skewed(c, c->bank, ss_bank_type_size(c->type));
}

ss_lookup *case_lookup(const lookup_case *c, const ss_variant *variant) {
    ss_lookup *lookup;
    OK(ss_lookup_create(variant, c->n, c->m, c->d, c->k, c->l, &lookup));
    OK(ss_lookup_set_bank_type(lookup, c->type));
    return lookup;
}

outcome outcome_make(const lookup_case *c) {
    return (outcome){
        skewed(c, c->batch * c->d, sizeof(float)), skewed(c, c->batch * c->n * c->m, sizeof(float)),
        skewed(c, c->slots * c->d, sizeof(float)), skewed(c, c->batch * c->l, sizeof(ss_read))};
}

outcome case_run(const lookup_case *c, const ss_variant *variant, ss_backend backend,
                 size_t threads, size_t split) {
    outcome o = outcome_make(c);
    ss_lookup *lookup = case_lookup(c, variant);
    OK(ss_lookup_set_backend(lookup, backend));
    OK(ss_lookup_set_threads(lookup, threads));
    for (size_t part = 0; part < 2; part++) {
        size_t row = part ? split : 0, rows = part ? c->batch - split : split,
               at = row * c->n * c->m;
        OK(ss_lookup_forward(lookup, c->logits + at, rows, c->bank, c->seed, c->first_row + row,
                             o.out + row * c->d, o.reads + row * c->l));
        OK(ss_lookup_backward(lookup, c->logits + at, rows, c->bank, o.reads + row * c->l,
                              c->out_grad + row * c->d, o.logit_grad + at, o.bank_grad));
    }
    ss_lookup_destroy(lookup);
    return o;
}

void require_same(const lookup_case *c, const outcome *expected, outcome got, double bank_tolerance,
                  const char *who) {
    text where = say("%s, %s", who, c->name.s);
    SAME(OF_READS, expected->reads, got.reads, c->batch, c->l, say("%s, reads", where.s).s);
    SAME(OF_FLOATS, expected->out, got.out, c->batch, c->d, say("%s, outputs", where.s).s);
    SAME(OF_FLOATS, expected->logit_grad, got.logit_grad, c->batch, c->n * c->m,
         say("%s, logit gradients", where.s).s);
    for (size_t i = 0; i < c->slots * c->d; i++)
        REQUIRE(fabsf(expected->bank_grad[i] - got.bank_grad[i]) <= bank_tolerance,
                "%s, bank gradients: row %zu, column %zu is %.9g, not %.9g", where.s, i / c->d,
                i % c->d, got.bank_grad[i], expected->bank_grad[i]);
    outcome_free(c, got);
}

void outcome_free(const lookup_case *c, outcome o) {
    free_skewed(c, o.out, sizeof(float)), free_skewed(c, o.logit_grad, sizeof(float));
    free_skewed(c, o.bank_grad, sizeof(float)), free_skewed(c, o.reads, sizeof(ss_read));
}
