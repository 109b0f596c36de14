#include "bank.h"
#include "commands.h"
#include "formats/arrays/array_file.h"
#include "formats/arrays/npy.h"
#include "formats/output.h"
#include "measure/gpu.h"
#include "select/batch.h"
#include "select/logits.h"

#include <cblas.h>
#include <inttypes.h>

enum { CUDA_CHOICE = SS_BACKEND_COUNT, CHUNK_FLOATS = 1 << 22 };

typedef struct job {
    array logit_file, bank_file;
    const float *logits;
    ss_bank bank; /* has no rows if they are converted as they are read */
    ss_lookup *lookup;
    size_t batch;
    uint64_t seed, first_row;
    bool dense, cuda;
    void *device_bank;
} job;

static bool check_shapes(const job *j, problem *p) {
    const array *logits = &j->logit_file, *bank = &j->bank_file;
    text shape = array_shape(logits), bank_shape = array_shape(bank);
    if (logits->rank < 2)
        return FAIL(p, "%s has shape %s, but logits must be (..., N, M)", logits->name, shape.s);
    if (bank->rank != 2 || !bank->count)
        return FAIL(p, "%s has shape %s, but a bank must be (M^N, D), and not empty", bank->name,
                    bank_shape.s);
    size_t n = logits->shape[logits->rank - 2], m = logits->shape[logits->rank - 1];
    double slots = pow((double)m, (double)n);
    if (n > SS_MAX_AXES || slots > (double)SS_MAX_LENGTH)
        return FAIL(p, "%s has shape %s, over the limit of %d axes and 2^31 slots", logits->name,
                    shape.s, SS_MAX_AXES);
    if (bank->shape[1] > SS_MAX_DIMS)
        return FAIL(p, "%s has shape %s, over the limit of %zu columns", bank->name, bank_shape.s,
                    SS_MAX_DIMS);
    return (double)bank->shape[0] == round(slots) ||
           FAIL(p, "%s has %zu rows, but logits of shape %s address %.0f", bank->name,
                bank->shape[0], shape.s, slots);
}

static bool load_bank(job *j, problem *p) {
    if (!j->dense && !j->cuda && bank_is_read_by_rows(&j->bank_file, j->batch * j->lookup->shape.l))
        return true;
    j->bank = bank_whole(&j->bank_file, j->cuda, p);
    return j->bank.rows;
}

static bool prepare(job *j, const invocation *in, const ss_variant *variant, int backend,
                    problem *p) {
    size_t k = option_number(in, "k", 4, 1, SS_MAX_READS),
           l = option_number(in, "l", 4, 1, SS_MAX_READS);
    array *a = &j->logit_file;
    if (!array_open(a, in->operands[0], bfloat16_of(in), p) ||
        !array_open(&j->bank_file, in->operands[1], bfloat16_of(in), p) || !check_shapes(j, p))
        return false;
    j->batch = a->count / a->shape[a->rank - 2] / a->shape[a->rank - 1];
    ss_status status = ss_lookup_create(variant, a->shape[a->rank - 2], a->shape[a->rank - 1],
                                        j->bank_file.shape[1], k, l, &j->lookup);
    if (status != SS_OK)
        return FAIL(p, "-k %zu and -l %zu: %s", k, l,
                    status == SS_TOO_LARGE ? "a stage would have over the limit of 2^26 candidates"
                                           : ss_status_text(status));
    j->logits = array_float_logits(a, p);
    if (!j->logits || !load_bank(j, p))
        return false;
    if (!j->cuda && ss_lookup_set_backend(j->lookup, (ss_backend)backend) != SS_OK)
        return FAIL(p, "--backend %s: this processor lacks those instructions",
                    option_text(in, "backend"));
    must(ss_lookup_set_bank_type(j->lookup, j->bank.type));
    must(ss_lookup_set_threads(j->lookup, threads_of(in)));
    /* OpenBLAS's rounding depends on how it divides the work. */
    openblas_set_num_threads(1);
    if (j->cuda)
        j->device_bank =
            gpu_buffer(j->bank.rows, j->bank_file.count * ss_bank_type_size(j->bank.type));
    ss_selection all = ss_plain_job(j->lookup, j->logits, SS_FLOAT32, j->batch);
    return ss_check_logits(j->lookup, &all, 0) == SS_OK ||
           FAIL(p, "%s: %s", a->name, ss_lookup_error(j->lookup));
}

static ss_status look_up(const job *j, size_t row, size_t rows, float *out, ss_read *reads) {
    const ss_shape *s = &j->lookup->shape;
    const float *logits = j->logits + row * s->n * s->m;
    if (j->dense)
        return ss_lookup_dense(j->lookup, logits, rows, j->bank.rows, out);
    if (!j->bank.rows) {
        ss_status status = ss_lookup_select(j->lookup, logits, SS_FLOAT32, rows, j->seed,
                                            j->first_row + row, reads);
        if (status == SS_OK)
            bank_sum_reads(&j->bank_file, j->lookup, reads, rows, out);
        return status;
    }
    if (!j->cuda)
        return ss_lookup_forward(j->lookup, logits, rows, j->bank.rows, j->seed, j->first_row + row,
                                 out, reads);
    size_t out_bytes = rows * s->d * sizeof *out, read_bytes = rows * s->l * sizeof *reads;
    void *device_logits = gpu_buffer(logits, rows * s->n * s->m * sizeof *logits);
    void *device_out = gpu_buffer(NULL, out_bytes), *device_reads = gpu_buffer(NULL, read_bytes);
    ss_status status =
        ss_lookup_forward_cuda(j->lookup, device_logits, rows, j->device_bank, j->seed,
                               j->first_row + row, device_out, device_reads, NULL);
    gpu_copy(out, device_out, out_bytes), gpu_copy(reads, device_reads, read_bytes);
    gpu_free(device_logits), gpu_free(device_out), gpu_free(device_reads);
    return status;
}

