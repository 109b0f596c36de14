/* doc/10-measuring.md, "The lookup itself", has the formulas. */
#include "staged.h"

#include "core/threads.h"
#include "core/variants.h"
#include "select/logits.h"

#include <stdlib.h>

static double dot(const double *a, const double *b, size_t n) {
    /* Several sums, so that no addition waits for the last. */
    double sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (size_t lane = 0; lane < 4; lane++)
            sums[lane] += a[i + lane] * b[i + lane];
    for (; i < n; i++)
        sums[0] += a[i] * b[i];
    return sums[0] + sums[1] + sums[2] + sums[3];
}

ss_status ss_staged_lookup(const staged_row *r, const ss_variant *variant, ss_lookup **out) {
    return ss_lookup_create(variant, r->axes, r->m, ss_max(r->d, 1), r->k, r->l, out);
}

ss_status ss_lookup_failure(const ss_lookup *lookup, ss_status status, ss_message *error) {
    const char *cause = *ss_lookup_error(lookup) ? ss_lookup_error(lookup) : ss_status_text(status);
    if (!strncmp(cause, "row ", 4))
        cause += 4 + strspn(cause + 4, "0123456789:, ");
    return ss_fail(error, status, "%s", cause);
}

/* ---- What is exact ---- */

static bool allocate_row(staged_row *r) {
    size_t logits = r->axes * r->m;
    ss_staged_free(r);
    return (r->logits = ss_allocate(logits, sizeof(float))) &&
           (r->softmax = ss_allocate(logits, sizeof(double))) &&
           (r->exact = ss_allocate(r->d, sizeof(double))) &&
           (r->mean_jacobian = ss_allocate(r->d, sizeof(double))) &&
           (r->run_sum = ss_allocate(r->d, sizeof(double))) &&
           (r->jacobian = ss_allocate(logits * r->d, sizeof(double))) &&
           (r->joint = ss_allocate(r->slots, sizeof(double)));
}

void ss_staged_free(staged_row *r) {
    free(r->logits), free(r->softmax), free(r->exact), free(r->mean_jacobian);
    free(r->run_sum), free(r->jacobian), free(r->joint);
    *r = (staged_row){r->axes, r->m, r->slots, r->k, r->l, r->bank, .d = r->d};
}

static void multiply_axes(staged_row *r) {
    r->joint[0] = 1;
    for (size_t axis = 0, filled = 1; axis < r->axes; axis++, filled *= r->m)
        for (size_t slot = filled * r->m; slot-- > 0;)
            r->joint[slot] = r->joint[slot / r->m] * r->softmax[axis * r->m + slot % r->m];
}

/* Adds p * bank row to the output, and to the Jacobian's row for the slot's index on each axis. A
 * run of M slots shares all its indices but the last. */
static void sum_columns(void *context, size_t worker, size_t begin, size_t end) {
    staged_row *r = context;
    double *restrict run_sum = r->run_sum;
    (void)worker;
    for (size_t run = 0; run < r->slots / r->m; run++) {
        memset(run_sum + begin, 0, (end - begin) * sizeof *run_sum);
        for (size_t i = 0; i < r->m; i++) {
            double p = r->joint[run * r->m + i];
            double *restrict last = r->jacobian + ((r->axes - 1) * r->m + i) * r->d;
            const float *row = r->bank + (run * r->m + i) * r->d;
            for (size_t j = begin; j < end; j++)
                last[j] += p * row[j], run_sum[j] += p * row[j];
        }
        for (size_t j = begin; j < end; j++)
            r->exact[j] += run_sum[j];
        for (size_t axis = r->axes - 1, rest = run; axis-- > 0; rest /= r->m)
            for (size_t j = begin; j < end; j++)
                r->jacobian[(axis * r->m + rest % r->m) * r->d + j] += run_sum[j];
    }
}

static void differentiate(staged_row *r, size_t threads) {
    size_t logits = r->axes * r->m, d = r->d;
    memset(r->exact, 0, d * sizeof(double)), memset(r->mean_jacobian, 0, d * sizeof(double));
    memset(r->jacobian, 0, logits * d * sizeof(double));
    ss_share_out(threads, d, ss_max(64, (d + threads - 1) / threads), sum_columns, r);
    for (size_t i = 0; i < logits; i++)
        for (size_t j = 0; j < d; j++) {
            r->jacobian[i * d + j] -= r->softmax[i] * r->exact[j];
            r->mean_jacobian[j] += r->softmax[i] * r->jacobian[i * d + j];
        }
    r->exact_squares = dot(r->exact, r->exact, d);
    r->jacobian_squares = dot(r->jacobian, r->jacobian, logits * d);
    r->softmax_squares = dot(r->softmax, r->softmax, logits);
}

ss_status ss_staged_load(staged_row *r, const double *logits, size_t threads, ss_message *error) {
    if (!r->joint && !allocate_row(r))
        return ss_fail(error, SS_NO_MEMORY, ": out of memory");
    for (size_t axis = 0, at = 0; axis < r->axes; axis++, at += r->m) {
        ss_message cause;
        if (ss_softmax(logits + at, r->m, r->softmax + at, &cause) != SS_OK)
            return ss_fail(error, SS_BAD_VALUE, ", axis %zu: %s", axis, cause.text);
        ss_narrow_logits(logits + at, r->m, 1, r->logits + at);
    }
    multiply_axes(r);
    if (r->bank)
        differentiate(r, threads);
    return SS_OK;
}

/* ---- What a variant draws ---- */

typedef struct moments {
    double count, sum, squares;
} moments;

static void observe(moments *m, double x) {
    m->count++, m->sum += x, m->squares += x * x;
}

