/* The calls that take their arrays one by one. Each fills in a selection, for the CPU or for CUDA.
 */
#include "select/batch.h"

static ss_selection of_forward(const ss_lookup *plan, const void *logits, ss_bank_type type,
                               size_t batch, uint64_t seed, uint64_t first_row, ss_read *reads) {
    ss_selection s = ss_plain_job(plan, logits, type, batch);
    s.seed = seed, s.first_row = first_row, s.reads = reads;
    return s;
}

static ss_selection of_lookup(const ss_lookup *plan, const void *logits, ss_bank_type type,
                              size_t batch, const void *bank, uint64_t seed, uint64_t first_row,
                              float *out, ss_read *reads) {
    /* With reads and no output it would pass for a selection. */
    ss_selection s = of_forward(plan, logits, type, batch, seed, first_row, out ? reads : NULL);
    s.bank = bank, s.out = out;
    return s;
}

static ss_selection of_backward(const ss_lookup *plan, const void *logits, ss_bank_type type,
                                size_t batch, const ss_read *reads, const float *weight_grad,
                                float *logit_grad) {
    ss_selection s = ss_plain_job(plan, logits, type, batch);
    s.reads = (ss_read *)reads, s.weight_grad = weight_grad, s.logit_grad = logit_grad;
    return s;
}

static ss_selection of_lookup_backward(const ss_lookup *plan, const void *logits, ss_bank_type type,
                                       size_t batch, const void *bank, const ss_read *reads,
                                       const float *out_grad, float *logit_grad, float *bank_grad) {
    ss_selection s = of_backward(plan, logits, type, batch, reads, NULL, logit_grad);
    s.bank = bank, s.out_grad = out_grad, s.bank_grad = bank_grad;
    return s;
}

ss_status ss_lookup_select_arrays(ss_lookup *plan, const void *logits, ss_bank_type type,
                                  size_t batch, uint64_t seed, uint64_t first_row, int64_t *slots,
                                  float *weights) {
    ss_selection s = of_forward(plan, logits, type, batch, seed, first_row, NULL);
    s.slots = slots, s.weights = weights;
    return ss_select(plan, &s);
}

ss_status ss_lookup_select(ss_lookup *plan, const void *logits, ss_bank_type type, size_t batch,
                           uint64_t seed, uint64_t first_row, ss_read *reads) {
    ss_selection s = of_forward(plan, logits, type, batch, seed, first_row, reads);
    return ss_select(plan, &s);
}

ss_status ss_lookup_select_backward(ss_lookup *plan, const void *logits, ss_bank_type type,
                                    size_t batch, const ss_read *reads, const float *weight_grad,
                                    float *logit_grad) {
    ss_selection s = of_backward(plan, logits, type, batch, reads, weight_grad, logit_grad);
    return ss_select_backward(plan, &s);
}

ss_status ss_lookup_forward_typed(ss_lookup *plan, const void *logits, ss_bank_type type,
                                  size_t batch, const void *bank, uint64_t seed, uint64_t first_row,
                                  float *out, ss_read *reads) {
    ss_selection s = of_lookup(plan, logits, type, batch, bank, seed, first_row, out, reads);
    return ss_select(plan, &s);
}

ss_status ss_lookup_forward(ss_lookup *plan, const float *logits, size_t batch, const void *bank,
                            uint64_t seed, uint64_t first_row, float *out, ss_read *reads) {
    ss_selection s = of_lookup(plan, logits, SS_FLOAT32, batch, bank, seed, first_row, out, reads);
    return ss_select(plan, &s);
}

ss_status ss_lookup_backward_typed(ss_lookup *plan, const void *logits, ss_bank_type type,
                                   size_t batch, const void *bank, const ss_read *reads,
                                   const float *out_grad, float *logit_grad, float *bank_grad) {
    ss_selection s =
        of_lookup_backward(plan, logits, type, batch, bank, reads, out_grad, logit_grad, bank_grad);
    return ss_select_backward(plan, &s);
}

ss_status ss_lookup_backward(ss_lookup *plan, const float *logits, size_t batch, const void *bank,
                             const ss_read *reads, const float *out_grad, float *logit_grad,
                             float *bank_grad) {
    ss_selection s = of_lookup_backward(plan, logits, SS_FLOAT32, batch, bank, reads, out_grad,
                                        logit_grad, bank_grad);
    return ss_select_backward(plan, &s);
}

ss_status ss_lookup_select_cuda(ss_lookup *plan, const void *logits, ss_bank_type type,
                                size_t batch, uint64_t seed, uint64_t first_row, ss_read *reads,
                                void *stream) {
    ss_selection s = of_forward(plan, logits, type, batch, seed, first_row, reads);
    return ss_select_cuda(plan, &s, stream);
}

ss_status ss_lookup_forward_cuda(ss_lookup *plan, const float *logits, size_t batch,
                                 const void *bank, uint64_t seed, uint64_t first_row, float *out,
                                 ss_read *reads, void *stream) {
    ss_selection s = of_lookup(plan, logits, SS_FLOAT32, batch, bank, seed, first_row, out, reads);
    return ss_select_cuda(plan, &s, stream);
}

ss_status ss_lookup_backward_cuda(ss_lookup *plan, const float *logits, size_t batch,
                                  const void *bank, const ss_read *reads, const float *out_grad,
                                  float *logit_grad, float *bank_grad, void *stream) {
    ss_selection s = of_lookup_backward(plan, logits, SS_FLOAT32, batch, bank, reads, out_grad,
                                        logit_grad, bank_grad);
    return ss_select_backward_cuda(plan, &s, stream);
}
