#include "report/figure.h"

#include "sketches/ngrams.h"

enum { MOST_DIMS = 1024, SIZES = 8, HASH_BITS = 32 };
enum { HASHED = 3, ROTATED, UNROTATED, METHODS }; /* after the three kinds of ss_entries */

/* Two documents, and their counts of each n-gram that either has. */
typedef struct pair {
    uint64_t tokens[2][MOST_TOKENS], ngrams[2][MOST_NGRAMS];
    size_t token_count[2], ngram_count[2], columns;
    float counts[2 * MOST_NGRAMS][2];
} pair;

static void count_pair(pair *p, const glosses *g, size_t first, uint64_t seed) {
    uint64_t known[2 * MOST_NGRAMS] = {0};
    memset(p, 0, sizeof *p);
    for (size_t side = 0; side < 2; side++) {
        p->token_count[side] =
            tokenise(g->text[first + side], g->bytes[first + side], p->tokens[side]);
        p->ngram_count[side] =
            list_ngrams(p->tokens[side], p->token_count[side], seed, p->ngrams[side]);
        for (size_t i = 0; i < p->ngram_count[side]; i++) {
            size_t column = 0;
            while (column < p->columns && known[column] != p->ngrams[side][i])
                column++;
            known[column] = p->ngrams[side][i];
            p->columns += column == p->columns;
            p->counts[column][side]++;
        }
    }
}

/* A dense operator needs only the columns of the n-grams that occur. */
static void project(const pair *p, size_t method, uint64_t seed, float out[MOST_DIMS][2]) {
    if (method < HASHED) {
        ss_sketch *s;
        must(ss_sketch_create(MOST_DIMS, p->columns, (ss_entries)method, SS_LONG_AXIS, seed, &s));
        must(ss_sketch_apply(s, SS_LEFT, 0, 0, MOST_DIMS, p->columns, 2, 1, p->counts[0],
                             SS_ROW_MAJOR, 2, 0, out[0], SS_ROW_MAJOR, 2));
        ss_sketch_destroy(s);
        return;
    }
    ss_embedder *e;
    must(ss_embedder_create(MOST_DIMS, 1, WIDEST, seed, &e));
    for (size_t side = 0; side < 2; side++) {
        int32_t sums[MOST_DIMS];
        if (method == HASHED)
            must(ss_embed_tokens(e, p->tokens[side], p->token_count[side], sums, NULL));
        else
            project_by_rotation(p->ngrams[side], p->ngram_count[side], MOST_DIMS, sums);
        for (size_t i = 0; i < MOST_DIMS; i++)
            out[i][side] = (float)sums[method == UNROTATED ? 0 : i];
    }
    ss_embedder_destroy(e);
}

/* Returns the theory's variance for signs in one dimension. All is relative to |x| |y|. */
static double add_errors(const pair *p, uint64_t seed, tally errors[METHODS][SIZES]) {
    double xx = 0, yy = 0, xy = 0, xxyy = 0;
    for (size_t i = 0; i < p->columns; i++) {
        double x = p->counts[i][0], y = p->counts[i][1];
        xx += x * x, yy += y * y, xy += x * y, xxyy += x * x * y * y;
    }
    for (size_t method = 0; method < METHODS; method++) {
        float out[MOST_DIMS][2];
        project(p, method, seed, out);
        double product = 0;
        for (size_t d = 1, size = 0; d <= MOST_DIMS; d++) {
            product += out[d - 1][0] * out[d - 1][1];
            if (d == (size_t)8 << size)
                tally_add(&errors[method][size++], pow(product / (double)d - xy, 2) / (xx * yy));
        }
    }
    return (xx * yy + xy * xy - 2 * xxyy) / (xx * yy);
}

/* Plots all but the control. */
static judgement judge(figure *f, size_t method, const tally *errors, double theory) {
    const char *names[] = {"Gaussian", "uniform entries", "signs", "hashed n-grams",
                           "rotated hash"};
    estimate ratio = {0};
    outcome always = MET, when_short = MET;
    for (size_t size = 0; size < SIZES; size++) {
        double d = (double)(8 << size);
        ratio = scaled(tally_mean(&errors[size]), d / theory);
        bool agrees = fabs(ratio.value - 1) < 2.5 * (ratio.high - ratio.value);
        always = both(always, both(agrees, is_between(ratio, 0.75, 1.25)));
        when_short = d <= HASH_BITS ? always : when_short;
        if (method != UNROTATED) {
            chart_point(f->chart, "error", names[method], d,
                        square_root(tally_mean(&errors[size])));
            chart_point(f->chart, "ratio", names[method], d, ratio);
        }
        if (method == 0)
            chart_line(f->chart, "error", "theory", d, sqrt(theory / d)),
                chart_line(f->chart, "ratio", "theory", d, 1);
    }
    return judged(ratio, always, when_short);
}

