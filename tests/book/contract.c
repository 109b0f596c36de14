/* The promises of doc/04-interface.md, for every variant in the list. */
#include "support/support.h"

#include "measure/contract.h"

static size_t promises_broken(const ss_variant *v, text *report) {
    FILE *out = fmemopen(report->s, sizeof report->s, "w");
    CHECK(out);
    size_t broken = check_contract(v, 0, out);
    fclose(out);
    return broken;
}

Test(contract, every_variant_passes_what_plug_ins_must) {
    text report;
    FOR_EACH_VARIANT (v, 0)
        REQUIRE(promises_broken(v, &report) == 0, "%s", report.s);
    CHECK(promises_broken(&tilted_variant, &report) == 1);
}

Test(contract, picks_are_well_formed_on_random_vectors) {
    ss_rng rng = ss_rng_make(1, 0);
    for (int trial = 0; trial < 400; trial++) {
        double values[70], range = trial % 4 ? 10 : 900;
        size_t n = between(&rng, 1, COUNT(values)), k = between(&rng, 1, n + 2), nonzeros = 0;
        for (size_t i = 0; i < n; i++) {
            values[i] =
                ((double)between(&rng, 0, 2) - 1) * exp2(range * (2 * ss_rng_uniform(&rng) - 1));
            nonzeros += values[i] != 0;
        }
        FOR_EACH_VARIANT (v, 0) {
            drawer d = drawer_make(v, values, n, k, ss_rng_make(2, (uint64_t)trial));
            draw(&d);
            bool distinct = v->properties & SS_DISTINCT;
            REQUIRE(distinct ? d.count == ss_min(k, nonzeros) : d.count <= k, "%s, trial %d",
                    v->name, trial);
            for (const ss_pick *p = d.picks; p < d.picks + d.count; p++) {
                CHECK(p->index < n && (p == d.picks || p[-1].index < p->index));
                CHECK(p->weight / values[p->index] > 0 && values[p->index] != 0);
                CHECK(!distinct || nonzeros > k || p->weight == values[p->index]);
            }
            drawer_free(&d);
        }
    }
}

Test(contract, more_picks_than_nonzero_entries_give_the_vector) {
    FOR_EACH_VARIANT (v, SS_DISTINCT) {
        drawer d = named_drawer(v->name, (double[]){4, 0, 9, 0}, 4, 3);
        draw(&d);
        CHECK(d.count == 2 &&
              same_bytes(d.picks, (ss_pick[]){{0, 4}, {2, 9}}, 2 * sizeof(ss_pick)));
        drawer_free(&d);
    }
}

Test(contract, zeros_give_nothing_and_a_total_need_not_be_one) {
    const double seventh = 1.0f / 7,
                 sevenths[] = {seventh, seventh, seventh, seventh, seventh, seventh, seventh};
    FOR_EACH_VARIANT (v, 0) {
        drawer d = named_drawer(v->name, sevenths, 7, 1);
        draw(&d);
        CHECK(d.count == 1 && d.picks[0].weight >= seventh);
        OK(ss_sampler_load(d.sampler, (double[]){0, -0.0, 0}, 3, SS_WEIGHTS));
        draw(&d);
        CHECK(d.count == 0);
        drawer_free(&d);
    }
}

Test(contract, bad_values_are_named) {
    static const struct {
        double values[3];
        ss_input input;
        const char *message;
    } cases[] = {{{2, NAN, 5}, SS_WEIGHTS, "entry 1 is NaN"},
                 {{2, 5, -INFINITY}, SS_WEIGHTS, "entry 2 is infinite"},
                 {{NAN, 1, 1}, SS_LOGITS, "entry 0 is NaN"},
                 {{1, INFINITY, 1}, SS_LOGITS, "entry 1 is +inf"},
                 {{-INFINITY, -INFINITY, -INFINITY}, SS_LOGITS, "every logit is -inf"}};
    FOR_EACH_VARIANT (v, 0) {
        drawer d = named_drawer(v->name, (double[]){1, 2, 3}, 3, 2);
        for (size_t i = 0; i < COUNT(cases); i++) {
            CHECK(ss_sampler_load(d.sampler, cases[i].values, 3, cases[i].input) == SS_BAD_VALUE);
            CONTAINS(ss_sampler_error(d.sampler), cases[i].message);
        }
        drawer_free(&d);
    }
}

Test(contract, logits_may_be_large_or_masked) {
    FOR_EACH_VARIANT (v, SS_DISTINCT) {
        drawer d = named_drawer(v->name, (double[]){1, 1, 1}, 3, 2);
        OK(ss_sampler_load(d.sampler, (double[]){800, 801}, 2, SS_LOGITS));
        draw(&d);
        NEAR(d.picks[0].weight, 0.268941, 1e-6), NEAR(d.picks[1].weight, 0.731059, 1e-6);
        OK(ss_sampler_load(d.sampler, (double[]){2, -INFINITY, 2}, 3, SS_LOGITS));
        draw(&d);
        CHECK(same_bytes(d.picks, (ss_pick[]){{0, 0.5}, {2, 0.5}}, 2 * sizeof(ss_pick)));
        drawer_free(&d);
    }
}

Test(contract, a_weight_that_overflows_is_an_error) {
    drawer d = named_drawer("systematic", (double[]){1.2e308, 1.2e308}, 2, 1);
    CHECK(ss_sampler_draw(d.sampler, &d.rng, d.picks, &d.count) == SS_TOO_LARGE);
    drawer_free(&d);
}

Test(contract, sizes_past_the_limits_are_refused) {
    ss_sampler *s;
    const ss_variant *v = ss_variant_at(0);
    ss_variant future = *v;
    future.version++;
    CHECK(ss_sampler_create(v, SS_MAX_LENGTH + 1, 1, &s) == SS_TOO_LARGE);
    CHECK(ss_sampler_create(v, 1, SS_MAX_PICKS + 1, &s) == SS_TOO_LARGE);
    CHECK(ss_sampler_create(v, 1, 0, &s) == SS_BAD_ARGUMENT);
    CHECK(ss_sampler_create(NULL, 1, 1, &s) == SS_BAD_ARGUMENT);
    CHECK(ss_sampler_create(&future, 1, 1, &s) == SS_BAD_ARGUMENT);
}

/* A float32 count stops at 2^24, and would never reach the last eight entries. */
Test(contract, the_last_of_sixteen_million_entries_are_reached) {
    enum { N = (1 << 24) + 8 };
    double *ones = allocate(N, sizeof *ones);
    for (size_t i = 0; i < N; i++)
        ones[i] = 1;
    const char *by_position[] = {"systematic-fixed", "multinomial", "uniform"};
    for (size_t v = 0; v < COUNT(by_position); v++) {
        drawer d = named_drawer(by_position[v], ones, N, 1);
        const size_t cells[] = {0, N - 5, N - 1};
        for (size_t i = 0; i < COUNT(cells); i++) {
            feed(&d.rng, (uint32_t[]){middle_of_cell(cells[i], N), 0}, 2);
            draw(&d);
            CHECK(d.picks[0].index == cells[i] && d.picks[0].weight == N);
        }
        drawer_free(&d);
    }
    FOR_EACH_VARIANT (v, SS_KEEPS_TOTAL) {
        drawer d = named_drawer(v->name, ones, N, 2);
        draw(&d);
        CHECK(d.count == 2 && d.picks[0].weight + d.picks[1].weight == N);
        drawer_free(&d);
    }
    free(ones);
}