/* The bank is searched only once an output shows a fault, since most of it is never read. */
static bool check_finite(const job *j, const float *out, size_t row, size_t rows, problem *p) {
    size_t d = j->lookup->shape.d, bad = 0;
    while (bad < rows * d && isfinite(out[bad]))
        bad++;
    if (bad == rows * d)
        return true;
    for (size_t at = bad % d; at < j->bank_file.count; at += d) {
        double value;
        array_read(&j->bank_file, at, 1, &value);
        if (!isfinite((float)value))
            return FAIL(p, "%s: row %zu, column %zu is NaN or beyond float32", j->bank_file.name,
                        at / d, at % d);
    }
    return FAIL(p, "%s: the output of row %zu overflows float32", j->logit_file.name,
                row + bad / d);
}

static bool write_rows(const job *j, FILE *out, FILE *picks, problem *p) {
    const ss_shape *s = &j->lookup->shape;
    size_t chunk = ss_min(j->batch, 1 + CHUNK_FLOATS / ss_max(s->d, s->l));
    float *values = allocate(chunk * s->d, sizeof *values);
    ss_read *reads = allocate(chunk * s->l, sizeof *reads);
    npy_write_header(out, j->logit_file.shape, j->logit_file.rank - 2, s->d);
    if (picks)
        fputs("row,slot,weight\n", picks);
    bool ok = true;
    for (size_t row = 0; ok && row < j->batch && !ferror(out); row += chunk) {
        size_t rows = ss_min(chunk, j->batch - row);
        ok = (look_up(j, row, rows, values, reads) == SS_OK ||
              FAIL(p, "%s", ss_lookup_error(j->lookup))) &&
             check_finite(j, values, row, rows, p);
        fwrite(values, sizeof *values, ok ? rows * s->d : 0, out);
        for (size_t i = 0; ok && picks && i < rows * s->l; i++)
            if (reads[i].slot != SS_NO_SLOT)
                fprintf(picks, "%" PRIu64 ",%" PRIu32 ",%.9g\n", j->first_row + row + i / s->l,
                        reads[i].slot, reads[i].weight);
    }
    free(values), free(reads);
    return ok;
}

static int run(const invocation *in) {
    const char *name = option_text(in, "variant"), *path = option_required(in, "output"),
               *picks_path = option_text(in, "picks");
    int backend = option_choice(in, "backend");
    job j = {.seed = seed_of(in),
             .first_row = option_number(in, "first-row", 0, 0, INT64_MAX),
             .dense = name && !strcmp(name, "dense"),
             .cuda = backend == CUDA_CHOICE};
    if (j.cuda && ss_cuda_unavailable())
        FATAL("--backend cuda: %s", ss_cuda_unavailable());
    if (j.dense && (picks_path || j.cuda))
        FATAL("--variant dense reads every slot on the CPU, so it cannot take %s",
              j.cuda ? "--backend cuda" : "--picks");
    output out = {0}, picks = {0};
    problem p;
    bool ok =
        prepare(&j, in, j.dense ? ss_variant_at(0) : variant_of(in, "systematic"), backend, &p) &&
        output_open(&out, path, &p) && (!picks_path || output_open(&picks, picks_path, &p)) &&
        (out.file != picks.file || FAIL(&p, "-o and --picks cannot both be standard output")) &&
        write_rows(&j, out.file, picks.file, &p) && output_flush(&out, &p) &&
        (!picks_path || output_flush(&picks, &p));
    ok = output_close(&out, ok, &p);
    ok = picks_path ? output_close(&picks, ok, &p) : ok;
    if (j.device_bank)
        gpu_free(j.device_bank);
    ss_lookup_destroy(j.lookup);
    array_close(&j.logit_file), array_close(&j.bank_file);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"output", 'o', "OUT.npy", "where to write"},
    {"k", 'k', "K", "entries kept on each axis (4)"},
    {"l", 'l', "L", "bank rows read (4)"},
    {"variant", 0, "NAME", "the sampler, or dense for the exact sum (systematic)"},
    {"backend", 0, "auto|reference|avx2|avx512|neon|cuda",
     "all give the same bits, and auto is the CPU's fastest"},
    {"picks", 0, "OUT.csv", "also write the reads as row,slot,weight"},
    BFLOAT16_OPTION,
    FIRST_ROW_OPTION,
    THREADS_OPTION,
    SEED_OPTION,
    PLUGIN_OPTION,
    {0},
};

const command lookup_command = {
    "lookup",
    "LOGITS.npy BANK.npy -o OUT.npy",
    "Read a memory bank through sampled softmaxes",
    "The logits are (..., N, M), and the bank is (M^N, D). Either may be FILE.npz:NAME or "
    "FILE.safetensors:NAME. The output is float32, (..., D).",
    "logits.npy model.safetensors:memory.values -o out.npy -k 8 -l 8",
    2,
    2,
    options,
    run,
};
