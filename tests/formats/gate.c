/* The gate's rules, on result files made up for the purpose. */
#include "support/support.h"

#include "bench/gate.h"
#include "bench/ranks.h"
#include "bench/rows.h"

static json_t *timed(size_t rounds, double ns, double scatter, uint64_t seed) {
    json_t *results = results_new(0);
    contender c = {.items = 1, .calls = 1, .rounds = rounds};
    ss_rng rng = ss_rng_make(seed, 0);
    for (size_t i = 0; i < c.rounds; i++)
        c.ns[i] = ns * (1 + scatter * ss_rng_uniform(&rng));
    results_set_times(results, "a|b", &c, 1);
    return results;
}

static json_t *results_with(double ns, double scatter, uint64_t seed) {
    json_t *results = timed(15, ns, scatter, seed);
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

static void require_between(json_t *base, json_t *fresh, judgement expected, const char *words) {
    text report;
    problem p;
    CHECK(results_check(base, "base", &p) && results_check(fresh, "new", &p));
    FILE *out = fmemopen(report.s, sizeof report.s, "w");
    json_t *judged = gate(base, fresh, &(gate_settings){.thresholds.usual = NAN});
    judgement found = verdict_status(judged);
    verdict_print(judged, true, out), json_decref(judged);
    fclose(out), json_decref(base), json_decref(fresh);
    REQUIRE(found == expected, "%s", report.s);
    CONTAINS(report.s, words);
}

static void require_gate(json_t *fresh, judgement expected, const char *words) {
    require_between(results_with(100, 0.02, 0), fresh, expected, words);
}

static json_t *with_row(json_t *results, const char *key, json_t *value) {
    json_object_set_new(json_array_get(json_object_get(results, "benchmarks"), 0), key, value);
    return results;
}

static json_t *with_addition(json_t *results, const char *key, json_t *value) {
    json_object_set_new(json_object_get(results, "softsample"), key, value);
    return results;
}

static json_t *without_counts(const char *why) {
    json_t *results = with_addition(results_with(100, 0.02, 1), "instructions", json_array());
    results_not_measured(results, "instructions", why);
    return results;
}

Test(gate, a_gross_slowdown_fails_however_few_or_noisy_the_times) {
    for (size_t rounds = 1; rounds <= 12; rounds++) {
        require_between(timed(rounds, 100, 0.02, 0), timed(rounds, 130, 0.02, 1), GATE_REGRESSED,
                        "slower");
        require_between(timed(rounds, 100, 0.02, 0), timed(rounds, 100, 0.02, 1), GATE_PASSED,
                        "ok");
    }
    json_t *outlier = with_row(timed(4, 100, 0, 0), "repetition_times",
                               json_pack("[ffff]", 99.0, 100.0, 100.0, 5e3));
    require_between(outlier, timed(4, 1000, 0.02, 1), GATE_REGRESSED, "slower");
}

static json_t *flagged(json_t *results, const char *flag, const char *key, const char *message) {
    return with_row(with_row(results, flag, json_true()), key, json_string(message));
}

/* The first benchmark has these times, and the others are steady. */
static json_t *among(size_t benchmarks, const double *ns, size_t rounds) {
    json_t *results = results_new(0);
    contender c = {.items = 1, .calls = 1, .rounds = rounds};
    for (size_t b = 0; b < benchmarks; b++) {
        for (size_t i = 0; i < rounds; i++)
            c.ns[i] = b ? 100 + (double)i : ns[i];
        results_set_times(results, say("b%zu", b).s, &c, 1);
    }
    return results;
}

static json_t *paired(json_t *results) {
    return with_addition(results, "pairing", json_string("1"));
}

static void require_caught(size_t benchmarks, size_t rounds, double ratio, size_t slow_in_base,
                           size_t fast_in_new, bool in_pairs) {
    double a[MOST_ROUNDS], b[MOST_ROUNDS];
    for (size_t i = 0; i < rounds; i++) {
        a[i] = (i < slow_in_base ? 500 : 100) + 0.1 * (double)i;
        b[i] = (rounds - i <= fast_in_new ? 20 : 100 * ratio) + 0.1 * (double)i;
    }
    json_t *base = among(benchmarks, a, rounds), *fresh = among(benchmarks, b, rounds);
    require_between(in_pairs ? paired(base) : base, in_pairs ? paired(fresh) : fresh,
                    GATE_REGRESSED, "REGRESSION: slower");
}

Test(gate, stray_times_hide_no_slowdown_at_any_number_of_repetitions) {
    for (size_t benchmarks = 1; benchmarks <= 10; benchmarks += 9)
        for (size_t rounds = 5; rounds <= 20; rounds++)
            for (size_t i = 0; i < 2; i++) {
                double ratio = i ? 1.88 : 1.15;
                require_caught(benchmarks, rounds, ratio, 1, 0, false);
                require_caught(benchmarks, rounds, ratio, 2, 0, false);
                require_caught(benchmarks, rounds, ratio, 1, 1, false);
                require_caught(benchmarks, rounds, ratio, 1, 0, true);
                require_caught(benchmarks, rounds, ratio, 0, 1, true);
            }
}

Test(gate, a_large_slowdown_that_noise_leaves_in_doubt_does_not_pass) {
    double a[] = {60, 80, 100, 100, 170, 200}, b[] = {70, 90, 160, 160, 165, 190};
    require_between(among(10, a, 6), among(10, b, 6), GATE_COULD_NOT_JUDGE,
                    "b0 is 60% slower, but its times are too noisy");
}

/* The promise is 5% of runs. At that rate, over 20 of 200 has a chance of 0.1%. The threshold
 * alone would fail most of these runs. */
Test(gate, noise_of_ten_percent_seldom_fails_six_repetitions) {
    ss_rng rng = ss_rng_make(1, 0);
    size_t alarms = 0;
    for (size_t run = 0; run < 200; run++) {
        json_t *sides[] = {results_new(0), results_new(0)};
        contender c = {.items = 1, .calls = 1, .rounds = 6};
        for (size_t b = 0; b < 20; b++) {
            for (size_t i = 0; i < c.rounds; i++)
                c.ns[i] = 83 + 34 * ss_rng_uniform(&rng);
            results_set_times(sides[b % 2], say("b%zu", b / 2).s, &c, 1);
        }
        json_t *judged = gate(sides[0], sides[1], &(gate_settings){.thresholds.usual = NAN});
        alarms += verdict_status(judged) != GATE_PASSED;
        json_decref(sides[0]), json_decref(sides[1]), json_decref(judged);
    }
    REQUIRE(alarms <= 20, "%zu of 200", alarms);
}

/* The medians are 2000 and 2020, but four of the five pairs differ by a quarter. */
Test(gate, the_columns_of_interleaved_times_agree) {
    double a[] = {1000, 1200, 2000, 2400, 3000}, b[] = {1250, 1500, 2020, 3000, 3750};
    require_between(paired(among(1, a, 5)), paired(among(1, b, 5)), GATE_REGRESSED,
                    "| 2000 | 2500 | +25.0% |");
}

static json_t *skipping(void) {
    return flagged(results_with(100, 0, 0), "skipped", "skip_message", "no GPU");
}

static json_t *failing(void) {
    return flagged(results_with(100, 0, 0), "error_occurred", "error_message", "no disk");
}

Test(gate, a_benchmark_that_only_the_new_build_skips_has_vanished) {
    require_gate(skipping(), GATE_REGRESSED, "REGRESSION: not measured: no GPU");
    require_between(skipping(), skipping(), GATE_PASSED, "0 regressions");
    require_between(skipping(), results_with(100, 0, 0), GATE_PASSED, "0 regressions");
}

Test(gate, a_failure_is_a_regression_only_if_it_is_new) {
    require_between(failing(), failing(), GATE_COULD_NOT_JUDGE,
                    "it failed in both builds: no disk; --exclude");
    require_between(skipping(), failing(), GATE_REGRESSED, "it failed: no disk");
}

Test(gate, what_could_not_have_failed_does_not_pass) {
    require_between(results_new(0), timed(15, 100, 0, 0), GATE_COULD_NOT_JUDGE,
                    "nothing that can be compared");
    require_between(timed(15, 100, 0, 0),
                    changed(timed(15, 1000, 0, 0), "machine", "id", json_string("other")),
                    GATE_COULD_NOT_JUDGE, "--any-machine");
    require_gate(changed(results_with(1000, 0.02, 1), "machine", "id", json_string("other")),
                 GATE_COULD_NOT_JUDGE, "--evidence exact");
    require_gate(with_row(results_with(1000, 0, 0), "threads", json_integer(2)),
                 GATE_COULD_NOT_JUDGE, "threads differ");
    require_gate(without_counts("valgrind could not run this build"), GATE_COULD_NOT_JUDGE,
                 "could not run");
    require_gate(without_counts(NO_VALGRIND), GATE_PASSED, "are skipped");
    require_between(with_addition(timed(15, 100, 0, 0), "yardstick", json_real(1)),
                    with_addition(timed(15, 1000, 0, 0), "yardstick", json_real(10)),
                    GATE_COULD_NOT_JUDGE, "run it again");
}

Test(gate, interleaved_times_have_a_lower_threshold) {
    require_between(timed(48, 100, 0.02, 0), timed(48, 108, 0.02, 1), GATE_PASSED, "ok");
    require_between(paired(timed(48, 100, 0.02, 0)), paired(timed(48, 108, 0.02, 1)),
                    GATE_REGRESSED, "slower");
}

Test(gate, times_that_took_turns_are_of_one_machine_whoever_made_the_first_files) {
    json_t *fresh = changed(paired(timed(16, 1000, 0.02, 1)), "machine", "id", json_string("x"));
    require_between(paired(timed(16, 100, 0.02, 0)), fresh, GATE_REGRESSED, "slower");
}

Test(gate, units_are_converted_and_errors_fail) {
    require_gate(with_row(results_with(0.1, 0.02, 1), "time_unit", json_string("us")), GATE_PASSED,
                 "ok");
    require_gate(with_row(results_with(100, 0.02, 1), "time_unit", json_string("us")),
                 GATE_REGRESSED, "slower");
    require_gate(failing(), GATE_REGRESSED, "no disk");
}

Test(gate, rows_keep_the_order_of_their_rounds) {
    for (size_t rounds = 1; rounds < 10; rounds++) {
        json_t *results = timed(rounds, 100, 1, rounds),
               *entries = json_object_get(results, "benchmarks");
        problem p;
        json_t *rows = spread_entries(entries), *back = fold_rows(rows, NULL, "f", &p);
        const json_t *before = json_array_get(entries, 0);
        CHECK(json_array_size(rows) == rounds && json_array_size(back) == 1);
        CHECK(json_equal(json_object_get(before, "repetition_times"),
                         json_object_get(json_array_get(back, 0), "repetition_times")));
        double ns[MOST_REPETITIONS];
        for (size_t i = 0, count = times_of(before, ns); i < count; i++)
            CHECK(json_number_at(json_array_get(rows, i), "real_time") == ns[i]);
        json_decref(results), json_decref(rows), json_decref(back);
    }
}

Test(gate, a_slowdown_must_be_large_and_significant) {
    require_gate(results_with(100, 0.02, 1), GATE_PASSED, "a\\|b");
    require_gate(results_with(105, 0.02, 1), GATE_PASSED, "ok");
    require_gate(results_with(120, 0.02, 1), GATE_REGRESSED, "slower");
    require_gate(results_with(20, 9, 3), GATE_PASSED, "0 regressions");
}

Test(gate, exact_evidence_fails_on_any_real_change) {
    require_gate(changed(results_with(100, 0, 1), "instructions", "count", json_real(1050)),
                 GATE_REGRESSED, "more instructions");
    require_gate(changed(results_with(100, 0, 1), "statistics", "verdict", json_string("biased")),
                 GATE_REGRESSED, "verdict changed");
    require_gate(changed(results_with(100, 0, 1), "statistics", "variance_ratio", json_real(1.01)),
                 GATE_REGRESSED, "beyond its noise");
    require_gate(changed(results_with(100, 0, 1), "statistics", "name", json_string("b")),
                 GATE_REGRESSED, "vanished");
    json_t *more = changed(results_with(100, 0, 1), "instructions", "count", json_real(2000));
    require_gate(changed(more, "machine", "compiler", json_string("other")), GATE_PASSED,
                 "different compilers");
}

/* The exact chances are 7/252 and 3/256; the normal approximation is a little more cautious. */
Test(gate, rank_tests_agree_with_enumeration) {
    NEAR(rank_sum_test((double[]){1, 2, 3, 4, 8}, 5, (double[]){5, 6, 7, 9, 10}, 5).p, 7.0 / 252,
         0.005);
    NEAR(signed_rank_test((double[]){1, -2, 3, 4, 5, 6, 7, 8}, 8).p, 3.0 / 256, 0.005);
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
