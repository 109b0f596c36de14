#include "support/support.h"

#include "measure/workload.h"
#include "signs.h"
#include "sketches/ngrams.h"

enum { PAD = -1, MOST = 2600 };

/* N-grams written out as tuples, with their counts in two documents. */
typedef struct vocabulary {
    struct ngram {
        int symbols[SS_MAX_NGRAM], width, counts[2];
    } all[MOST];
    size_t size;
} vocabulary;

static void count_ngrams(vocabulary *v, int document, const uint64_t *tokens, int count,
                         int widest) {
    for (int width = 1; count && width <= widest; width++)
        for (int start = 1 - width; start < count; start++) {
            struct ngram g = {.width = width}, *seen = v->all;
            for (int i = 0; i < width; i++)
                g.symbols[i] = start + i < 0 || start + i >= count ? PAD : (int)tokens[start + i];
            while (
                seen < v->all + v->size &&
                (seen->width != width || !same_bytes(seen->symbols, g.symbols, sizeof g.symbols)))
                seen++;
            if (seen == v->all + v->size)
                v->all[v->size++] = g;
            seen->counts[document]++;
        }
}

/* One entry of the matrix, as the chapter defines it. */
static int matrix_entry(uint64_t seed, size_t row, const struct ngram *g) {
    uint64_t key = ss_sign_word(seed, 0), hash = key;
    for (int i = 0; i < g->width; i++)
        hash = ss_mix(hash ^ (g->symbols[i] == PAD ? ss_sign_word(seed, 1)
                                                   : ss_mix((uint64_t)g->symbols[i] + key)));
    return ss_sign_word(hash, row / 64) >> row % 64 & 1 ? -1 : 1;
}

Test(hashed_ngrams, sums_equal_an_explicit_matrix_times_explicit_counts) {
    static vocabulary v;
    ss_rng rng = ss_rng_make(17, 0);
    for (uint64_t seed = 0; seed < 96; seed++) {
        size_t dims = between(&rng, 1, 130), outputs = between(&rng, 1, 3), widest = 1 + seed % 8;
        size_t count = seed < 32 ? seed / 8 : between(&rng, 4, 300);
        uint64_t tokens[300];
        for (size_t i = 0; i < count; i++)
            tokens[i] = between(&rng, 0, seed % 3);
        v.size = 0;
        count_ngrams(&v, 0, tokens, (int)count, (int)widest);
        int32_t expected[390] = {0}, sums[390], norms[3] = {0};
        float unit[390];
        for (size_t row = 0; row < dims * outputs; row++) {
            for (size_t g = 0; g < v.size; g++)
                expected[row] += matrix_entry(seed, row, &v.all[g]) * v.all[g].counts[0];
            norms[row / dims] += abs(expected[row]);
        }
        ss_embedder *e;
        OK(ss_embedder_create(dims, outputs, widest, seed, &e));
        FOR_EACH_BACKEND (b) {
            OK(ss_embedder_set_backend(e, b));
            OK(ss_embed_tokens(e, tokens, count, sums, unit));
            SAME(OF_INTEGERS, expected, sums, outputs, dims, "sums of signs");
            for (size_t row = 0; row < dims * outputs; row++) {
                int32_t norm = norms[row / dims];
                NEAR(unit[row], expected[row] / fmax(1, norm), 1e-7);
            }
        }
        ss_embedder_destroy(e);
    }
}

static bool error_follows_the_formula(size_t dims, bool by_rotation) {
    static vocabulary v;
    const uint64_t documents[2][8] = {{0, 1, 2, 3, 0, 1, 4, 5}, {0, 1, 2, 6, 6, 7, 4, 5}};
    v.size = 0;
    count_ngrams(&v, 0, documents[0], 8, WIDEST), count_ngrams(&v, 1, documents[1], 8, WIDEST);
    double xx = 0, yy = 0, xy = 0, both = 0;
    for (size_t g = 0; g < v.size; g++) {
        double x = v.all[g].counts[0], y = v.all[g].counts[1];
        xx += x * x, yy += y * y, xy += x * y, both += x * x * y * y;
    }
    tally products = {0}, errors = {0};
    for (uint64_t seed = 0; seed < 4000; seed++) {
        int32_t sums[2][1024];
        ss_embedder *e;
        OK(ss_embedder_create(dims, 1, WIDEST, seed, &e));
        for (size_t i = 0; i < 2; i++) {
            uint64_t ngrams[MOST_NGRAMS];
            OK(ss_embed_tokens(e, documents[i], 8, sums[i], NULL));
            if (by_rotation)
                project_by_rotation(ngrams, list_ngrams(documents[i], 8, seed, ngrams), dims,
                                    sums[i]);
        }
        double product = 0;
        for (size_t i = 0; i < dims; i++)
            product += sums[0][i] * sums[1][i] / (double)dims;
        tally_add(&products, product), tally_add(&errors, pow(product - xy, 2));
        ss_embedder_destroy(e);
    }
    return z_score(&products, xy) < MOST_Z &&
           z_score(&errors, (xx * yy + xy * xy - 2 * both) / (double)dims) < MOST_Z;
}

