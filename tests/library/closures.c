/* Variants that have data of their own, and the check of one promise. */
#include "support/support.h"

/* The context says which entry to pick. Beyond the vector, it fails. */
static void pick_one(ss_call *call) {
    size_t index = *(const size_t *)call->context;
    if (index < call->n)
        call->picks[0] = (ss_pick){index, call->magnitudes[index]}, call->count = 1;
    else if (index == call->n)
        memset(call->error, 'x', sizeof call->error);
}

Test(closures, one_gets_its_context_and_its_failure_is_an_error) {
    char name[] = "one";
    size_t index = 2, count;
    ss_variant *variant;
    ss_sampler *s;
    ss_pick pick;
    ss_rng rng = ss_rng_make(0, 0);
    OK(ss_variant_create(name, 0, pick_one, &index, &variant));
    name[0] = 0;
    OK(ss_sampler_create(variant, 3, 1, &s));
    OK(ss_sampler_load(s, (double[]){1, 2, -3}, 3, SS_WEIGHTS));
    OK(ss_sampler_draw(s, &rng, &pick, &count));
    CHECK(count == 1 && pick.index == 2 && pick.weight == -3);
    index = 3;
    CHECK(ss_sampler_draw(s, &rng, &pick, &count) == SS_BROKEN_VARIANT && count == 0);
    CHECK(!strncmp(ss_sampler_error(s), "xxx", 3));
    index = 4;
    CHECK(ss_sampler_draw(s, &rng, &pick, &count) == SS_BROKEN_VARIANT);
    CHECK(!strcmp(ss_sampler_error(s), "one failed"));
    ss_sampler_destroy(s), ss_variant_destroy(variant), ss_variant_destroy(NULL);
    CHECK(ss_variant_create(NULL, 0, pick_one, NULL, &variant) == SS_BAD_ARGUMENT);
}

Test(closures, a_check_gives_the_input_at_fault) {
    size_t index = 0, promises = 0;
    ss_variant *variant;
    ss_breach breach;
    OK(ss_variant_create("one", 0, pick_one, &index, &variant));
    CHECK(ss_variant_check(variant, 0, 0, 0, &breach) == SS_BROKEN_VARIANT);
    CHECK(breach.n == 3 && breach.k == 1 && breach.input[0] == 0 && strstr(breach.cause, "zero"));
    while (ss_promise_text(promises))
        promises++;
    CHECK(ss_variant_check(variant, promises - 1, 0, 0, &breach) == SS_UNSUPPORTED);
    CHECK(ss_variant_check(variant, promises, 0, 0, &breach) == SS_BAD_ARGUMENT);
    ss_variant_destroy(variant);
}
