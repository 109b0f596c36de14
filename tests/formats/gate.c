/* The gate's rules, on result files made up for the purpose. */
#include "support/support.h"

#include "bench/gate.h"

static json_t *results_with(double ns, double scatter, uint64_t seed) {
    json_t *results = results_new(0);
    static contender c = {.items = 1, .calls = 1, .rounds = 15};
    ss_rng rng = ss_rng_make(seed, 0);
    for (size_t i = 0; i < c.rounds; i++)
        c.ns[i] = ns * (1 + scatter * ss_rng_uniform(&rng));
    results_set_times(results, "a|b", &c, 1);
    json_array_append_new(results_part(results, "instructions"),
                          json_pack("{ss sf}", "name", "a", "count", 1000.0));
    json_array_append_new(results_part(results, "statistics"),
                          json_pack("{ss ss sf sf}", "name", "a", "verdict", "unbiased",
                                    "variance_ratio", 1.0, "margin", 0.002));
    return results;
}

static json_t *changed(json_t *results, const char *part, const char *key, json_t *value) {
    json_t *found = results_part(results, part);
    json_object_set_new(json_is_array(found) ? json_array_get(found, 0) : found, key, value);
    return results;
}

static void require_gate(json_t *fresh, size_t regressions, const char *words) {
    json_t *base = results_with(100, 0.02, 0);
    text report;
    problem p;
    CHECK(results_check(base, "base", &p) && results_check(fresh, "new", &p));
    FILE *out = fmemopen(report.s, sizeof report.s, "w");
    size_t found = gate(base, fresh, (gate_settings){0.1, true}, out);
    fclose(out), json_decref(base), json_decref(fresh);
    REQUIRE(found == regressions, "%s", report.s);
    CONTAINS(report.s, words);
}

Test(gate, a_slowdown_must_be_large_and_significant) {
    require_gate(results_with(100, 0.02, 1), 0, "a\\|b");
    require_gate(results_with(105, 0.02, 1), 0, "ok");
    require_gate(results_with(120, 0.02, 1), 1, "slower");
    require_gate(results_with(20, 9, 3), 0, "0 regressions");
    require_gate(changed(results_with(200, 0.02, 1), "machine", "id", json_string("other")), 0,
                 "different machines");
}

Test(gate, exact_evidence_fails_on_any_real_change) {
    require_gate(changed(results_with(100, 0, 1), "instructions", "count", json_real(1050)), 1,
                 "more instructions");
    require_gate(changed(results_with(100, 0, 1), "statistics", "verdict", json_string("biased")),
                 1, "verdict changed");
    require_gate(changed(results_with(100, 0, 1), "statistics", "variance_ratio", json_real(1.01)),
                 1, "beyond its noise");
    require_gate(changed(results_with(100, 0, 1), "statistics", "name", json_string("b")), 1,
                 "vanished");
    json_t *more = changed(results_with(100, 0, 1), "instructions", "count", json_real(2000));
    require_gate(changed(more, "machine", "compiler", json_string("other")), 0,
                 "different compilers");
}

/* The exact chances are 7/252 and 3/256; the normal approximation is a little more cautious. */
Test(gate, rank_tests_agree_with_enumeration) {
    NEAR(rank_sum_p((double[]){1, 2, 3, 4, 8}, 5, (double[]){5, 6, 7, 9, 10}, 5), 7.0 / 252, 0.005);
    NEAR(signed_rank_p((double[]){1, -2, 3, 4, 5, 6, 7, 8}, 8), 3.0 / 256, 0.005);
}

Test(gate, a_later_format_is_refused) {
    json_t *results = results_with(1, 0, 0);
    problem p;
    json_object_set_new(json_object_get(results, "softsample"), "format",
                        json_integer(RESULTS_FORMAT + 1));
    CHECK(!results_check(results, "new.json", &p));
    CONTAINS(p.text, "new.json has format");
    json_decref(results);
}
