/* The CUDA kernels against the CPU's reference. Built twice: for a device, and for the host shim.
 */
#include "support/lookup_case.h"

#include "cuda/device.h"
#include "measure/gpu.h"

static void need_a_device(void) {
    if (ss_cuda_unavailable())
        cr_skip_test("%s", ss_cuda_unavailable());
}

TestSuite(cuda, .init = need_a_device);

/* Forward and backward, on copies that miss their alignment as the host's arrays do. */
static outcome run_on_device(const lookup_case *c, const ss_variant *v) {
    outcome o = outcome_make(c);
    size_t logits = c->batch * c->n * c->m, outs = c->batch * c->d, bank = c->slots * c->d;
    struct {
        void *host;
        size_t count, size;
    } arrays[] = {{c->logits, logits, 4},
                  {c->bank, bank, ss_bank_type_size(c->type)},
                  {c->out_grad, outs, 4},
                  {o.out, outs, 4},
                  {o.reads, c->batch * c->l, sizeof(ss_read)},
                  {o.logit_grad, logits, 4},
                  {o.bank_grad, bank, 4}};
    void *at[COUNT(arrays)];
    for (size_t i = 0; i < COUNT(arrays); i++) {
        at[i] = (char *)gpu_buffer(NULL, (arrays[i].count + c->skew) * arrays[i].size) +
                c->skew * arrays[i].size;
        gpu_copy(at[i], arrays[i].host, arrays[i].count * arrays[i].size);
    }
    ss_lookup *lookup = case_lookup(c, v);
    ss_status status = ss_lookup_forward_cuda(lookup, at[0], c->batch, at[1], c->seed, c->first_row,
                                              at[3], at[4], NULL);
    status = status ? status
                    : ss_lookup_backward_cuda(lookup, at[0], c->batch, at[1], at[4], at[2], at[5],
                                              at[6], NULL);
    REQUIRE(status == SS_OK, "%s, %s: %s", v->name, c->name.s, ss_lookup_error(lookup));
    for (size_t i = 0; i < COUNT(arrays); i++) {
        gpu_copy(arrays[i].host, at[i], arrays[i].count * arrays[i].size);
        gpu_free((char *)at[i] - c->skew * arrays[i].size);
    }
    ss_lookup_destroy(lookup);
    return o;
}

Test(cuda, every_kernel_equals_the_reference) {
    for (size_t number = 0; number < 36; number++) {
        lookup_case c = case_make(number, 11);
        FOR_EACH_VARIANT (v, 0)
            if (gpu_has_kernel(v)) {
                outcome expected = case_run(&c, v, SS_BACKEND_REFERENCE, 1, 0);
                require_same(&c, &expected, run_on_device(&c, v), 2e-6, v->name);
                outcome_free(&c, expected);
            }
        case_free(&c);
    }
}

Test(cuda, a_bad_row_gives_nan_and_spares_the_others) {
    lookup_case c = case_make(7, 1);
    c.logits[200] = NAN;
    outcome o = run_on_device(&c, ss_variant_at(0));
    CHECK(isnan(o.out[0]) && isnan(o.out[c.d - 1]) && o.reads[0].slot == SS_NO_SLOT);
    for (size_t i = 0; i < c.slots * c.d; i++)
        CHECK(o.bank_grad[i] == 0);
    outcome_free(&c, o), case_free(&c);
}

Test(cuda, the_baselines_do_their_work) {
    enum { M = 40, SLOTS = M * M };
    workload w = workload_make((lookup_shape){"small", M, 3, 8, 1, SS_FLOAT32}, 1, 1, 0);
    ss_lookup *lookup;
    OK(ss_lookup_create(ss_variant_at(0), 2, M, 8, 3, 3, &lookup));
    float out[SLOTS];
    void *reads = gpu_buffer(w.random_reads, 3 * sizeof(ss_read)),
         *logits = gpu_buffer(w.logits, sizeof(float[2 * M]));
    void *bank = gpu_buffer(w.bank, sizeof(float[8 * SLOTS]));
    ss_device_job job = {.batch = 1,
                         .bank = bank,
                         .logits = logits,
                         .given_reads = reads,
                         .out = gpu_buffer(NULL, sizeof out)};
    OK(ss_queue_kernel(lookup, SS_KERNEL_JOINT, job, NULL));
    gpu_copy(out, job.out, sizeof out);
    double *p = joint_softmax(w.logits, 2, M), sum = 0;
    for (size_t slot = 0; slot < SLOTS; slot++)
        NEAR(out[slot] / p[slot], 1, 5e-6);
    OK(ss_queue_kernel(lookup, SS_KERNEL_FLOOR, job, NULL));
    gpu_copy(out, job.out, sizeof out);
    for (size_t j = 0; j < 3; j++)
        sum += ((const float *)w.bank)[w.random_reads[j].slot * 8 + 7] / 3;
    NEAR(out[7], sum, 1e-6);
    gpu_free(reads), gpu_free(logits), gpu_free(bank), gpu_free(job.out);
    free(p), ss_lookup_destroy(lookup), workload_free(&w);
}

Test(cuda_refusals, name_the_variant_or_the_shape) {
    ss_lookup *rival, *huge;
    float x = 0;
    OK(ss_lookup_create(ss_variant_find("pivotal"), 1, 1, 1, 1, 1, &rival));
    OK(ss_lookup_create(ss_variant_at(0), 2, 20000, 1, 4, 4, &huge));
    CHECK(ss_lookup_forward_cuda(rival, &x, 1, &x, 0, 0, &x, NULL, NULL) == SS_UNSUPPORTED);
    CHECK(ss_lookup_forward_cuda(huge, &x, 1, &x, 0, 0, &x, NULL, NULL) == SS_UNSUPPORTED);
    CONTAINS(ss_lookup_error(rival), "pivotal has no CUDA kernel"),
        CONTAINS(ss_lookup_error(huge), "shared memory");
    ss_lookup_destroy(rival), ss_lookup_destroy(huge);
}
