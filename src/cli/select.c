#include "commands.h"
#include "formats/arrays/array_file.h"
#include "formats/arrays/safetensors.h"
#include "formats/json.h"
#include "formats/output.h"
#include "formats/tables/number.h"
#include "measure/progress.h"
#include "select/batch.h"
#include "select/logits.h"

#include <errno.h>
#include <inttypes.h>

enum { SELECT_FORMAT = 1, CHUNK_ENTRIES = 1 << 22, CHUNK_READS = 1 << 20 };
enum { INDICES = 1, WEIGHTS = 2 };

typedef struct job {
    array file;
    size_t leading, rows, chunk; /* axes before the logits' own; rows in all, and at a time */
    ss_lookup *lookup;
    uint64_t seed, first_row;
    double temperature;
    ss_bank_type type;
    double *converted; /* a chunk, if the file cannot be read as it lies */
    int64_t *slots;
    int32_t *indices;
    float *weights;
} job;

static bool make_lookup(job *j, const ss_variant *variant, size_t n, size_t k, problem *p) {
    const array *a = &j->file;
    if (n > 1 && (a->rank < 2 || a->shape[a->rank - 2] != n))
        return FAIL(p, "%s has shape %s, but with --axes %zu logits must be (..., %zu, M)", a->name,
                    array_shape(a).s, n, n);
    size_t m = a->shape[a->rank - 1];
    if (pow((double)m, (double)n) > (double)SS_MAX_LENGTH)
        return FAIL(p, "%s has shape %s, over the limit of 2^31 slots", a->name, array_shape(a).s);
    j->leading = a->rank - (n > 1 ? 2 : 1), j->rows = a->count / (n * m);
    ss_status status = ss_select_create(variant, n, m, k, &j->lookup);
    return status == SS_OK ||
           FAIL(p, "%s has shape %s; with -k %zu: %s", a->name, array_shape(a).s, k,
                status == SS_TOO_LARGE ? "a stage would have over the limit of 2^26 candidates"
                                       : ss_status_text(status));
}

static bool prepare(job *j, const invocation *in, const ss_variant *variant, problem *p) {
    size_t k = option_number(in, "k", 0, 1, SS_MAX_READS), threads = threads_of(in);
    size_t n = option_number(in, "axes", 1, 1, SS_MAX_AXES);
    if (!array_open(&j->file, in->operands[0], bfloat16_of(in), p) ||
        !make_lookup(j, variant, n, k, p))
        return false;
    size_t length = j->file.count / j->rows;
    j->chunk = ss_min(j->rows, ss_max(1, ss_min(CHUNK_ENTRIES / length, CHUNK_READS / k)));
    if (ss_lookup_set_threads(j->lookup, ss_min(threads, j->chunk)) != SS_OK)
        return FAIL(p, "%s", ss_lookup_error(j->lookup));
    if (!array_lies_as(&j->file, &j->type))
        j->converted = allocate(j->chunk * length, sizeof(double)), j->type = SS_FLOAT64;
    j->slots = allocate(j->chunk * k, sizeof *j->slots);
    j->indices = allocate(j->chunk * k, sizeof *j->indices);
    j->weights = allocate(j->chunk * k, sizeof *j->weights);
    return true;
}

static bool select_chunk(const job *j, size_t row, size_t rows, problem *p) {
    const ss_shape *s = &j->lookup->shape;
    size_t length = s->n * s->m;
    const void *logits = j->converted
                             ? j->converted
                             : ss_logits_at(j->file.data, j->type, (ptrdiff_t)(row * length));
    if (j->converted)
        array_read(&j->file, row * length, rows * length, j->converted);
    ss_selection chunk = ss_plain_job(j->lookup, logits, j->type, rows);
    chunk.temperature = j->temperature, chunk.seed = j->seed, chunk.first_row = j->first_row + row;
    chunk.slots = j->slots, chunk.weights = j->weights;
    ss_status status = ss_select(j->lookup, &chunk);
    if (status == SS_BAD_VALUE)
        ss_check_logits(j->lookup, &chunk, row);
    else if (status != SS_OK && row)
        return FAIL(p, "%s, counting from row %zu: %s", j->file.name, row,
                    ss_lookup_error(j->lookup));
    if (status != SS_OK)
        return FAIL(p, "%s: %s", j->file.name, ss_lookup_error(j->lookup));
    for (size_t i = 0; i < rows * s->l; i++)
        j->indices[i] = (int32_t)j->slots[i];
    array_release_pages(&j->file);
    return true;
}