static void add_mean(summed *total, moments m, double caution) {
    double mean = m.sum / m.count, spread = fmax(0, m.squares - mean * m.sum);
    total->mean += mean;
    total->noise += m.count > 1 ? caution * spread / (m.count - 1) / m.count : NAN;
}

typedef struct drawing {
    const staged_row *row;
    ss_lookup *lookup;
    ss_selection call;
    bool own_softmax; /* top-k's gradient is that of a softmax over its picks alone */
    size_t done, half;
    ss_pick *by_index;                               /* (l) */
    double *out, *early_gap, *partial, *corrections; /* (d) each */
    moments output, bias, gradient;
} drawing;

static void score_output(drawing *w) {
    size_t d = w->row->d;
    double *gap = w->partial, share = w->done < w->half ? 1 / (double)w->half : 0;
    for (size_t j = 0; j < d; j++) {
        w->out[j] = w->call.out[j], gap[j] = w->out[j] - w->row->exact[j];
        w->early_gap[j] += share * gap[j];
    }
    observe(&w->output, dot(gap, gap, d));
    if (w->half && w->done >= w->half)
        observe(&w->bias, dot(gap, w->early_gap, d));
}

static int by_rising_index(const void *left, const void *right) {
    const ss_pick *a = left, *b = right;
    return (a->index > b->index) - (a->index < b->index);
}

/* What the picks change in the gradient's error, at the indices that they have on one axis. */
static void correct_on_axis(drawing *w, const ss_pick *picks, size_t count, size_t axis,
                            size_t stride) {
    const staged_row *r = w->row;
    for (size_t p = 0; p < count; p++)
        w->by_index[p] =
            (ss_pick){picks[p].index / stride % r->m * r->slots + picks[p].index, picks[p].weight};
    qsort(w->by_index, count, sizeof *w->by_index, by_rising_index);
    double centre = w->own_softmax;
    double *restrict partial = w->partial, *restrict corrections = w->corrections;
    for (const ss_pick *p = w->by_index, *end = p + count; p < end;) {
        size_t index = p->index / r->slots, logit = axis * r->m + index;
        memset(partial, 0, r->d * sizeof *partial);
        for (; p < end && p->index / r->slots == index; p++) {
            const float *row = r->bank + p->index % r->slots * r->d;
            for (size_t j = 0; j < r->d; j++)
                partial[j] += p->weight * (row[j] - centre * w->out[j]);
        }
        const double *exact = r->jacobian + logit * r->d, *out = w->out;
        double q = w->own_softmax ? 0 : r->softmax[logit];
        for (size_t j = 0; j < r->d; j++)
            corrections[j] += partial[j] * (partial[j] - 2 * (exact[j] + q * out[j]));
    }
}

static void score_gradient(drawing *w, const ss_pick *picks, size_t count) {
    const staged_row *r = w->row;
    double error = r->jacobian_squares;
    if (!w->own_softmax)
        error += 2 * dot(w->out, r->mean_jacobian, r->d) +
                 r->softmax_squares * dot(w->out, w->out, r->d);
    memset(w->corrections, 0, r->d * sizeof(double));
    for (size_t axis = r->axes, stride = 1; axis-- > 0; stride *= r->m)
        correct_on_axis(w, picks, count, axis, stride);
    for (size_t j = 0; j < r->d; j++)
        error += w->corrections[j];
    observe(&w->gradient, error < 0 ? 0 : error);
}

static ss_status look_up(void *state, ss_pick *picks, size_t *count) {
    drawing *w = state;
    ss_status status = ss_select(w->lookup, &w->call);
    if (status != SS_OK)
        return status;
    const ss_read *reads = w->call.reads;
    for (*count = 0; *count < w->row->l && reads[*count].slot != SS_NO_SLOT; ++*count)
        picks[*count] = (ss_pick){reads[*count].slot, reads[*count].weight};
    if (w->row->bank)
        score_output(w), score_gradient(w, picks, *count);
    w->call.first_row++, w->done++;
    return SS_OK;
}

ss_status ss_staged_measure(const staged_row *r, const subject *s, const ss_variant *variant,
                            uint64_t seed, uint64_t first_stream, evidence *e,
                            lookup_errors *errors, ss_message *error) {
    drawing w = {.row = r,
                 .call = {.size = sizeof w.call,
                          .temperature = 1,
                          .logits = r->logits,
                          .batch = 1,
                          .seed = seed,
                          .first_row = first_stream,
                          .bank = r->bank},
                 .own_softmax = ss_traits_of(variant)->biased_on_purpose,
                 .half = s->draws / 2};
    bool ready = (w.call.reads = ss_allocate(r->l, sizeof(ss_read))) &&
                 (w.by_index = ss_allocate(r->l, sizeof(ss_pick))) &&
                 (!r->bank || (w.call.out = ss_allocate(r->d, sizeof(float)))) &&
                 (w.out = calloc(4 * r->d + 1, sizeof(double)));
    ss_status status = ready ? ss_staged_lookup(r, variant, &w.lookup) : SS_NO_MEMORY;
    if (status == SS_OK) {
        w.early_gap = w.out + r->d, w.partial = w.out + 2 * r->d, w.corrections = w.out + 3 * r->d;
        status = ss_measure_draws(s, look_up, &w, e);
    }
    if (status != SS_OK)
        ss_lookup_failure(w.lookup, status, error);
    add_mean(&errors->output, w.output, 1), add_mean(&errors->gradient, w.gradient, 1);
    add_mean(&errors->bias, w.bias, 2);
    ss_lookup_destroy(w.lookup);
    free(w.call.reads), free(w.by_index), free(w.call.out), free(w.out);
    return status;
}
