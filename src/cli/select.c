#include "commands.h"
#include "formats/array_file.h"
#include "formats/json.h"
#include "formats/output.h"
#include "formats/safetensors.h"
#include "lookup/plan.h"
#include "measure/progress.h"

#include <errno.h>
#include <inttypes.h>

enum { SELECT_FORMAT = 1, CHUNK_ENTRIES = 1 << 22, CHUNK_READS = 1 << 20 };
enum { INDICES = 1, WEIGHTS = 2 };

typedef struct job {
    array file;
    size_t leading, rows, chunk; /* axes before the logits' own; rows in all, and at a time */
    ss_lookup *lookup;
    uint64_t seed, first_row;
    ss_bank_type type;
    float *converted; /* a chunk, if the file cannot be read as it lies */
    ss_read *reads;
    uint32_t *words; /* a chunk of one tensor */
} job;

static bool make_lookup(job *j, const ss_variant *variant, size_t n, size_t k, problem *p) {
    const array *a = &j->file;
    char shape[200];
    array_shape_text(a, shape);
    if (n > 1 && (a->rank < 2 || a->shape[a->rank - 2] != n))
        return FAIL(p, "%s has shape %s, but with --axes %zu logits must be (..., %zu, M)", a->name,
                    shape, n, n);
    size_t m = a->shape[a->rank - 1];
    if (pow((double)m, (double)n) > (double)SS_MAX_LENGTH)
        return FAIL(p, "%s has shape %s, over the limit of 2^31 slots", a->name, shape);
    j->leading = a->rank - (n > 1 ? 2 : 1), j->rows = a->count / (n * m);
    ss_status status = ss_lookup_create(variant, n, m, 1, k, k, &j->lookup);
    return status == SS_OK ||
           FAIL(p, "%s has shape %s; with -k %zu: %s", a->name, shape, k,
                status == SS_TOO_LARGE ? "a stage would have over the limit of 2^26 candidates"
                                       : ss_status_text(status));
}

static bool prepare(job *j, const invocation *in, const ss_variant *variant, problem *p) {
    size_t k = option_number(in, "k", 0, 1, SS_MAX_READS), threads = threads_of(in);
    size_t n = option_number(in, "axes", 1, 1, SS_MAX_AXES);
    if (!array_open(&j->file, in->operands[0], p) || !make_lookup(j, variant, n, k, p))
        return false;
    size_t length = j->file.count / j->rows;
    j->chunk = ss_min(j->rows, ss_max(1, ss_min(CHUNK_ENTRIES / length, CHUNK_READS / k)));
    if (ss_lookup_set_threads(j->lookup, ss_min(threads, j->chunk)) != SS_OK)
        return FAIL(p, "%s", ss_lookup_error(j->lookup));
    if (!array_lies_as(&j->file, &j->type))
        j->converted = allocate(j->chunk * length, sizeof(float));
    j->reads = allocate(j->chunk * k, sizeof *j->reads);
    j->words = allocate(j->chunk * k, sizeof *j->words);
    return true;
}

/* Where a sampler has picked nothing at all, the unused places still need an unmasked slot. */
static uint32_t likeliest_slot(const ss_shape *s, const void *logits, ss_bank_type type) {
    size_t slot = 0;
    for (size_t first = 0; first < s->n * s->m; first += s->m) {
        size_t best = first;
        for (size_t i = first; i < first + s->m; i++)
            best = ss_bank_value(logits, type, i) > ss_bank_value(logits, type, best) ? i : best;
        slot = slot * s->m + best - first;
    }
    return (uint32_t)slot;
}

