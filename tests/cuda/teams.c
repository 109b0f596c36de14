/* Every kernel with teams against the CPU's reference, at random shapes that reach it. */
#include "checks.h"

#include "cuda/device.h"
#include "cuda/room.h"
#include "measure/gpu.h"
#include "support/lookup_case.h"

enum { CASES_A_KERNEL = 12, MOST_BANK = 1 << 18 };

typedef struct team_case {
    ss_lookup *lookup;
    ss_selection job; /* with its inputs on the host */
    size_t logit_count;
    size_t bad_row; /* has invalid logits, and is masked for the CPU; or else is past the batch */
    text name;
} team_case;

static const ss_variant *variant_for(ss_kernel kernel, size_t number) {
    const ss_variant *found[8];
    size_t count = 0;
    FOR_EACH_VARIANT (v, 0)
        if (gpu_has_kernel(v) && ss_traits_of(v)->gpu_kernel == ss_sampler_of(kernel))
            found[count++] = v;
    CHECK(count > 0);
    return found[number % count];
}

/* A case's number says whether it fills its team, and whether its logits are in pieces. */
static void draw_case(team_case *c, ss_kernel kernel, size_t number, ss_rng *rng) {
    ss_team_size t = ss_team_size_of(kernel, &(ss_shape){.longest = 2048, .beam = 64, .k = 64});
    bool is_plain = ss_is_plain(kernel), is_full = number % 4 == 0 && t.in_registers;
    size_t unit = is_plain || number % 2 == 0 ? 8 : 1, most = t.in_registers ? t.width : 45;
    size_t longest = (size_t)t.width * t.each >> (between(rng, 0, 2) ? 0 : between(rng, 1, 6));
    size_t n = is_full ? 2 : between(rng, 1, longest > 1024 ? 2 : 3);
    size_t m = is_full ? (size_t)t.width * t.each : ss_round_up(between(rng, 1, longest), unit);
    size_t k = is_full ? most : between(rng, 1, most), l = is_full ? most : between(rng, 1, most);
    ss_bank_type type = is_plain ? ss_plain_type(kernel) : (ss_bank_type)between(rng, 0, 2);
    OK(ss_lookup_create(variant_for(kernel, number), n, m,
                        unit * between(rng, 1, number % 3 ? 5 : 40), k, l, &c->lookup));
    OK(ss_lookup_set_bank_type(c->lookup, is_plain ? type : (ss_bank_type)between(rng, 0, 2)));
    OK(ss_lookup_set_backend(c->lookup, SS_BACKEND_REFERENCE));
    size_t axis = m + unit * between(rng, 0, 1), row = n * axis + unit * between(rng, 0, 1);
    c->job = (ss_selection){sizeof c->job,
                            is_plain || number % 3 != 1 ? 1 : 1.3,
                            NULL,
                            type,
                            between(rng, 3, 3 + 70 / t.width),
                            (ptrdiff_t)axis,
                            (ptrdiff_t)row,
                            SIZE_MAX,
                            .seed = number,
                            .first_row = UINT32_MAX - 1};
    c->logit_count = c->job.batch * row;
}

static void fill_case(team_case *c, ss_rng *rng) {
    const ss_shape *s = &c->lookup->shape;
    ss_selection *job = &c->job;
    float *logits = allocate(c->logit_count, sizeof *logits);
    uint8_t *where = allocate(job->batch, 1);
    for (size_t i = 0; i < c->logit_count; i++)
        logits[i] = NAN;
    c->bad_row = between(rng, 0, 2 * job->batch);
    for (size_t row = 0; row < job->batch; row++) {
        float *first = logits + row * (size_t)job->row_stride;
        where[row] = row != c->bad_row && between(rng, 0, 7);
        for (size_t axis = 0; (where[row] || row == c->bad_row) && axis < s->n; axis++)
            fill_axis(first + axis * (size_t)job->axis_stride, s->m, ALL_KINDS, rng);
        size_t fault = between(rng, 0, 2), at = between(rng, 0, s->m - 1);
        first += between(rng, 0, s->n - 1) * (size_t)job->axis_stride;
        for (size_t i = 0; row == c->bad_row && i < s->m; i++)
            first[i] = fault == 0 ? -INFINITY : i != at ? first[i] : fault == 1 ? NAN : INFINITY;
    }
    job->logits = narrowed_logits(logits, c->logit_count, job->logit_type), job->where = where;
    if (s->slots * s->d <= MOST_BANK) {
        float *bank = normal_floats(s->slots * s->d, 1, job->seed, 2);
        job->bank = narrowed_floats(bank, s->slots * s->d, c->lookup->bank_type), free(bank);
    }
    c->name = say("%s, N=%zu M=%zu K=%zu L=%zu D=%zu T=%g type=%d", c->lookup->variant->name, s->n,
                  s->m, s->k, s->l, job->bank ? s->d : 0, job->temperature, job->logit_type);
    free(logits);
}