Test(hashed_ngrams, the_error_follows_the_variance_formula) {
    for (size_t dims = 4; dims <= 1024; dims *= 4)
        REQUIRE(error_follows_the_formula(dims, false), "%zu dimensions", dims);
    CHECK(!error_follows_the_formula(64, true));
}

static bool embed_alike(const char *a, const char *b) {
    ss_embedder *e;
    int32_t sums[2][64];
    OK(ss_embedder_create(64, 1, 2, 0, &e));
    OK(ss_embed_text(e, a, strlen(a), sums[0], NULL)),
        OK(ss_embed_text(e, b, strlen(b), sums[1], NULL));
    ss_embedder_destroy(e);
    return same_bytes(sums[0], sums[1], sizeof *sums);
}

Test(hashed_ngrams, tokens_are_folded_runs_of_letters_and_digits) {
    CHECK(embed_alike("  Hello,\tWORLD_42!", "hello world 42"));
    CHECK(embed_alike("Straße — ΣΟΦΌΣ «Мир»", "STRASSE σοφός мир"));
    CHECK(embed_alike("caf\xc3\xa9", "CAFE\xcc\x81"));
    CHECK(embed_alike("", " ... "));
    CHECK(!embed_alike("café", "cafe") && !embed_alike("a b", "b a") && !embed_alike("ab", "a b"));
    CHECK(!embed_alike("日本", "中国") &&
          !embed_alike("xinternationalisation", "yinternationalisation"));
}

Test(hashed_ngrams, equivalent_spellings_embed_alike) {
    CHECK(embed_alike("Vi\u1ec7t", "Vi\u00ea\u0323t") &&
          embed_alike("Vi\u1ec7t", "VIE\u0302\u0323T"));
    CHECK(embed_alike("\u1fb4", "\u03b1\u0345\u0301") &&
          embed_alike("\ud55c", "\u1112\u1161\u11ab"));
    CHECK(embed_alike("infor\u00admation \u200eab\u2060c", "information abc"));
    CHECK(embed_alike("\ufb01ne \uff21\uff11 \uff76\uff9e", "fine a1 \u30ac"));
    CHECK(!embed_alike("x\u00b2", "x2") && !embed_alike("a\u0301\u0302", "a\u0302\u0301"));
    CHECK(embed_alike("abc\u2122", "abc"));
}

Test(hashed_ngrams, each_letter_of_a_script_without_spaces_is_a_token) {
    CHECK(embed_alike("我今天去GPU商店2024年", "我 今 天 去 gpu 商 店 2024 年"));
    CHECK(embed_alike("りんごをカウ", "り ん ご を カ ウ") &&
          embed_alike("กินข้าว๒๕", "กิ น ข้ า ว ๒๕"));
    CHECK(embed_alike("ກິນ", "ກິ ນ") && embed_alike("ញ៉ាំបាយ", "ញ៉ាំ បា យ") &&
          embed_alike("ထမင်း", "ထ မ င်း"));
    CHECK(!embed_alike("사과", "사 과") && !embed_alike("नमस्ते", "न म स्ते"));
}

Test(hashed_ngrams, threads_change_nothing_and_bad_text_is_refused) {
    const char *texts[] = {"one", "", "two words", "and then three", "x", "\xff"};
    size_t bytes[COUNT(texts)];
    for (size_t i = 0; i < COUNT(texts); i++)
        bytes[i] = strlen(texts[i]);
    float together[6][10], alone[10];
    ss_embedder *e;
    OK(ss_embedder_create(5, 2, 3, 0, &e));
    OK(ss_embed_texts(e, texts, bytes, 5, 3, NULL, &together[0][0]));
    for (size_t i = 0; i < 5; i++) {
        OK(ss_embed_text(e, texts[i], bytes[i], NULL, alone));
        CHECK(same_bytes(alone, together[i], sizeof alone));
    }
    CHECK(ss_embed_texts(e, texts, bytes, 6, 2, NULL, &together[0][0]) == SS_BAD_VALUE);
    ss_embedder_destroy(e);
}
