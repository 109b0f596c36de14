#include "options_case.h"

static void choose_shape(options_case *c, size_t number, ss_rng *rng) {
    static const size_t longest[] = {0, 400, 140, 20};
    c->n = between(rng, 1, 3), c->m = between(rng, 1, longest[c->n]), c->k = between(rng, 1, 9);
    if (number % 7 == 0)
        c->n = 2, c->m = 128, c->k = 4;
    if (number % 7 == 1)
        c->n = between(rng, 1, 2), c->m = between(rng, 1700, 2000), c->k = between(rng, 1, 2);
    c->slots = (size_t)round(pow((double)c->m, (double)c->n));
    c->d = number % 3 || c->slots > 20000 ? 0 : between(rng, 1, 70);
}

/* Returns the number of elements that the rows span. */
static size_t choose_strides(options_case *c, ss_rng *rng) {
    ss_selection *s = &c->given;
    size_t axis = c->m + between(rng, 0, 3), row = c->n * axis + between(rng, 0, 3);
    s->axis_stride = (ptrdiff_t)axis, s->row_stride = (ptrdiff_t)row;
    s->sequence_rows = between(rng, 1, 24);
    s->sequence_stride = (ptrdiff_t)((s->sequence_rows + 1) * row);
    return (1 + s->batch / s->sequence_rows) * (size_t)s->sequence_stride;
}

static void fill_logits(options_case *c, size_t count, ss_rng *rng) {
    ss_selection *s = &c->given;
    bool wide = s->logit_type == SS_FLOAT64;
    float *x = allocate(count, sizeof *x);
    size_t *start = allocate(s->batch * c->n, sizeof *start);
    for (size_t i = 0; i < count; i++)
        x[i] = NAN;
    for (size_t v = 0; v < s->batch * c->n; v++) {
        size_t row = v / c->n;
        start[v] = row / s->sequence_rows * (size_t)s->sequence_stride +
                   row % s->sequence_rows * (size_t)s->row_stride +
                   v % c->n * (size_t)s->axis_stride;
        /* Over a small temperature, the later kinds would overflow. */
        if (s->where[row])
            fill_axis(x + start[v], c->m, s->temperature < 1 ? 9 : ALL_KINDS, rng);
    }
    double *doubles = wide ? allocate(count, sizeof *doubles) : NULL;
    for (size_t i = 0; wide && i < count; i++)
        doubles[i] = x[i] * (1 + 1e-9);
    s->logits = wide ? doubles : narrowed_logits(x, count, s->logit_type);
    c->logit_bytes = count * ss_bank_type_size(s->logit_type);
    if (s->logit_type == SS_FLOAT16 || s->logit_type == SS_BFLOAT16)
        for (size_t row = 0; row < s->batch; row++)
            if (!s->where[row])
                ((uint16_t *)s->logits)[start[row * c->n]] = 0x7fff;
    c->divided = allocate(s->batch * c->n * c->m, sizeof *c->divided);
    for (size_t i = 0; i < s->batch * c->n * c->m; i++) {
        size_t at = start[i / c->m] + i % c->m;
        if (s->where[i / c->m / c->n])
            c->divided[i] = wide ? doubles[at] / s->temperature : x[at] / (float)s->temperature;
    }
    free(x), free(start);
}

options_case options_case_make(size_t number, size_t most_rows, bool with_float64) {
    static const double temperatures[] = {0.7, 1, 2, 0.013, 31.7};
    ss_rng rng = ss_rng_make(number, 98);
    options_case c = {.given = {.size = sizeof c.given,
                                .temperature = temperatures[number % COUNT(temperatures)]}};
    ss_selection *s = &c.given;
    choose_shape(&c, number, &rng);
    s->logit_type = (ss_bank_type)between(&rng, 0, with_float64 ? SS_FLOAT64 : SS_BFLOAT16);
    s->batch = between(&rng, 1, most_rows), s->seed = number, s->first_row = UINT32_MAX - 9;
    uint8_t *where = allocate(s->batch, 1);
    for (size_t row = 0, share = between(&rng, 1, 4); row < s->batch; row++)
        where[row] = between(&rng, 1, 4) <= share ? (uint8_t)between(&rng, 1, 255) : 0;
    int64_t *numbers = number % 4 == 3 ? allocate(s->batch, sizeof *numbers) : NULL;
    for (size_t row = 0; numbers && row < s->batch; row++)
        numbers[row] = (int64_t)ss_rng_below(&rng, (uint64_t)1 << 40);
    s->where = where, s->row_numbers = numbers;
    fill_logits(&c, choose_strides(&c, &rng), &rng);
    s->log_sum_exp_grad = normal_floats(s->batch, 1, number, 1);
    if (c.d)
        s->bank = normal_floats(c.slots * c.d, 1, number, 2),
        s->out_grad = normal_floats(s->batch * c.d, 1, number, 3);
    else
        s->weight_grad = normal_floats(s->batch * c.k, 1, number, 3);
    c.name = say("case %zu: N=%zu M=%zu K=%zu D=%zu T=%g type=%d batch=%zu", number, c.n, c.m, c.k,
                 c.d, s->temperature, s->logit_type, s->batch);
    return c;
}

