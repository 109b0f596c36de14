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

static uint16_t to_float16(float x) {
    uint32_t sign = ss_float_bits(x) >> 16 & 0x8000;
    float size = fabsf(x);
    if (!isfinite(x))
        return (uint16_t)(sign | (isnan(x) ? 0x7e00 : 0x7c00));
    if (size < 0x1p-14f)
        return (uint16_t)(sign | (uint32_t)(size * 0x1p24f));
    return (uint16_t)(sign | ((ss_float_bits(fminf(size, 65504)) >> 13) - (112u << 10)));
}

void *narrowed_floats(const float *x, size_t count, ss_bank_type type) {
    uint16_t *copy = allocate(count, ss_bank_type_size(type));
    if (type == SS_FLOAT32)
        return memcpy(copy, x, count * sizeof *x);
    for (size_t i = 0; i < count; i++)
        copy[i] = type == SS_FLOAT16 ? to_float16(x[i]) : (uint16_t)(ss_float_bits(x[i]) >> 16);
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

ss_status measure_variants(const double *v, size_t n, size_t k, size_t draws, ss_rng rng,
                           const ss_variant *const *variants, size_t count, evidence *all,
                           ss_message *error) {
    subject s;
    ss_status status = subject_init(&s, v, n, k, draws), statuses[MOST_VARIANTS] = {SS_OK};
    ss_message errors[MOST_VARIANTS];
    if (status == SS_OK) {
#pragma omp parallel for schedule(dynamic)
        for (size_t i = 0; i < count; i++) {
            ss_rng own = rng;
            statuses[i] = measure(&s, variants[i], &own, &all[i], &errors[i]);
        }
    } else
        ss_fail(error, status, "%s", ss_status_text(status));
    subject_free(&s);
    for (size_t i = 0; status == SS_OK && i < count; i++)
        if ((status = statuses[i]) != SS_OK)
            *error = errors[i];
    return status;
}

void measure_matrix(matrix m, size_t k, size_t draws, uint64_t seed,
                    const ss_variant *const *variants, size_t count, finding *findings) {
    evidence *all = allocate(count, sizeof *all);
    ss_message error;
    for (size_t row = 0; row < m.rows; row++)
        if (measure_variants(m.values + row * m.length, m.length, k, draws, ss_rng_make(seed, row),
                             variants, count, all, &error) != SS_OK)
            FATAL("%s", error.text);
    for (size_t i = 0; i < count; i++)
        findings[i] = conclude(&all[i]);
    free(all);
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
