#include "output.h"

#include "support/output_case.h"

static const output_run reference = {.backend = SS_BACKEND_REFERENCE};

static void check_case(output_case c, size_t tile_rows) {
    ss_output_batch expected = output_case_run(&c, reference);
    ss_output_batch got = output_case_run(
        &c, (output_run){.tile_rows = tile_rows, .on_device = true, .rounded_as = &expected});
    require_same_output(&c, &expected, got, "the device");
    free_output_results(&c, &expected), output_case_free(&c);
}

static void check_against_the_plain_version(output_shape s) {
    output_case c = output_case_make(s, 0);
    ss_output_batch got = output_case_run(&c, (output_run){.on_device = true});
    require_plain_output(&c, &got);
    free_output_results(&c, &got), output_case_free(&c);
}

void random_output_layers(void) {
    for (size_t number = 1; number < 97; number++)
        check_case(output_case_make(random_output_shape(number, 6, 3000), number), number % 4);
    check_against_the_plain_version((output_shape){5, 1001, 13, .k = 4});
}

/* The last two are the longest row that is taken whole, and a catalogue in three spans. */
void output_layers_in_use(void) {
    const size_t classes[] = {50257, 50257, 151665, 151665, 434176, 1000003};
    const size_t numbers[] = {10, 5, 22, 8, 10, 34};
    for (size_t i = 0; i < COUNT(classes); i++)
        check_case(
            output_case_make((output_shape){i < 4 ? 2 : 1, classes[i], i < 2 ? 8 : 1, .k = 16},
                             numbers[i]),
            0);
}

/* Its terms fill several runs, and begin and end inside others. */
void one_class_for_all(void) {
    const size_t widths[] = {16, 11, 8}, numbers[] = {2, 1, 3};
    for (size_t i = 0; i < COUNT(widths); i++)
        check_case(output_case_make((output_shape){i ? 90 : 230, 9, widths[i], .k = 3, 0, true},
                                    numbers[i]),
                   0);
    check_against_the_plain_version((output_shape){70, 9, 8, .k = 3, 0, true});
}

void bad_tokens(void) {
    const float faults[] = {NAN, INFINITY, -INFINITY};
    for (size_t i = 0; i < 4; i++) {
        output_case c = output_case_make((output_shape){4, 700, 3, .k = 4, i % 2 * 400}, 0);
        if (i >= 2)
            c.asks = ALL_STATISTICS, c.given.entropy_grad = normal_floats(4, 1, i, 0);
        for (size_t t = 0; t < COUNT(faults); t++)
            for (size_t j = faults[t] < 0 ? 0 : 77; j < (faults[t] < 0 ? 700 : 78); j++)
                ((float *)c.given.tile)[t * c.given.tile_pitch + j] = faults[t];
        check_case(c, 0);
    }
    output_case c = output_case_make((output_shape){2, 9, 3, .k = 4}, 0);
    ((int64_t *)c.given.labels)[1] = 9;
    ss_output_batch got = output_case_run(&c, (output_run){.on_device = true});
    CHECK(isfinite(got.log_probs[0]) && isnan(got.log_probs[1]));
    free_output_results(&c, &got), output_case_free(&c);
}

static void require_refusal(const char *variant, size_t k, ss_bank_type bias_type,
                            const char *words) {
    ss_output *layer;
    OK(ss_output_create(ss_variant_find(variant), 50257, 8, k, &layer));
    ss_output_batch b = {sizeof b, .bias = &b, .bias_type = bias_type, .columns = k};
    CHECK(ss_output_tile_cuda(layer, &b, NULL) == SS_UNSUPPORTED);
    CONTAINS(ss_output_error(layer), words);
    ss_output_destroy(layer);
}

void output_refusals(void) {
    require_refusal("multinomial", 4, SS_FLOAT32, "not for multinomial");
    require_refusal("deville", 5000, SS_FLOAT32, "shared memory");
    require_refusal("deville", 4, SS_FLOAT16, "the tile's type");
}
