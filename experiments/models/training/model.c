#include "model.h"

#include "kernels/kernels.h"

enum { CLASSES = 48, QUERIES = 2 * AXIS };
_Static_assert((int)CLASSES >= WORDNET_CLASSES, "the classes are padded to whole vectors");

/* Adagrad's state is the sum of each value's squared gradients. */
typedef struct parameters {
    float *value, *grad, *squares;
} parameters;

struct model {
    recipe recipe;
    parameters direct, query, bank;
    ss_lookup *lookup;
    ss_rng rng;
    uint64_t rows_seen;
    float x[BATCH * FEATURES], logits[BATCH * QUERIES], logit_grad[BATCH * QUERIES];
    float out[BATCH * CLASSES]; /* the class scores, and then their gradient */
    ss_read reads[BATCH * READS];
    float joint[BATCH * SLOTS], joint_grad[BATCH * SLOTS]; /* for the dense memory */
};

static parameters parameters_make(size_t count, double deviation, uint64_t seed, uint64_t stream) {
    return (parameters){normal_floats(count, deviation, seed, stream),
                        allocate(count, sizeof(float)), allocate(count, sizeof(float))};
}

model *model_make(recipe r) {
    model *m = allocate(1, sizeof *m);
    m->recipe = r, m->rng = ss_rng_make(r.seed, 0);
    m->direct = parameters_make((size_t)FEATURES * CLASSES, 0, r.seed, 1);
    m->query = parameters_make((size_t)FEATURES * QUERIES, 1, r.seed, 2);
    m->bank = parameters_make((size_t)SLOTS * CLASSES, 0, r.seed, 3);
    if (r.memory == SAMPLED_MEMORY)
        must(ss_lookup_create(r.variant, 2, AXIS, CLASSES, READS, READS, &m->lookup));
    return m;
}

void model_free(model *m) {
    parameters all[] = {m->direct, m->query, m->bank};
    for (size_t i = 0; i < COUNT(all); i++)
        free(all[i].value), free(all[i].grad), free(all[i].squares);
    ss_lookup_destroy(m->lookup);
    free(m);
}

/* C = A B + beta C, all row-major; `flip_a` or `flip_b` transposes that factor first. */
static void multiply(size_t rows, size_t columns, size_t inner, const float *a, bool flip_a,
                     const float *b, bool flip_b, float beta, float *c) {
    ss_gemm(rows, columns, inner, 1, a, flip_a ? SS_COLUMN_MAJOR : SS_ROW_MAJOR,
            flip_a ? rows : inner, b, flip_b ? SS_COLUMN_MAJOR : SS_ROW_MAJOR,
            flip_b ? inner : columns, beta, c, SS_ROW_MAJOR, columns);
}

static void softmax(float *x, size_t n) {
    must(isfinite(ss_fastest_kernels()->exponentials(x, n, x)) ? SS_OK : SS_BAD_VALUE);
    ss_fastest_kernels()->scale_to_sum(x, n, 1);
}

static void dense_forward(model *m) {
    for (size_t row = 0; row < BATCH; row++) {
        float *p = m->logits + row * QUERIES, *joint = m->joint + row * SLOTS;
        softmax(p, AXIS), softmax(p + AXIS, AXIS);
        for (size_t i = 0; i < AXIS; i++)
            for (size_t j = 0; j < AXIS; j++)
                joint[i * AXIS + j] =
                    fmaxf(p[i], 1e-9f) * (p[AXIS + j] + 1e-9f); /* no subnormals */
    }
    multiply(BATCH, CLASSES, SLOTS, m->joint, false, m->bank.value, false, 0, m->out);
}

static void dense_backward(model *m) {
    multiply(SLOTS, CLASSES, BATCH, m->joint, true, m->out, false, 0, m->bank.grad);
    multiply(BATCH, SLOTS, CLASSES, m->out, false, m->bank.value, true, 0, m->joint_grad);
    for (size_t row = 0; row < BATCH; row++) {
        float *grad = memset(m->logit_grad + row * QUERIES, 0, QUERIES * sizeof *grad), total = 0;
        for (size_t i = 0; i < AXIS; i++) {
            float terms[AXIS];
            for (size_t j = 0, at = row * SLOTS + i * AXIS; j < AXIS; j++)
                grad[AXIS + j] += terms[j] = m->joint[at + j] * m->joint_grad[at + j];
            total += grad[i] = (float)ss_sum(terms, AXIS);
        }
        for (size_t i = 0; i < QUERIES; i++)
            grad[i] -= total * m->logits[row * QUERIES + i];
    }
}

/* topk's weights are a softmax over its own picks, which has an exact derivative. The
 * straight-through rule is for unbiased samplers, and would be unfair to it. */
