#include "output_error.h"

#include "inputs.h"

static void add_row(double *sum, double weight, const float *row, size_t d) {
    for (size_t i = 0; i < d; i++)
        sum[i] += weight * row[i];
}

void output_errors_add(output_error *errors, const ss_variant *const *variants, size_t count,
                       const double *v, size_t n, size_t k, const float *bank, size_t d,
                       size_t draws, ss_rng rng) {
    double *less_exact = allocate(d, sizeof *less_exact);
    for (size_t i = 0; i < n; i++)
        add_row(less_exact, -v[i], bank + i * d, d);
#pragma omp parallel for schedule(dynamic)
    for (size_t variant = 0; variant < count; variant++) {
        drawer from = drawer_make(variants[variant], v, n, k, rng);
        double *gap = allocate(d, sizeof *gap);
        tally t = {0};
        for (size_t done = 0; done < draws; done++) {
            draw(&from);
            memcpy(gap, less_exact, d * sizeof *gap);
            for (const ss_pick *p = from.picks; p < from.picks + from.count; p++)
                add_row(gap, p->weight, bank + p->index * d, d);
            double squares = 0;
            for (size_t i = 0; i < d; i++)
                squares += gap[i] * gap[i];
            tally_add(&t, squares);
        }
        double mean = t.sum / t.count;
        errors[variant].sum += mean, errors[variant].vectors++;
        errors[variant].noise += fmax(0, t.squares / t.count - mean * mean) / t.count;
        drawer_free(&from), free(gap);
    }
    free(less_exact);
}

estimate output_error_mean(const output_error *e) {
    double margin = 1.96 * sqrt(e->noise);
    return scaled((estimate){e->sum, e->sum - margin, e->sum + margin}, 1 / e->vectors);
}
