/* Every public call gives the default mode's bits in any other mode, and leaves that mode alone. */
#include "support/support.h"

#include <fenv.h>
#include <unistd.h>

enum { ROWS = 40, M = 16, K = 4, D = 8, MOST_BYTES = 1 << 21, PATIENCE_SECONDS = 300 };

/* The inputs are made beforehand, since this file's own arithmetic would feel the mode. */
static float *normal, *tiny;
static double wide[ROWS][M];
static const double subnormal[] = {1, 2, 1e-310, 1e-310, 1e-310, -3e-320};

typedef struct record {
    size_t used;
    char bytes[MOST_BYTES];
} record;

static void note(record *r, const void *data, size_t bytes) {
    CHECK(r->used + bytes <= MOST_BYTES);
    memcpy(r->bytes + r->used, data, bytes);
    r->used += bytes;
}

#define NOTE(r, object) note(r, &(object), sizeof(object))

static void use_sampler(record *r, const ss_variant *v) {
    ss_sampler *s;
    ss_pick picks[5];
    size_t count;
    double grad[M], weights[ROWS][5], bound;
    int64_t indices[ROWS][5];
    ss_rng rng = ss_rng_make(1, 2);
    OK(ss_sampler_create(v, M, 5, &s));
    for (size_t n = 5; n <= COUNT(subnormal); n++) {
        OK(ss_sampler_load(s, subnormal, n, SS_WEIGHTS));
        OK(ss_sampler_draw(s, &rng, picks, &count)), note(r, picks, count * sizeof *picks);
    }
    OK(ss_sampler_load(s, wide[0], M, SS_LOGITS)), OK(ss_sampler_draw(s, &rng, picks, &count));
    OK(ss_sampler_backward(s, picks, count, wide[1], grad)), NOTE(r, grad);
    OK(ss_sampler_draw_rows(s, tiny, SS_FLOAT32, ROWS, 0, 0, 2, *indices, *weights));
    NOTE(r, indices), NOTE(r, weights);
    OK(ss_variance_bound(wide[0], M, K, &bound)), NOTE(r, bound);
    ss_sampler_destroy(s);
}

static void use_lookup(record *r, const ss_variant *v, ss_backend backend) {
    ss_lookup *lookup;
    ss_read reads[ROWS][K];
    float out[ROWS][D], log_sums[ROWS], grad[ROWS][M], bank_grad[M][D] = {{0}}, rows[ROWS][K][D];
    OK(ss_lookup_create(v, 1, M, D, K, K, &lookup));
    OK(ss_lookup_set_backend(lookup, backend)), OK(ss_lookup_set_threads(lookup, 2));
    ss_selection s = {sizeof s,
                      0.3,
                      wide,
                      SS_FLOAT64,
                      ROWS,
                      .reads = *reads,
                      .bank = tiny,
                      .out = *out,
                      .log_sum_exp = log_sums,
                      .out_grad = normal,
                      .logit_grad = *grad,
                      .bank_grad = *bank_grad};
    OK(ss_select(lookup, &s)), OK(ss_select_backward(lookup, &s));
    NOTE(r, reads), NOTE(r, out), NOTE(r, log_sums), NOTE(r, grad), NOTE(r, bank_grad);
    OK(ss_lookup_select(lookup, normal, SS_FLOAT32, ROWS, 0, 0, *reads)), NOTE(r, reads);
    OK(ss_lookup_sparse_grad(lookup, ROWS, *reads, tiny, **rows)), NOTE(r, rows);
    OK(ss_lookup_dense(lookup, normal, ROWS, tiny, *out)), NOTE(r, out);
    ss_lookup_destroy(lookup);
}

static void use_flexle(record *r) {
    ss_flexle *f;
    size_t drawn[3000];
    ss_rng rng = ss_rng_make(3, 4);
    CHECK(ss_flexle_create(subnormal, COUNT(subnormal), &f) == SS_BAD_VALUE);
    OK(ss_flexle_create(subnormal + 1, 2, &f));
    CHECK(ss_flexle_push(f, subnormal[5]) == SS_BAD_VALUE);
    OK(ss_flexle_push(f, 5e-324)), OK(ss_flexle_set(f, 1, 4e-312));
    for (size_t removed = 0; removed < 2; removed++) {
        double total = ss_flexle_total(f);
        OK(ss_flexle_draw(f, &rng, COUNT(drawn), drawn)), NOTE(r, drawn), NOTE(r, total);
        OK(ss_flexle_remove(f, 0));
    }
    double uniform = ss_rng_uniform(&rng);
    NOTE(r, uniform);
    ss_flexle_destroy(f);
}