/* Draws until the library would give the case to this kernel. */
static team_case case_for(ss_kernel kernel, size_t number, ss_rng *rng) {
    for (team_case c;; ss_lookup_destroy(c.lookup)) {
        draw_case(&c, kernel, number, rng);
        ss_selection job = c.job;
        job.log_sum_exp = ss_is_plain(kernel) ? NULL : &(float){0};
        ss_device_job there = ss_device_job_of(c.lookup, &job);
        if (ss_kernel_of(ss_sampler_of(kernel), &there) == kernel)
            return fill_case(&c, rng), c;
    }
}

static void *from_device(void *array, size_t bytes) {
    void *copy = allocate(bytes + 1, 1);
    if (array)
        gpu_copy(copy, array, bytes), gpu_free(array);
    return copy;
}

static void check_case(team_case c, bool with_log_sums) {
    const ss_shape *s = &c.lookup->shape;
    ss_selection cpu = c.job, there = c.job;
    size_t rows = cpu.batch, d = cpu.bank ? s->d : 0, log_sums = with_log_sums ? rows : 0;
    cpu.reads = allocate(rows * s->l, sizeof(ss_read)),
    cpu.log_sum_exp = allocate(rows, sizeof(float));
    cpu.out = d ? allocate(rows * d, sizeof(float)) : NULL;
    QUEUED(c.lookup, ss_select(c.lookup, &cpu));
    if (c.bad_row < rows) {
        ((uint8_t *)cpu.where)[c.bad_row] = 1, cpu.log_sum_exp[c.bad_row] = NAN;
        for (size_t j = 0; !d && j < s->l; j++)
            cpu.reads[c.bad_row * s->l + j].weight = NAN;
    }
    there.logits = gpu_buffer(cpu.logits, c.logit_count * ss_bank_type_size(cpu.logit_type));
    there.where = gpu_buffer(cpu.where, rows),
    there.reads = gpu_buffer(NULL, rows * s->l * sizeof(ss_read));
    there.bank =
        d ? gpu_buffer(cpu.bank, s->slots * d * ss_bank_type_size(c.lookup->bank_type)) : NULL;
    there.out = d ? gpu_buffer(NULL, rows * d * sizeof(float)) : NULL;
    there.log_sum_exp = log_sums ? gpu_buffer(NULL, rows * sizeof(float)) : NULL;
    QUEUED(c.lookup, ss_select_cuda(c.lookup, &there, NULL));

    ss_read *reads = from_device(there.reads, rows * s->l * sizeof(ss_read));
    float *out = from_device(there.out, rows * d * sizeof(float));
    float *sums = from_device(there.log_sum_exp, log_sums * sizeof(float));
    for (size_t i = c.bad_row * d; c.bad_row < rows && i < (c.bad_row + 1) * d; i++) {
        REQUIRE(isnan(out[i]), "%s: invalid logits gave %g", c.name.s, out[i]);
        cpu.out[i] = out[i];
    }
    SAME(OF_READS, cpu.reads, reads, rows, s->l, say("%s, reads", c.name.s).s);
    SAME(OF_FLOATS, cpu.out, out, d ? rows : 0, d, say("%s, outputs", c.name.s).s);
    for (size_t row = 0; row < log_sums; row++) {
        double right = cpu.log_sum_exp[row];
        REQUIRE(isnan(right)
                    ? isnan(sums[row])
                    : sums[row] == right || fabs(sums[row] - right) <= 1.2e-7 * fabs(right) + 1e-12,
                "%s: the log-sum-exp of row %zu is %.9g, not %.9g", c.name.s, row, sums[row],
                right);
    }
    gpu_free((void *)there.logits), gpu_free((void *)there.where), gpu_free((void *)there.bank);
    free((void *)cpu.logits), free((void *)cpu.where), free((void *)cpu.bank);
    free(cpu.reads), free(cpu.out), free(cpu.log_sum_exp), free(reads), free(out), free(sums);
    ss_lookup_destroy(c.lookup);
}

void every_team(void) {
    for (ss_kernel kernel = SS_KERNEL_PLAIN_4_32; ss_has_teams(kernel); kernel++) {
        ss_rng rng = ss_rng_make(18, kernel);
        for (size_t number = 0; number < CASES_A_KERNEL; number++)
            check_case(case_for(kernel, number, &rng), !ss_is_plain(kernel));
    }
}

/* Each of flexle's two coins is tossed in about one draw of 50,000. Many draws also go past the
 * number of entries. */
void many_draws(void) {
    ss_rng rng = ss_rng_make(18, 0);
    for (size_t number = 0; number < 2; number++) {
        size_t m = 200, rows = number ? 200 : 8;
        team_case c = {
            .job = {sizeof c.job, 1, NULL, SS_FLOAT32, rows, (ptrdiff_t)m, (ptrdiff_t)m, .seed = 1},
            .logit_count = rows * m};
        OK(ss_lookup_create(ss_variant_find(number ? "flexle" : "multinomial"), 1, m, 1, 2000, 2000,
                            &c.lookup));
        OK(ss_lookup_set_backend(c.lookup, SS_BACKEND_REFERENCE));
        fill_case(&c, &rng);
        check_case(c, true);
    }
}