static bool select_chunk(const job *j, size_t row, size_t rows, problem *p) {
    const ss_shape *s = &j->lookup->shape;
    size_t length = s->n * s->m;
    const void *logits =
        j->converted ? j->converted : ss_logits_at(j->file.data, j->type, row * length);
    for (size_t at = 0; j->converted && at < rows * length; at += s->m)
        array_read_logits(&j->file, row * length + at, s->m, j->converted + at);
    ss_status status =
        ss_lookup_select(j->lookup, logits, j->type, rows, j->seed, j->first_row + row, j->reads);
    if (status == SS_BAD_VALUE)
        ss_check_logits(j->lookup, logits, j->type, rows, row);
    else if (status != SS_OK && row)
        return FAIL(p, "%s, counting from row %zu: %s", j->file.name, row,
                    ss_lookup_error(j->lookup));
    if (status != SS_OK)
        return FAIL(p, "%s: %s", j->file.name, ss_lookup_error(j->lookup));
    for (size_t r = 0; r < rows; r++) {
        ss_read *reads = j->reads + r * s->l;
        if (reads->slot == SS_NO_SLOT)
            reads->slot = likeliest_slot(s, ss_logits_at(logits, j->type, r * length), j->type);
        for (size_t i = s->l - 1; reads[i].slot == SS_NO_SLOT; i--)
            reads[i].slot = reads->slot;
    }
    array_release_pages(&j->file);
    return true;
}

/* Selects from every row, and writes the tensors asked for. For both at once, `out` must seek. */
static bool make_pass(const job *j, int tensors, FILE *out, problem *p) {
    size_t k = j->lookup->shape.l, row_bytes = k * sizeof *j->words;
    off_t start = ftello(out);
    bool ok = true;
    for (size_t row = 0; ok && row < j->rows && !ferror(out); row += j->chunk) {
        size_t rows = ss_min(j->chunk, j->rows - row);
        progress(tensors ? "selecting" : "checking", (double)row, (double)j->rows);
        ok = select_chunk(j, row, rows, p);
        for (int tensor = INDICES; ok && tensor <= WEIGHTS; tensor++) {
            if (!(tensors & tensor))
                continue;
            for (size_t i = 0; i < rows * k; i++)
                j->words[i] =
                    tensor == INDICES ? j->reads[i].slot : ss_float_bits(j->reads[i].weight);
            size_t before = row + (tensor == WEIGHTS ? j->rows : 0);
            if (tensors == (INDICES | WEIGHTS) &&
                fseeko(out, start + (off_t)(before * row_bytes), SEEK_SET))
                ok = FAIL(p, "cannot write the picks: %s", strerror(errno));
            fwrite(j->words, row_bytes, rows, out);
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
    if (!safetensors_write_header(out, metadata, tensors, COUNT(tensors), shape, j->leading + 1))
        FATAL("out of memory");
}

/* A pipe can neither seek nor take anything back, so it gets a pass to check and one a tensor. */
static bool write_picks(const job *j, const output *out, problem *p) {
    if (!out->draft[0] && !make_pass(j, 0, out->file, p))
        return false;
    write_header(j, out->file);
    return out->draft[0]
               ? make_pass(j, INDICES | WEIGHTS, out->file, p)
               : make_pass(j, INDICES, out->file, p) && make_pass(j, WEIGHTS, out->file, p);
}

static int run(const invocation *in) {
    const char *path = option_required(in, "output");
    job j = {.seed = seed_of(in), .first_row = option_number(in, "first-row", 0, 0, INT64_MAX)};
    output out = {0};
    problem p;
    bool ok = prepare(&j, in, variant_of(in, "deville"), &p) && output_open(&out, path, &p) &&
              write_picks(&j, &out, &p);
    ok = output_close(&out, ok, &p);
    ss_lookup_destroy(j.lookup), array_close(&j.file);
    free(j.converted), free(j.reads), free(j.words);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"k", 'k', "K", "entries to keep of each row"},
    {"output", 'o', "OUT.safetensors", "where to write"},
    {"axes", 0, "N", "sample the product of N softmaxes (1)"},
    {"variant", 0, "NAME", "the sampler (deville, or the plug-in)"},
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
    "LOGITS is a .npy array or FILE.safetensors:NAME, of shape (..., M), or (..., N, M) with "
    "--axes. It may be larger than memory. Writes the tensors indices (I32) and weights (F32), "
    "both (..., K). A row with fewer than K picks repeats its first index, with the weight 0.",
    "teacher.safetensors:logits -k 16 -o picks.safetensors",
    1,
    1,
    options,
    run,
};
