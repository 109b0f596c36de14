/* The reference table, and the choice of a table for this processor. */
#include "config.h"
#include "kernels.h"

static float reference_floor(const ss_forward_job *job, size_t logits_per_row, size_t l,
                             ss_floor_setting how, size_t begin, size_t end) {
    (void)how;
    const float *logits = job->logits;
    float top = -INFINITY;
    for (size_t row = begin; row < end; row++) {
        for (size_t i = row * logits_per_row; i < (row + 1) * logits_per_row; i++)
            top = logits[i] > top ? logits[i] : top;
        ss_reference_gather(&job->bank, job->reads + row * l, l, job->out + row * job->bank.d);
    }
    return top;
}

static float reference_log_sum_exp(const float *logits, size_t m, size_t lead) {
    (void)lead;
    float top = -INFINITY;
    double sum = 0;
    for (size_t i = 0; i < m; i++)
        top = logits[i] > top ? logits[i] : top;
    for (size_t i = 0; i < m; i++)
        sum += ss_exp(logits[i] - top);
    return top + logf((float)sum);
}

static void reference_widen(const void *logits, ss_bank_type type, size_t count, float *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = ss_bank_value(logits, type, i);
}

static const ss_kernels reference = {
    .backend = SS_BACKEND_REFERENCE,
    .name = "reference",
    .philox = ss_reference_philox,
    .exponentials = ss_reference_exponentials,
    .gather = ss_reference_gather,
    .logit_grad = ss_logit_grad_rows,
    .add_scaled = ss_reference_add_scaled,
    .scale_to_sum = ss_scale_to_sum,
    .entries = ss_make_entries,
    .add_signs = ss_reference_add_signs,
    .unit_l1 = ss_unit_l1,
    .floor = reference_floor,
    .widen = reference_widen,
    .log_sum_exp = reference_log_sum_exp,
    .deville = ss_reference_deville,
    .keep_logits = ss_reference_keep_logits,
    .keep_values = ss_reference_keep_values,
};

static const ss_kernels *table_for(ss_backend backend) {
#if SS_HAVE_X86
    extern const ss_kernels ss_kernels_avx2, ss_kernels_avx512;
    /* Every processor with AVX2 and FMA also has F16C, POPCNT and BMI1. */
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                __builtin_cpu_supports("bmi2");
    bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                  __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    if (avx512 && (backend == SS_BACKEND_AUTO || backend == SS_BACKEND_AVX512))
        return &ss_kernels_avx512;
    if (avx2 && (backend == SS_BACKEND_AUTO || backend == SS_BACKEND_AVX2))
        return &ss_kernels_avx2;
#endif
    return backend == SS_BACKEND_AUTO || backend == SS_BACKEND_REFERENCE ? &reference : NULL;
}

const ss_kernels *ss_fastest_kernels(void) {
    return table_for(SS_BACKEND_AUTO);
}

ss_status ss_choose_kernels(ss_backend backend, const ss_kernels **out) {
    if ((unsigned)backend > SS_BACKEND_AVX512)
        return SS_BAD_ARGUMENT;
    const ss_kernels *table = table_for(backend);
    if (!table)
        return SS_UNSUPPORTED;
    *out = table;
    return SS_OK;
}
