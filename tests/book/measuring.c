#include "support/support.h"

#include "data/shipped.h"

#include <pthread.h>
#include <unistd.h>

static finding found(const ss_variant *v, matrix m, size_t k, size_t draws, uint64_t seed) {
    finding f;
    measure_matrix(m, k, draws, seed, &v, 1, &f);
    return f;
}

Test(measuring, a_real_vocabulary_raises_no_false_alarm) {
    matrix m = real_softmax(&(figure){.options = &(figure_options){0}});
    m.rows = 6;
    const char *sound[] = {"systematic", "heap", "flexle", "multinomial"};
    for (size_t i = 0; i < COUNT(sound); i++)
        CHECK(found(ss_variant_find(sound[i]), m, 8, 100, 0).verdict != BIASED);
    CHECK(found(ss_variant_find("uniform"), m, 8, 100, 0).verdict == INCONCLUSIVE);
    CHECK(found(ss_variant_find("topk"), m, 8, 100, 0).verdict == BIASED);
    free(m.values);
}

/* At the stated rate of 1e-3, over 4 alarms in 400 runs has a chance of 6e-5. */
Test(measuring, false_alarms_stay_under_the_stated_rate) {
    matrix m = synthetic_softmax(1, 300, 3, 0);
    size_t alarms = 0, catches = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        alarms += found(ss_variant_find("multinomial"), m, 4, 1000, seed).verdict == BIASED;
        catches += seed < 20 && found(&tilted_variant, m, 4, 1000, seed).verdict == BIASED;
    }
    CHECK(alarms <= 4 && catches == 20);
    free(m.values);
}

Test(measuring, few_draws_are_inconclusive_and_many_give_the_variance) {
    matrix m = {1, 6, (double[]){20, 15, 25, 0, 3, 35}};
    const ss_variant *heap = ss_variant_find("heap");
    CHECK(found(heap, m, 3, 10, 0).verdict == INCONCLUSIVE);
    finding f = found(heap, m, 3, 100000, 0);
    CHECK(f.verdict == UNBIASED);
    NEAR(f.ratio, 0.139245 / 0.0755414, MOST_Z / 1.96 * f.ratio_margin);
    NEAR(f.variance, f.ratio * 725.5, 1e-6);
    CHECK(f.ratio_margin < 0.02);
}

static void *cancel_soon(void *comparison) {
    usleep(20000);
    ss_comparison_cancel(comparison);
    return NULL;
}

Test(measuring, a_cancelled_comparison_stops_and_finds_nothing) {
    ss_comparison *c;
    pthread_t other;
    const ss_variant *v = ss_variant_at(0);
    alarm(60);
    OK(ss_comparison_create(&v, 1, 1, 3, 1, (size_t)1 << 40, 0, &c));
    CHECK(pthread_create(&other, NULL, cancel_soon, c) == 0);
    CHECK(ss_comparison_add(c, (double[]){1, 2, 3}, SS_WEIGHTS, 1) == SS_CANCELLED);
    CHECK(pthread_join(other, NULL) == 0 && isnan(ss_comparison_value(c, 0, SS_VARIANCE)));
    ss_comparison_destroy(c);
}
