/* Every kernel's body: a warp takes rows in turn. The two baselines are here too. */
#include "backward.h"
#include "forward.h"

/* The least that a lookup must do. The test on the logits keeps their loads from being dropped. */
DEVICE void floor_row(const ss_device_job *job, size_t row) {
    const ss_shape *s = &job->shape;
    float top = warp_top_logit(job->logits + row * s->n * s->m, (uint32_t)(s->n * s->m));
    sum_rows(job, job->given_reads + row * s->l, top < INFINITY ? (uint32_t)s->l : 0,
             job->out + row * s->d);
}

/* The probabilities of all slots of two axes, for the dense lookup's matrix product. */
DEVICE void joint_row(const ss_device_job *job, size_t row) {
    uint32_t m = (uint32_t)job->shape.m;
    const float *first = job->logits + row * 2 * m, *second = first + m;
    float first_top = warp_top_logit(first, m), second_top = warp_top_logit(second, m);
    double total = softmax_denominator(first, m, first_top);
    total *= softmax_denominator(second, m, second_top);
    FOR_EACH_LANE (j, m) {
        float p = ss_exp(second[j] - second_top) / (float)total;
        for (size_t i = 0; i < m; i++)
            job->out[(row * m + i) * m + j] = p * ss_exp(first[i] - first_top);
    }
}

DEVICE void run_rows(ss_kernel kernel, const ss_device_job *job, size_t warp, size_t warps,
                     char *shared) {
    for (size_t row = warp; row < job->batch; row += warps) {
        if (kernel == SS_KERNEL_BACKWARD)
            backward_row(job, row, shared);
        else if (kernel == SS_KERNEL_FLOOR)
            floor_row(job, row);
        else if (kernel == SS_KERNEL_JOINT)
            joint_row(job, row);
        else
            forward_row(kernel, job, row, shared);
        barrier();
    }
}
