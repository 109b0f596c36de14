/* Variances and inclusion rates that were found by enumerating every outcome. */
#include "support/support.h"

static const double peaked[] = {0.99, 0.005, 0.005, 0};
static const double uneven[] = {20.0 / 98, 15.0 / 98, 25.0 / 98, 0, 3.0 / 98, 35.0 / 98};
static const struct known {
    const double *v;
    size_t n, k;
    double bound, heap, multinomial, uniform;
} known[] = {{peaked, 4, 2, 0.00005, 0.00499962, 0.009925, 1.47023},
             {uneven, 6, 2, 0.241358, 0.278493, 0.370679, 0.646606},
             {uneven, 6, 3, 0.0755414, 0.139245, 0.247119, 0.43107},
             {uneven, 6, 4, 0.0093711, 0.0798146, 0.185339, 0.323303}};

static bool has_variance(const char *variant, const struct known *c, double expected) {
    drawer d = named_drawer(variant, c->v, c->n, c->k);
    tally errors = {0};
    for (int i = 0; i < 200000; i++) {
        double y[6] = {0}, error = 0;
        draw(&d);
        for (size_t j = 0; j < d.count; j++)
            y[d.picks[j].index] = d.picks[j].weight;
        for (size_t j = 0; j < c->n; j++)
            error += pow(y[j] - c->v[j], 2);
        tally_add(&errors, error);
    }
    drawer_free(&d);
    return z_score(&errors, expected) < MOST_Z;
}

Test(known_values, the_lower_bound) {
    double bound;
    for (const struct known *c = known; c < known + COUNT(known); c++) {
        OK(ss_variance_bound(c->v, c->n, c->k, &bound));
        NEAR(bound / c->bound, 1, 1e-5);
    }
    OK(ss_variance_bound((double[]){20, -15, 25, 0, 3, 35}, 6, 3, &bound));
    NEAR(bound, 725.5, 1e-9);
    OK(ss_variance_bound(uneven, 6, 5, &bound));
    CHECK(bound == 0);
}

Test(known_values, variances) {
    for (const struct known *c = known; c < known + COUNT(known); c++) {
        FOR_EACH_VARIANT (v, SS_OPTIMAL)
            REQUIRE(has_variance(v->name, c, c->bound), "%s, k = %zu", v->name, c->k);
        CHECK(has_variance("heap", c, c->heap));
        CHECK(has_variance("multinomial", c, c->multinomial));
        CHECK(has_variance("flexle", c, c->multinomial));
        CHECK(has_variance("uniform", c, c->uniform));
        CHECK(!has_variance("heap", c, c->bound));
        CHECK(!has_variance("multinomial", c, c->heap));
    }
}

static bool includes_at(const char *variant, const double *v, size_t n, size_t k,
                        const double *rates) {
    drawer d = named_drawer(variant, v, n, k);
    tally kept[6] = {0};
    for (int i = 0; i < 100000; i++) {
        draw(&d);
        for (size_t entry = 0, j = 0; entry < n; entry++) {
            bool hit = j < d.count && d.picks[j].index == entry;
            tally_add(&kept[entry], hit);
            j += hit;
        }
    }
    drawer_free(&d);
    bool fits = true;
    for (size_t entry = 0; entry < n; entry++)
        fits &= z_score(&kept[entry], rates[entry]) < MOST_Z;
    return fits;
}

Test(known_values, inclusion_rates) {
    const double small[] = {1, 1, 2}, proportional[] = {0.5, 0.5, 1};
    FOR_EACH_VARIANT (v, SS_OPTIMAL) {
        CHECK(includes_at(v->name, small, 3, 2, proportional));
        CHECK(includes_at(v->name, uneven, 6, 3,
                          (double[]){0.634921, 0.476190, 0.793651, 0, 0.095238, 1}));
    }
    CHECK(!includes_at("heap", small, 3, 2, proportional));
    CHECK(includes_at("heap", small, 3, 2, (double[]){7.0 / 12, 7.0 / 12, 5.0 / 6}));
    CHECK(includes_at("heap", (double[]){1e-30, 2e-30, 5e-30}, 3, 2,
                      (double[]){3.0 / 8, 59.0 / 84, 155.0 / 168}));
}

Test(known_values, topk_keeps_the_earliest_largest_at_the_total) {
    drawer d = named_drawer("topk", (double[]){1, -3, 2, 2, 2}, 5, 2);
    draw(&d);
    CHECK(same_bytes(d.picks, (ss_pick[]){{1, -6}, {2, 4}}, 2 * sizeof(ss_pick)));
    drawer_free(&d);
}