static void use_comparison(record *r) {
    ss_comparison *c;
    const ss_variant *both[] = {ss_variant_at(0), ss_variant_at(1)};
    OK(ss_comparison_create(both, 2, 1, M, K, 300, 0, &c));
    OK(ss_comparison_set_bank(c, normal, D)), OK(ss_comparison_add(c, wide[0], SS_LOGITS, 2));
    for (ss_quantity q = SS_DRAWS; q <= SS_OUTPUT_MARGIN; q++) {
        double value = ss_comparison_value(c, 1, q);
        NOTE(r, value);
    }
    const void *verdicts[] = {ss_comparison_verdict(c, 0), ss_comparison_choice(c)};
    NOTE(r, verdicts);
    ss_comparison_destroy(c);
}

static void use_sketches(record *r) {
    ss_sketch *s;
    ss_embedder *e;
    float block[D][M], product[D], unit[2][40];
    OK(ss_sketch_create(D, M, SS_GAUSSIAN, SS_SHORT_AXIS, 0, &s));
    OK(ss_sketch_block(s, 0, 0, D, M, *block, SS_ROW_MAJOR, M)), NOTE(r, block);
    OK(ss_sketch_apply(s, SS_LEFT, 0, 0, D, M, 1, 1, tiny, SS_ROW_MAJOR, 1, 0, product,
                       SS_ROW_MAJOR, 1));
    NOTE(r, product);
    OK(ss_embedder_create(40, 1, 2, 0, &e));
    OK(ss_embed_text(e, "one two three", 13, NULL, unit[0]));
    OK(ss_embed_tokens(e, (uint64_t[]){1, 2, 3}, 3, NULL, unit[1])), NOTE(r, unit);
    OK(ss_embed_texts(e, (const char *[]){"a b c", "d e f"}, (size_t[]){5, 5}, 2, 2, NULL, *unit));
    NOTE(r, unit);
    ss_sketch_destroy(s), ss_embedder_destroy(e);
}

static record *use_everything(void) {
    record *r = malloc(sizeof *r);
    CHECK(r);
    r->used = 0;
    FOR_EACH_VARIANT (v, 0) {
        use_sampler(r, v);
        FOR_EACH_BACKEND (b)
            use_lookup(r, v, b);
    }
    use_flexle(r), use_comparison(r), use_sketches(r);
    return r;
}

static void require_default_bits(bool (*change_mode)(void)) {
    alarm(PATIENCE_SECONDS);
    normal = normal_floats((size_t)ROWS * M, 1, 0, 0),
    tiny = normal_floats((size_t)ROWS * M, 1e-38, 0, 1);
    for (size_t i = 0; i < (size_t)ROWS * M; i++)
        wide[i / M][i % M] = normal[i] / 3.0;
    femode_t chosen = {0}, after = {0};
    if (!change_mode())
        cr_skip_test("this processor has no such mode");
    feclearexcept(FE_ALL_EXCEPT), fegetmode(&chosen);
    /* First, so that the helper threads are born in this mode. */
    record *got = use_everything();
    feclearexcept(FE_ALL_EXCEPT), fegetmode(&after), fesetenv(FE_DFL_ENV);
    CHECK(same_bytes(&chosen, &after, sizeof chosen));
    record *expected = use_everything();
    CHECK(got->used == expected->used);
    SAME(OF_INTEGERS, expected->bytes, got->bytes, 1, got->used / 4, "the results");
    free(got), free(expected), free(normal), free(tiny);
}

static bool flush_subnormals(void) {
#if defined(__x86_64__)
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"((uint64_t)1 << 24));
#endif
    volatile double least = subnormal[2];
    return least * 2 == 0;
}

static bool round_down(void) {
    return !fesetround(FE_DOWNWARD);
}

static bool round_up(void) {
    return !fesetround(FE_UPWARD);
}

static bool trap_faults(void) {
    return feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW) != -1;
}

Test(float_modes, flushing_subnormals) {
    require_default_bits(flush_subnormals);
}

Test(float_modes, rounding_down) {
    require_default_bits(round_down);
}

Test(float_modes, rounding_up) {
    require_default_bits(round_up);
}

Test(float_modes, trapping) {
    require_default_bits(trap_faults);
}