static void run(figure *f) {
    glosses g;
    if (!figure_glosses(f, &g))
        return;
    tally errors[METHODS][SIZES] = {0}, theory = {0};
    pair *p = allocate(1, sizeof *p);
    ss_rng rng = ss_rng_make(f->seed, 0);
    size_t pairs = effort(f, 1000, 10000);
    for (size_t i = 0; i < pairs; i++) {
        uint64_t seed = ss_rng_below(&rng, UINT64_MAX);
        count_pair(p, &g, ss_rng_below(&rng, g.count - 1), seed);
        if (p->token_count[0] && p->token_count[1])
            tally_add(&theory, add_errors(p, seed, errors));
    }
    judgement found[METHODS];
    for (size_t method = 0; method < METHODS; method++)
        found[method] = judge(f, method, errors[method], tally_mean(&theory).value);
    FINDING(f,
            "Our hashed signs give %s times the variance of a stored random matrix. A rotated "
            "32-bit hash gives %s times at %d dimensions, but %s times at %s",
            span_of(chart_range(f->chart, "ratio", "hashed n-grams", NULL)).s,
            two_digits(chart_at(f->chart, "ratio", "rotated hash", HASH_BITS).value).s, HASH_BITS,
            two_digits(found[ROTATED].measured.value).s, counted(MOST_DIMS).s);
    METHOD(f,
           "The vectors $x$ and $y$ count the n-grams, of 1 to %d words, in two neighbouring "
           "definitions from the WordNet dictionary. A projection $S$ shortens each to $d$ "
           "dimensions, and $\\langle Sx, Sy\\rangle / d$ estimates their inner product. The first "
           "panel shows that estimate's root mean square error, divided by $|x||y|$. The second "
           "shows its variance, divided by the theoretical variance for a stored matrix of random "
           "signs. We draw %s pairs from WordNet's %s definitions, each pair with its own "
           "seed.\n\n*Gaussian*, *uniform entries* and *signs* are ordinary random matrices. "
           "*Rotated hash* is the scheme of \"One Weird Hashing Trick\", which takes its signs "
           "from the bits of a 32-bit hash, and so repeats them after 32 dimensions. *Hashed "
           "n-grams* is our version, which makes fresh bits for every dimension.",
           WIDEST, counted(pairs).s, counted(g.count).s);
    const char
        *ratio = "The variance of an inner product at 1,024 dimensions, divided by the theoretical "
                 "variance for a stored matrix",
        *rule =
            "Holds if, at every number of dimensions, the ratio is within 25% of 1 and also within "
            "5 standard errors of it. Holds with a limit if that is so up to 32 dimensions";
    control same = {"a hash that gives an n-gram the same sign in every dimension",
                    found[UNROTATED], FAILS};
    figure_claim(f, (claim){.id = "12a",
                            .origin = PUBLISHED,
                            .statement = "Signs taken from a 32-bit hash, by rotating its bits, "
                                         "can stand in for a stored random matrix",
                            .place = "Throughout the post",
                            .firmness = "It says \"This seems to work\", but fixes no number of "
                                        "dimensions and measures no error",
                            .quantity = ratio,
                            .rule = rule,
                            .limit = "only up to 32 dimensions",
                            .found = found[ROTATED],
                            .control = same});
    figure_claim(f, (claim){.id = "12b",
                            .origin = CORRECTED,
                            .statement = "With fresh hash bits for every dimension, the signs are "
                                         "as accurate as a stored random matrix",
                            .place = "Chapter 24 of the book",
                            .quantity = ratio,
                            .rule = rule,
                            .limit = "only up to 32 dimensions",
                            .found = found[HASHED],
                            .control = same});
    free(p), glosses_free(&g);
}

const experiment projection_experiment = {
    "projection", "Is a projection by hashing as good as a stored random matrix?", run};