void list_arrays(const options_case *c, ss_selection *s, array_field fields[ARRAY_FIELDS]) {
    size_t rows = s->batch, picks = rows * c->k;
    const array_field all[ARRAY_FIELDS] = {
        {(void **)&s->logits, c->logit_bytes},
        {(void **)&s->where, rows},
        {(void **)&s->row_numbers, s->row_numbers ? 8 * rows : 0},
        {(void **)&s->bank, 4 * c->slots * c->d},
        {(void **)&s->weight_grad, c->d ? 0 : 4 * picks},
        {(void **)&s->log_sum_exp_grad, 4 * rows},
        {(void **)&s->out_grad, 4 * rows * c->d},
        {(void **)&s->reads, 8 * picks},
        {(void **)&s->slots, 8 * picks},
        {(void **)&s->weights, 4 * picks},
        {(void **)&s->log_sum_exp, 4 * rows},
        {(void **)&s->out, 4 * rows * c->d},
        {(void **)&s->logit_grad, 4 * rows * c->n * c->m}};
    memcpy(fields, all, sizeof all);
}

static void free_arrays(const options_case *c, ss_selection *s, size_t first, size_t end) {
    array_field fields[ARRAY_FIELDS];
    list_arrays(c, s, fields);
    for (size_t i = first; i < end; i++)
        free(*fields[i].pointer);
}

void options_case_free(options_case *c) {
    free_arrays(c, &c->given, 0, FIRST_RESULT), free(c->divided);
}

void free_results(const options_case *c, ss_selection *s) {
    free_arrays(c, s, FIRST_RESULT, ARRAY_FIELDS);
}

ss_selection with_results(const options_case *c) {
    ss_selection s = c->given;
    array_field fields[ARRAY_FIELDS];
    list_arrays(c, &s, fields);
    for (const array_field *f = fields + FIRST_RESULT; f < fields + ARRAY_FIELDS; f++)
        *f->pointer = f->bytes ? memset(allocate(f->bytes, 1), 0x55, f->bytes) : NULL;
    return s;
}

ss_lookup *options_case_lookup(const options_case *c, const ss_variant *variant) {
    ss_lookup *lookup;
    OK(c->d ? ss_lookup_create(variant, c->n, c->m, c->d, c->k, c->k, &lookup)
            : ss_select_create(variant, c->n, c->m, c->k, &lookup));
    return lookup;
}

ss_selection options_case_run(const options_case *c, const ss_variant *variant, ss_backend backend,
                              size_t threads) {
    ss_lookup *lookup = options_case_lookup(c, variant);
    ss_selection s = with_results(c);
    OK(ss_lookup_set_backend(lookup, backend)), OK(ss_lookup_set_threads(lookup, threads));
    REQUIRE(ss_select(lookup, &s) == SS_OK, "%s: %s", c->name.s, ss_lookup_error(lookup));
    ss_selection back = s;
    back.reads = c->d ? s.reads : NULL;
    OK(ss_select_backward(lookup, &back));
    ss_lookup_destroy(lookup);
    return s;
}

void require_same_results(const options_case *c, const ss_selection *expected, ss_selection got,
                          const char *who) {
    size_t rows = got.batch;
    text where = say("%s, %s", who, c->name.s);
    SAME(OF_READS, expected->reads, got.reads, rows, c->k, where.s);
    SAME(OF_INTEGERS, expected->slots, got.slots, rows, 2 * c->k, say("%s, slots", where.s).s);
    SAME(OF_FLOATS, expected->weights, got.weights, rows, c->k, say("%s, weights", where.s).s);
    SAME(OF_FLOATS, expected->out, got.out, c->d ? rows : 0, c->d, say("%s, outputs", where.s).s);
    SAME(OF_FLOATS, expected->logit_grad, got.logit_grad, rows, c->n * c->m,
         say("%s, gradients", where.s).s);
    for (size_t row = 0; row < rows; row++) {
        double right = expected->log_sum_exp[row];
        REQUIRE(fabs(got.log_sum_exp[row] - right) <= 1.2e-7 * fabs(right) + 1e-12,
                "%s: the log-sum-exp of row %zu is %.9g, not %.9g", where.s, row,
                got.log_sum_exp[row], right);
    }
    free_results(c, &got);
}
