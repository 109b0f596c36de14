#include "report/figure.h"

#include "signs.h"
#include "sketches/ngrams.h"

enum { BINS = 4096, GROUP = 200, SIZES = 4, SKETCH = 2, USUAL = 4, FEWEST_BYTES = 32 };

/* Word counts of every other gloss in a stretch, or only whether each word occurs; of length 1. */
static void count_words(const glosses *g, size_t first, bool flat, double *v) {
    memset(v, 0, BINS * sizeof *v);
    for (size_t i = first; i < first + 2 * (size_t)GROUP; i += 2) {
        uint64_t tokens[MOST_TOKENS];
        for (size_t t = tokenise(g->text[i], g->bytes[i], tokens); t-- > 0;) {
            double *bin = &v[ss_mix(tokens[t]) % BINS];
            *bin = flat ? 1 : *bin + 1;
        }
    }
    double squares = 0;
    for (size_t i = 0; i < BINS; i++)
        squares += v[i] * v[i];
    for (size_t i = 0; i < BINS; i++)
        v[i] /= sqrt(squares);
}

static double sampled_product(const ss_variant *variant, const double *v, size_t k, uint64_t seed) {
    drawer x = drawer_make(variant, v, BINS, k, ss_rng_make(seed, 0)),
           y = drawer_make(variant, v + BINS, BINS, k, ss_rng_make(seed, 1));
    draw(&x), draw(&y);
    double product = 0;
    for (const ss_pick *a = x.picks; a < x.picks + x.count; a++)
        for (const ss_pick *b = y.picks; b < y.picks + y.count; b++)
            product += a->index == b->index ? a->weight * b->weight : 0;
    drawer_free(&x), drawer_free(&y);
    return product;
}

static double sketched_product(const double *v, size_t dims, uint64_t seed) {
    float *a = allocate(2 * (BINS + dims), sizeof *a), *b = a + 2 * (size_t)BINS;
    for (size_t i = 0; i < 2 * (size_t)BINS; i++)
        a[i] = (float)v[i];
    ss_sketch *s;
    must(ss_sketch_create(dims, BINS, SS_SIGN, SS_LONG_AXIS, seed, &s));
    must(ss_sketch_apply(s, SS_LEFT, 0, 0, dims, BINS, 2, 1, a, SS_COLUMN_MAJOR, BINS, 0, b,
                         SS_ROW_MAJOR, 2));
    double product = 0;
    for (size_t i = 0; i < dims; i++)
        product += b[2 * i] * b[2 * i + 1];
    ss_sketch_destroy(s), free(a);
    return product / (double)dims;
}

static void run(figure *f) {
    glosses g;
    if (!figure_glosses(f, &g))
        return;
    const char *names[MOST_VARIANTS + 1] = {[SKETCH] = "sketch of signs"};
    roster r = figure_asked(f, "systematic,multinomial,deville");
    for (size_t i = 0; i < r.count; i++)
        names[i + (i >= SKETCH)] = r.at[i]->name;
    double *v = allocate(2 * (size_t)BINS, sizeof *v);
    size_t pairs = effort(f, 30, 1000);
    for (int flat = 0; flat < 2; flat++) {
        tally errors[SIZES][MOST_VARIANTS + 1] = {0};
        ss_rng rng = ss_rng_make(f->seed, 0);
        for (size_t i = pairs; i > 0; i--) {
            size_t first = ss_rng_below(&rng, g.count - 2 * (size_t)GROUP);
            count_words(&g, first, flat, v), count_words(&g, first + 1, flat, v + BINS);
            uint64_t seed = 0;
            double truth = 0;
            for (size_t j = 0; j < BINS; j++)
                truth += v[j] * v[BINS + j];
            for (size_t size = 0, bytes = FEWEST_BYTES; size < SIZES; size++, bytes *= 4)
                for (size_t m = 0; m <= r.count; m++) {
                    /* Those that the user adds do not move the seeds of the others. */
                    seed = m < USUAL ? ss_rng_below(&rng, UINT64_MAX) : seed + 2;
                    double product = m != SKETCH ? sampled_product(figure_variant(f, names[m]), v,
                                                                   bytes / 8, seed)
                                                 : sketched_product(v, bytes / 4, seed);
                    tally_add(&errors[size][m], pow(product - truth, 2));
                }
        }
        for (size_t size = 0; size < SIZES; size++)
            for (size_t m = 0; m <= r.count; m++)
                chart_point(f->chart, flat ? "flat" : "peaked", names[m],
                            FEWEST_BYTES * pow(4, (double)size),
                            square_root(tally_mean(&errors[size][m])));
    }
    extremes peaked = {NAN, NAN};
    text wins = {""};
    for (size_t size = 0, bytes = FEWEST_BYTES; size < SIZES; size++, bytes *= 4) {
        double ratio = chart_ratio(f->chart, "peaked", "deville", names[SKETCH], (double)bytes);
        extremes_add(&peaked, ratio);
        wins = ratio >= 1 ? (text){""}
               : *wins.s  ? wins
                          : say("but only from %s bytes up", counted(bytes).s);
    }
    if (*wins.s)
        FINDING(f,
                "On word counts, a sample by deville gives a more accurate inner product than a "
                "sketch of as many bytes, %s",
                peaked.most < 1 ? "at every size" : wins.s);
    else
        FINDING(f, "On word counts, a sketch gives a more accurate inner product than a sample by "
                   "deville of as many bytes, even at the largest size");
    GO_ON(f->chart->title,
          ". The sample's error is %s times the sketch's on word counts, and %s times on flat "
          "vectors",
          span_of(peaked).s, span_of(chart_range(f->chart, "flat", "deville", names[SKETCH])).s);
    METHOD(f,
           "Two vectors of unit norm are each shrunk to the same number of bytes, and their inner "
           "product is estimated from what is left. A *sample* keeps a few entries, at 8 bytes for "
           "each pick's index and weight. A *sketch* multiplies the vector by a matrix of random "
           "signs, at 4 bytes for each number in the result. Each vector comes from %d of "
           "WordNet's glosses, which are short definitions. Their words are hashed into %s bins. A "
           "*peaked* vector counts the words in each bin, and a *flat* one only marks the bins "
           "that have any. The error is the root mean square over %s pairs of vectors.",
           GROUP, counted(BINS).s, counted(pairs).s);
    free(v), glosses_free(&g);
}

const experiment equal_bytes_experiment = {
    "equal-bytes", "For inner products, is a sample or a sketch the better use of the bytes?", run};