/* Selects from every row, and writes the tensors asked for. For both at once, `out` must seek. */
static bool make_pass(const job *j, int tensors, FILE *out, problem *p) {
    size_t k = j->lookup->shape.l, row_bytes = k * sizeof *j->indices;
    off_t start = ftello(out);
    bool ok = true;
    for (size_t row = 0; ok && row < j->rows && !ferror(out); row += j->chunk) {
        size_t rows = ss_min(j->chunk, j->rows - row);
        progress(tensors ? "selecting" : "checking", (double)row, (double)j->rows);
        ok = select_chunk(j, row, rows, p);
        for (int tensor = INDICES; ok && tensor <= WEIGHTS; tensor++) {
            if (!(tensors & tensor))
                continue;
            size_t before = row + (tensor == WEIGHTS ? j->rows : 0);
            if (tensors == (INDICES | WEIGHTS) &&
                fseeko(out, start + (off_t)(before * row_bytes), SEEK_SET))
                ok = FAIL(p, "cannot write the picks: %s", strerror(errno));
            fwrite(tensor == INDICES ? (void *)j->indices : j->weights, row_bytes, rows, out);
        }
    }
    progress_end();
    return ok;
}

static void write_header(const job *j, FILE *out) {
    static const tensor_entry tensors[] = {{"indices", "I32", 4}, {"weights", "F32", 4}};
    size_t shape[MAX_RANK];
    memcpy(shape, j->file.shape, j->leading * sizeof *shape);
    shape[j->leading] = j->lookup->shape.l;
    json_t *metadata = json_pack(
        "{so so so so}", "softsample_format", json_sprintf("%d", SELECT_FORMAT), "variant",
        json_text(j->lookup->variant->name), "seed", json_sprintf("%" PRIu64, j->seed), "first_row",
        json_sprintf("%" PRIu64, j->first_row));
    if (j->temperature != 1)
        json_object_set_new(metadata, "temperature", json_sprintf("%.17g", j->temperature));
    if (!safetensors_write_header(out, metadata, tensors, COUNT(tensors), shape, j->leading + 1))
        FATAL("out of memory");
}

/* A pipe can neither seek nor take anything back, so it gets a pass to check and one a tensor. */
static bool write_picks(const job *j, const output *out, problem *p) {
    if (!out->is_draft && !make_pass(j, 0, out->file, p))
        return false;
    write_header(j, out->file);
    return out->is_draft
               ? make_pass(j, INDICES | WEIGHTS, out->file, p)
               : make_pass(j, INDICES, out->file, p) && make_pass(j, WEIGHTS, out->file, p);
}

static double temperature_of(const invocation *in) {
    const char *given = option_text(in, "temperature");
    double t = 1;
    if (given && !(parse_number(given, strlen(given), '.', &t) && t > 0 && isfinite(t)))
        FATAL("--temperature must be a positive and finite number, not \"%s\"", given);
    return t;
}

static int run(const invocation *in) {
    const char *path = option_required(in, "output");
    job j = {.seed = seed_of(in),
             .first_row = option_number(in, "first-row", 0, 0, INT64_MAX),
             .temperature = temperature_of(in)};
    output out = {0};
    problem p;
    bool ok = prepare(&j, in, variant_of(in, "deville"), &p) && output_open(&out, path, &p) &&
              write_picks(&j, &out, &p);
    ok = output_close(&out, ok, &p);
    ss_lookup_destroy(j.lookup), array_close(&j.file);
    free(j.converted), free(j.slots), free(j.indices), free(j.weights);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"k", 'k', "K", "entries to keep of each row"},
    {"output", 'o', "OUT.safetensors", "where to write"},
    {"axes", 0, "N", "sample the product of N softmaxes (1)"},
    {"temperature", 0, "T", "divide the logits by T (1)"},
    {"variant", 0, "NAME", "the sampler (deville, or the plug-in)"},
    BFLOAT16_OPTION,
    FIRST_ROW_OPTION,
    THREADS_OPTION,
    SEED_OPTION,
    PLUGIN_OPTION,
    {0},
};

const command select_command = {
    "select",
    "LOGITS -k K -o OUT.safetensors",
    "Keep K weighted entries of each softmax, without bias",
    "LOGITS is a .npy array, FILE.npz:NAME or FILE.safetensors:NAME, of shape (..., M), or (..., "
    "N, M) with "
    "--axes. It may be larger than memory. Writes the tensors indices (I32) and weights (F32), "
    "both (..., K). A row with fewer than K picks repeats its first index, with the weight 0.",
    "teacher.safetensors:logits -k 16 -o picks.safetensors",
    1,
    1,
    options,
    run,
};
