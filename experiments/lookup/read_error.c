#include "read_error.h"

#include "measure/inputs.h"

/* Returns the sum of its squares. */
static double softmax_of(const float *logits, size_t m, double *p) {
    double squares = 0;
    for (size_t i = 0; i < m; i++)
        p[i] = logits[i];
    softmax_rows((matrix){1, m, p});
    for (size_t i = 0; i < m; i++)
        squares += p[i] * p[i];
    return squares;
}

static double joint_at(const double *p, size_t n, size_t m, size_t slot) {
    double joint = 1;
    for (size_t axis = n; axis-- > 0; slot /= m)
        joint *= p[axis * m + slot % m];
    return joint;
}

estimate read_error(const workload *w, const ss_variant *variant, uint64_t seed) {
    size_t n = w->shape.n, m = w->shape.m, k = w->shape.k, rows = w->rows;
    ss_lookup *lookup;
    ss_read *reads = allocate(rows * k, sizeof *reads);
    must(ss_lookup_create(variant, n, m, 1, k, k, &lookup));
    must(ss_lookup_select(lookup, w->logits, SS_FLOAT32, rows, seed, 0, reads));
    double *p = allocate(n * m, sizeof *p);
    tally errors = {0}, norms = {0};
    for (size_t row = 0; row < rows; row++) {
        double error = 1;
        for (size_t axis = 0; axis < n; axis++)
            error *= softmax_of(w->logits + (row * n + axis) * m, m, p + axis * m);
        tally_add(&norms, error);
        for (const ss_read *r = reads + row * k; r < reads + (row + 1) * k && r->slot != SS_NO_SLOT;
             r++)
            error += r->weight * (r->weight - 2 * joint_at(p, n, m, r->slot));
        tally_add(&errors, fmax(error, 0));
    }
    ss_lookup_destroy(lookup), free(reads), free(p);
    return square_root(quotient(tally_mean(&errors), tally_mean(&norms)));
}
