#include "commands.h"
#include "formats/escape.h"
#include "formats/output.h"
#include "loading.h"

static bool write_draws(source *s, uint64_t seed, size_t repeats, FILE *out, problem *p) {
    const vectors *v = &s->vectors;
    ss_pick *picks = allocate(ss_min(s->k, v->length), sizeof *picks);
    bool labelled = vectors_label(v, 0), ok = true;
    fputs(labelled ? "row,draw,index,weight,label\n" : "row,draw,index,weight\n", out);
    for (size_t row = 0; ok && row < v->rows && !ferror(out); row++) {
        ok = v->rows == 1 || source_load(s, row, p);
        ss_rng rng = ss_rng_make(seed, row);
        for (size_t draw = 0, count = 0; ok && draw < repeats && !ferror(out); draw++) {
            ok = ss_sampler_draw(s->sampler, &rng, picks, &count) == SS_OK ||
                 FAIL(p, "%s: row %zu: %s", v->name, row, ss_sampler_error(s->sampler));
            for (const ss_pick *pick = picks; pick < picks + count; pick++) {
                fprintf(out, "%zu,%zu,%zu,", row, draw, pick->index);
                write_exact(out, pick->weight);
                if (labelled)
                    fputc(',', out), write_csv_text(out, vectors_label(v, pick->index));
                fputc('\n', out);
            }
        }
    }
    free(picks);
    return ok;
}

static int run(const invocation *in) {
    uint64_t seed = seed_of(in), repeats = option_number(in, "repeat", 1, 1, (uint64_t)1 << 40);
    size_t k = option_number(in, "k", 0, 1, SS_MAX_PICKS);
    source s;
    output out = {0};
    problem p;
    bool ok = source_open(&s, in, variant_of(in, "systematic"), k, &p) &&
              output_open(&out, option_text(in, "output"), &p) &&
              write_draws(&s, seed, repeats, out.file, &p);
    ok = output_close(&out, ok, &p);
    source_close(&s);
    return conclude_with(ok, &p);
}

static const option options[] = {
    {"k", 'k', "K", "the most entries to keep of each vector"},
    VECTOR_OPTIONS,
    {"variant", 0, "NAME", "the sampler (systematic, or the plug-in)"},
    {"repeat", 0, "R", "independent samples of each vector (1)"},
    {"output", 'o', "OUT.csv", "where to write (standard output)"},
    {0},
};

const command sample_command = {
    "sample",
    "FILE -k K",
    "Keep at most K weighted entries of each vector",
    "FILE is a .npy array, FILE.npz:NAME, FILE.safetensors:NAME, a text table, a JSON array, or - "
    "for standard "
    "input. "
    "Writes CSV: row,draw,index,weight, and label where the file has labels.",
    "counts.csv -k 10 --column count",
    1,
    1,
    options,
    run,
};
