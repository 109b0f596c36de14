/* Each allocation of the library is made to fail in turn. The linker routes them through here. */
#include "support/support.h"

#include <errno.h>

static long allowed = -1;

static bool granted(void) {
    return allowed < 0 || allowed-- > 0;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
void *__real_malloc(size_t bytes), *__real_calloc(size_t count, size_t size),
    *__real_realloc(void *old, size_t bytes);
int __real_posix_memalign(void **out, size_t alignment, size_t bytes);

void *__wrap_malloc(size_t bytes) {
    return granted() ? __real_malloc(bytes) : NULL;
}

void *__wrap_calloc(size_t count, size_t size) {
    return granted() ? __real_calloc(count, size) : NULL;
}

void *__wrap_realloc(void *old, size_t bytes) {
    return granted() ? __real_realloc(old, bytes) : NULL;
}

int __wrap_posix_memalign(void **out, size_t alignment, size_t bytes) {
    return granted() ? __real_posix_memalign(out, alignment, bytes) : ENOMEM;
}
/* NOLINTEND(bugprone-reserved-identifier) */

static ss_status use_an_output_layer(void) {
    const uint16_t weight[3] = {0};
    float hidden = 0, log_sum_exp, kept[2], grad;
    uint32_t pick;
    ss_output_batch b = {sizeof b,
                         1,
                         &hidden,
                         weight,
                         .weight_type = SS_BFLOAT16,
                         .log_sum_exp = &log_sum_exp,
                         .columns = 1,
                         &pick,
                         kept,
                         kept + 1,
                         .hidden_grad = &grad};
    ss_output *layer = NULL;
    ss_status s = ss_output_create(ss_variant_find("deville"), 3, 1, 1, &layer);
    s = s ? s : ss_output_set_span(layer, 2);
    s = s ? s : ss_output_set_threads(layer, 2);
    s = s ? s : ss_output_forward(layer, &b);
    s = s ? s : ss_output_backward(layer, &b);
    ss_output_destroy(layer);
    return s;
}

static ss_status compare_lookups(void) {
    const ss_variant *first = ss_variant_at(0);
    const float bank[4] = {0};
    ss_comparison *c = NULL;
    ss_status s = ss_comparison_create_lookup(&first, 1, 1, 2, 2, 1, 1, 1, 0, &c);
    s = s ? s : ss_comparison_set_bank(c, bank, 1);
    s = s ? s : ss_comparison_add(c, (double[]){1, 2, 3, 4}, SS_LOGITS, 1);
    ss_comparison_destroy(c);
    return s;
}

static ss_status use_everything(void) {
    ss_sampler *sampler = NULL;
    ss_lookup *lookup = NULL, *selector = NULL;
    ss_flexle *flexle = NULL;
    ss_sketch *sketch = NULL;
    ss_embedder *embedder = NULL;
    ss_comparison *comparison = NULL;
    const ss_variant *first = ss_variant_at(0);
    float x[4] = {0}, out[4];
    double wide[10] = {1, 2, 3}, weights[2];
    int64_t indices[2];
    ss_status s = ss_sampler_create(ss_variant_at(0), 10, 2, &sampler);
    s = s ? s : ss_lookup_create(ss_variant_find("heap"), 2, 2, 1, 2, 2, &lookup);
    s = s ? s : ss_lookup_create(ss_variant_find("deville"), 2, 2, 1, 2, 2, &selector);
    s = s ? s : ss_sampler_draw_rows(sampler, wide, SS_FLOAT64, 1, 0, 0, 1, indices, weights);
    s = s ? s : ss_lookup_select_arrays(selector, wide, SS_FLOAT64, 1, 0, 0, indices, out);
    s = s ? s : ss_comparison_create(&first, 1, 1, 4, 2, 1, 0, &comparison);
    s = s ? s : ss_comparison_set_bank(comparison, x, 1);
    s = s ? s : ss_comparison_add(comparison, wide, SS_WEIGHTS, 1);
    s = s ? s : ss_comparison_time(comparison);
    s = s ? s : compare_lookups();
    s = s ? s : ss_lookup_set_threads(lookup, 2);
    s = s ? s : ss_lookup_dense(lookup, x, 1, x, out);
    s = s ? s : ss_flexle_create((double[]){1, 2, 4}, 3, &flexle);
    s = s ? s : ss_sketch_create(1, 4, SS_SIGN, SS_SHORT_AXIS, 0, &sketch);
    s = s ? s
          : ss_sketch_apply(sketch, SS_LEFT, 0, 0, 1, 4, 1, 1, x, SS_ROW_MAJOR, 1, 0, out,
                            SS_ROW_MAJOR, 1);
    s = s ? s : ss_embedder_create(4, 1, 2, 0, &embedder);
    s = s ? s : ss_embed_texts(embedder, (const char *[]){"a"}, (size_t[]){1}, 1, 1, NULL, out);
    ss_sampler_destroy(sampler), ss_lookup_destroy(lookup), ss_flexle_destroy(flexle);
    ss_lookup_destroy(selector), ss_sketch_destroy(sketch), ss_embedder_destroy(embedder);
    ss_comparison_destroy(comparison);
    return s ? s : use_an_output_layer();
}

Test(allocation, every_failure_is_reported) {
    for (long failing = 0;; failing++) {
        allowed = failing;
        ss_status status = use_everything();
        bool failed = allowed < 0;
        allowed = -1;
        REQUIRE(status == (failed ? SS_NO_MEMORY : SS_OK), "allocation %ld", failing);
        if (!failed) {
            CHECK(failing > 20);
            return;
        }
    }
}

Test(allocation, a_failure_leaves_flexle_as_it_was) {
    ss_flexle *f;
    OK(ss_flexle_create(NULL, 0, &f));
    size_t refusals = 0;
    double total = 0, first;
    for (size_t n = 0; n < 300; n++) {
        double weight = (double)(1 + n % 37);
        for (long failing = 0; allowed = failing, ss_flexle_push(f, weight) != SS_OK; failing++) {
            CHECK(ss_flexle_size(f) == n && ss_flexle_total(f) == total);
            refusals++;
        }
        total += weight;
    }
    allowed = 0;
    CHECK(ss_flexle_set(f, 0, 1e100) == SS_NO_MEMORY);
    OK(ss_flexle_get(f, 0, &first));
    CHECK(refusals > 20 && first == 1 && ss_flexle_total(f) == total);
    ss_flexle_destroy(f);
}

Test(allocation, the_hot_paths_allocate_nothing) {
    FOR_EACH_VARIANT (v, 0) {
        drawer d = named_drawer(v->name, (double[]){1, 2, 3}, 3, 2);
        ss_lookup *lookup;
        OK(ss_lookup_create(v, 2, 3, 1, 2, 2, &lookup));
        float logits[6] = {0}, bank[9] = {0}, out, logit_grad[6], bank_grad[9] = {0};
        ss_read reads[2];
        allowed = 0;
        draw(&d);
        OK(ss_lookup_forward(lookup, logits, 1, bank, 0, 0, &out, reads));
        OK(ss_lookup_backward(lookup, logits, 1, bank, reads, &out, logit_grad, bank_grad));
        OK(ss_lookup_select(lookup, logits, SS_BFLOAT16, 1, 0, 0, reads));
        OK(ss_lookup_select_backward(lookup, logits, SS_BFLOAT16, 1, reads, bank, logit_grad));
        CHECK(allowed == 0);
        allowed = -1;
        drawer_free(&d), ss_lookup_destroy(lookup);
    }
}