static void topk_logit_gradients(model *m) {
    memset(m->logit_grad, 0, sizeof m->logit_grad);
    ss_bank bank = {m->bank.value, SS_FLOAT32, CLASSES};
    for (size_t row = 0; row < BATCH; row++) {
        const ss_read *reads = m->reads + row * READS;
        float g[READS], mean = 0, *grad = m->logit_grad + row * QUERIES;
        size_t count = 0;
        for (; count < READS && reads[count].slot != SS_NO_SLOT; count++)
            mean += reads[count].weight *
                    (g[count] = ss_dot(&bank, reads[count].slot, m->out + row * CLASSES));
        for (size_t j = 0; j < count; j++) {
            grad[reads[j].slot / AXIS] += reads[j].weight * (g[j] - mean);
            grad[AXIS + reads[j].slot % AXIS] += reads[j].weight * (g[j] - mean);
        }
    }
}

/* Leaves the class probabilities in m->out. */
static void forward(model *m, const float *x) {
    memory_kind memory = m->recipe.memory;
    if (memory != NO_MEMORY)
        multiply(BATCH, QUERIES, FEATURES, x, false, m->query.value, false, 0, m->logits);
    if (memory == DENSE_MEMORY)
        dense_forward(m);
    else if (memory == SAMPLED_MEMORY)
        must(ss_lookup_forward(m->lookup, m->logits, BATCH, m->bank.value, m->recipe.seed,
                               m->rows_seen += BATCH, m->out, m->reads));
    multiply(BATCH, CLASSES, FEATURES, x, false, m->direct.value, false,
             memory == NO_MEMORY ? 0 : 1, m->out);
    for (size_t row = 0; row < BATCH; row++)
        softmax(m->out + row * CLASSES, CLASSES);
}

static void adagrad(const parameters *p, size_t first, size_t count, float rate) {
    float *restrict value = p->value + first, *restrict grad = p->grad + first,
                    *restrict squares = p->squares + first;
    for (size_t i = 0; i < count; i++) {
        squares[i] += grad[i] * grad[i];
        value[i] -= rate * grad[i] / sqrtf(squares[i] + 0.1f);
        grad[i] = 0;
    }
}

void model_train(model *m, const examples *training) {
    const recipe *r = &m->recipe;
    unsigned char labels[BATCH];
    for (size_t row = 0; row < BATCH; row++) {
        size_t i = ss_rng_below(&m->rng, training->count);
        memcpy(m->x + row * FEATURES, training->features + i * FEATURES, FEATURES * sizeof *m->x);
        labels[row] = training->labels[i];
    }
    forward(m, m->x);
    for (size_t row = 0; row < BATCH; row++)
        m->out[row * CLASSES + labels[row]] -= 1;
    multiply(FEATURES, CLASSES, BATCH, m->x, true, m->out, false, 0, m->direct.grad);
    adagrad(&m->direct, 0, (size_t)FEATURES * CLASSES, r->rate);
    if (r->memory == NO_MEMORY)
        return;
    if (r->memory == DENSE_MEMORY) {
        dense_backward(m);
        adagrad(&m->bank, 0, (size_t)SLOTS * CLASSES, r->memory_rate);
    } else {
        bool topk = !(r->variant->properties & SS_UNBIASED);
        must(ss_lookup_backward(m->lookup, m->logits, BATCH, m->bank.value, m->reads, m->out,
                                topk ? NULL : m->logit_grad, m->bank.grad));
        if (topk)
            topk_logit_gradients(m);
        for (const ss_read *read = m->reads; read < m->reads + COUNT(m->reads); read++)
            if (read->slot != SS_NO_SLOT)
                adagrad(&m->bank, (size_t)read->slot * CLASSES, CLASSES, r->memory_rate);
    }
    multiply(FEATURES, QUERIES, BATCH, m->x, true, m->logit_grad, false, 0, m->query.grad);
    adagrad(&m->query, 0, (size_t)FEATURES * QUERIES, r->query_rate);
}

score model_score(model *m, const examples *held_out) {
    size_t count = held_out->count / BATCH * BATCH;
    float mass[SLOTS] = {0};
    score s = {0};
    for (size_t first = 0; first < count; first += BATCH) {
        forward(m, held_out->features + first * FEATURES);
        for (size_t row = 0; row < BATCH; row++) {
            const float *p = m->out + row * CLASSES;
            size_t best = 0, label = held_out->labels[first + row];
            for (size_t c = 1; c < WORDNET_CLASSES; c++)
                best = p[c] > p[best] ? c : best;
            s.accuracy += best == label, s.loss -= log(fmax(p[label], 1e-30));
        }
        for (size_t i = 0; m->recipe.memory == DENSE_MEMORY && i < COUNT(m->joint); i++)
            mass[i % SLOTS] += m->joint[i];
        for (size_t i = 0; m->recipe.memory == SAMPLED_MEMORY && i < COUNT(m->reads); i++)
            mass[m->reads[i].slot % SLOTS] += m->reads[i].weight;
    }
    for (size_t slot = 0; slot < SLOTS; slot++)
        s.slots_in_use += mass[slot] > 0.1 * (double)count / SLOTS;
    return (score){100 * s.accuracy / (double)count, s.loss / (double)count,
                   100 * s.slots_in_use / SLOTS};
}
