#include "inputs.h"

#include "roster.h"
#include "signs.h"

float *normal_floats(size_t count, double deviation, uint64_t seed, uint64_t stream) {
    float *x = allocate(count, sizeof *x);
    ss_sketch *source;
    must(ss_sketch_create(1, count + 1, SS_GAUSSIAN, SS_LONG_AXIS,
                          ss_sign_word(ss_mix(seed), stream), &source));
    must(ss_sketch_block(source, 0, 0, 1, count, x, SS_ROW_MAJOR, count));
    ss_sketch_destroy(source);
    for (size_t i = 0; i < count; i++)
        x[i] *= (float)deviation;
    return x;
}

void *narrowed_floats(const float *x, size_t count, ss_bank_type type) {
    uint16_t *copy = allocate(count, ss_bank_type_size(type));
    if (type == SS_FLOAT32)
        return memcpy(copy, x, count * sizeof *x);
    ss_narrow(x, count, type, copy);
    return copy;
}

void softmax_rows(matrix m) {
    ss_message error;
    for (double *row = m.values; row < m.values + m.rows * m.length; row += m.length)
        must(ss_softmax(row, m.length, row, &error));
}

matrix synthetic_softmax(size_t rows, size_t length, double deviation, uint64_t seed) {
    matrix m = {rows, length, allocate(rows * length, sizeof(double))};
    float *logits = normal_floats(rows * length, deviation, seed, 0);
    for (size_t i = 0; i < rows * length; i++)
        m.values[i] = logits[i];
    free(logits);
    softmax_rows(m);
    return m;
}

double *joint_softmax(const float *logits, size_t n, size_t m) {
    size_t slots = 1;
    for (size_t axis = 0; axis < n; axis++)
        slots *= m;
    double *p = allocate(slots, sizeof *p);
    for (size_t slot = 0; slot < slots; slot++)
        for (size_t axis = n, rest = slot; axis-- > 0; rest /= m)
            p[slot] += logits[axis * m + rest % m];
    softmax_rows((matrix){1, slots, p});
    return p;
}

float *repeated(const float *row, size_t length, size_t count) {
    float *rows = allocate(count * length, sizeof *rows);
    for (size_t i = 0; i < count; i++)
        memcpy(rows + i * length, row, length * sizeof *row);
    return rows;
}

ss_read *draw_reads(const ss_variant *variant, const float *logits, size_t n, size_t m, size_t k,
                    size_t l, size_t draws, uint64_t seed) {
    ss_lookup *lookup;
    must(ss_lookup_create(variant, n, m, 1, k, l, &lookup));
    float *batch = repeated(logits, n * m, draws), *out = allocate(draws, sizeof *out);
    float *bank = allocate((size_t)round(pow((double)m, (double)n)), sizeof *bank);
    ss_read *reads = allocate(draws * l, sizeof *reads);
    must(ss_lookup_forward(lookup, batch, draws, bank, seed, 0, out, reads));
    ss_lookup_destroy(lookup);
    free(batch), free(out), free(bank);
    return reads;
}

estimate lookup_error(ss_lookup *lookup, const float *logits, size_t batch, const float *bank,
                      size_t d, uint64_t seed) {
    float *dense = allocate(2 * batch * d, sizeof *dense), *out = dense + batch * d;
    must(ss_lookup_dense(lookup, logits, batch, bank, dense));
    must(ss_lookup_forward(lookup, logits, batch, bank, seed, 0, out, NULL));
    tally errors = {0};
    double squares = 0;
    for (size_t row = 0; row < batch; row++) {
        double error = 0;
        for (size_t i = row * d; i < (row + 1) * d; i++)
            error += pow(out[i] - dense[i], 2), squares += pow(dense[i], 2);
        tally_add(&errors, error);
    }
    free(dense);
    return scaled(tally_mean(&errors), (double)batch / squares);
}

drawer drawer_make(const ss_variant *variant, const double *v, size_t n, size_t k, ss_rng rng) {
    drawer d = {.picks = allocate(ss_min(k, n), sizeof(ss_pick)), .rng = rng};
    must(ss_sampler_create(variant, n, k, &d.sampler));
    must(ss_sampler_load(d.sampler, v, n, SS_WEIGHTS));
    return d;
}

void draw(drawer *d) {
    if (ss_sampler_draw(d->sampler, &d->rng, d->picks, &d->count) != SS_OK)
        FATAL("%s; `softsample check` shows more", ss_sampler_error(d->sampler));
}

void drawer_free(drawer *d) {
    ss_sampler_destroy(d->sampler);
    free(d->picks);
}

void measure_with_bank(matrix m, size_t k, size_t draws, uint64_t seed, const float *bank, size_t d,
                       const ss_variant *const *variants, size_t count, finding *findings) {
    if (!count)
        return;
    ss_comparison *c;
    size_t threads = ss_default_threads();
    must(ss_comparison_create(variants, count, m.rows, m.length, k, draws, seed, &c));
    if (bank)
        must(ss_comparison_set_bank(c, bank, d));
    for (size_t row = 0; row < m.rows; row++)
        if (ss_comparison_add(c, m.values + row * m.length, SS_WEIGHTS, threads) != SS_OK)
            FATAL("%s", ss_comparison_error(c));
    for (size_t i = 0; i < count; i++)
        findings[i] = ss_comparison_finding(c, i);
    ss_comparison_destroy(c);
}

void measure_matrix(matrix m, size_t k, size_t draws, uint64_t seed,
                    const ss_variant *const *variants, size_t count, finding *findings) {
    measure_with_bank(m, k, draws, seed, NULL, 0, variants, count, findings);
}

estimate output_estimate(const finding *f) {
    return (estimate){f->output_error, f->output_error - f->output_margin,
                      f->output_error + f->output_margin};
}

estimate ratio_estimate(const finding *f) {
    return (estimate){f->ratio, f->ratio - f->ratio_margin, f->ratio + f->ratio_margin};
}

finding measure_uniform(const ss_variant *uniform, matrix m, size_t k, size_t draws,
                        uint64_t seed) {
    finding f;
    measure_matrix(m, k, draws * (1 + m.length / (16 * k)), seed, &uniform, 1, &f);
    return f;
}
