#include "commands.h"
#include "formats/arrays/array_file.h"
#include "formats/arrays/npy.h"
#include "formats/output.h"

#include <cblas.h>
#include <limits.h>

typedef struct sketching {
    size_t dims, offset;
    ss_side side;
    ss_major major;
    ss_entries entries;
    uint64_t seed;
} sketching;

static const float *finite_matrix(array *a, ss_side side, problem *p) {
    size_t columns = a->shape[a->rank - 1];
    if ((a->rank > 2 && side == SS_LEFT) || columns > INT_MAX || a->count / columns > INT_MAX)
        return describe(p,
                        "%s has shape %s, but must be a vector or a matrix, with sides of 1 to "
                        "2^31 - 1; "
                        "only --side right takes more leading axes",
                        a->name, array_shape(a).s),
               NULL;
    const float *x = array_floats(a, p);
    for (size_t i = 0; x && i < a->count; i++)
        if (!isfinite(x[i]))
            return describe(p, "%s: row %zu, column %zu is NaN or beyond float32", a->name,
                            i / columns, i % columns),
                   NULL;
    return x;
}

/* `length` is the dimension that shrinks, and `other` the one that stays. */
static void apply(const sketching *how, const float *a, size_t length, size_t other, float *b) {
    bool left = how->side == SS_LEFT, by_data = how->major == SS_SHORT_AXIS;
    size_t dims_from = by_data ? 0 : how->offset, data_from = by_data ? how->offset : 0;
    size_t all_dims = dims_from + how->dims, all_data = data_from + length;
    /* D counts as the short axis whatever the sizes, so ask for the axis that gives that order. */
    bool wide = all_dims < all_data;
    ss_sketch *s;
    must(ss_sketch_create(all_dims, all_data, how->entries,
                          wide == by_data ? SS_SHORT_AXIS : SS_LONG_AXIS, how->seed, &s));
    /* A S is the transpose of S' A', and a transpose is the same memory in the other layout. */
    ss_layout layout = left ? SS_ROW_MAJOR : SS_COLUMN_MAJOR;
    must(ss_sketch_apply(s, SS_LEFT, dims_from, data_from, how->dims, length, other, 1, a, layout,
                         left ? other : length, 0, b, layout, left ? other : how->dims));
    ss_sketch_destroy(s);
}

static bool write_sketch(const sketching *how, const array *a, const float *x, FILE *out,
                         problem *p) {
    bool left = how->side == SS_LEFT;
    size_t length = a->shape[left ? 0 : a->rank - 1], other = a->count / length;
    float *b = ss_allocate(how->dims * other, sizeof *b);
    if (!b)
        return FAIL(p, "%s: out of memory for a sketch of %zu by %zu", a->name, how->dims, other);
    apply(how, x, length, other, b);
    bool ok = true;
    for (size_t i = 0; ok && i < how->dims * other; i++)
        ok = isfinite(b[i]) || FAIL(p, "%s: the sketch overflows float32", a->name);
    if (ok) {
        npy_write_header(out, left ? &how->dims : a->shape, a->rank - 1,
                         left && a->rank == 2 ? other : how->dims);
        fwrite(b, sizeof *b, how->dims * other, out);
    }
    free(b);
    return ok;
}

static int run(const invocation *in) {
    sketching how = {option_number(in, "dims", 0, 1, SS_MAX_DIMS),
                     option_number(in, "offset", 0, 0, (uint64_t)1 << 39),
                     option_choice(in, "side"),
                     option_choice(in, "major"),
                     option_choice(in, "dist"),
                     seed_of(in)};
    const char *path = option_required(in, "output");
    /* OpenBLAS knows the affinity, but not a container's quota. */
    if ((size_t)openblas_get_num_threads() > ss_default_threads())
        openblas_set_num_threads((int)ss_default_threads());
    array a;
    output out = {0};
    problem p;
    const float *x = array_open(&a, in->operands[0], bfloat16_of(in), &p)
                         ? finite_matrix(&a, how.side, &p)
                         : NULL;
    bool ok = x && output_open(&out, path, &p) && write_sketch(&how, &a, x, out.file, &p);
    ok = output_close(&out, ok, &p);
    array_close(&a);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"output", 'o', "B.npy", "where to write"},
    {"dims", 0, "D", "the size to shrink to"},
    {"side", 0, "left|right", "left shrinks the rows, B = S A; right the columns, B = A S"},
    {"major", 0, "short|long", "short lets the data come in blocks; long lets the sketch grow"},
    {"dist", 0, "gaussian|uniform|sign", "the entries of S, each of variance 1"},
    {"offset", 0, "R",
     "the first row or column: of the data if --major is short, else of the sketch"},
    BFLOAT16_OPTION,
    SEED_OPTION,
    {0},
};

const command sketch_command = {
    "sketch",
    "A.npy -o B.npy --dims D",
    "Multiply a matrix by a reproducible random one",
    "The result is float32, and unscaled. D always counts as the short axis of the random matrix "
    "S. So with --major short, you can sketch the data in blocks of any size, each with its "
    "--offset, and the sketches add up to that of the whole.",
    "data.npy -o small.npy --dims 256 --dist sign",
    1,
    1,
    options,
    run,
};
