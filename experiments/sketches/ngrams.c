#include "ngrams.h"

#include "signs.h"

size_t tokenise(const char *words, size_t bytes, uint64_t tokens[MOST_TOKENS]) {
    size_t count = 0;
    uint64_t id = 0;
    for (size_t i = 0; i <= bytes && count < MOST_TOKENS; i++) {
        unsigned c = i < bytes ? (unsigned char)words[i] : 0;
        if ((c | 32) - 'a' < 26 || c - '0' < 10)
            id = id * 0x100000001B3u + (c | 32);
        else if (id)
            tokens[count++] = id, id = 0;
    }
    return count;
}

size_t list_ngrams(const uint64_t *tokens, size_t count, uint64_t seed,
                   uint64_t ngrams[MOST_NGRAMS]) {
    size_t listed = 0;
    for (size_t width = 1; count && width <= WIDEST; width++)
        for (size_t last = 0; last + 1 < count + width; last++) {
            uint64_t id = ss_sign_word(seed, width);
            for (size_t back = 0; back < width; back++)
                id = ss_mix(id + (last - back < count ? tokens[last - back] : 0));
            ngrams[listed++] = id;
        }
    return listed;
}

/* The baseline gets the vector unit too. */
#ifdef __x86_64__
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static void
add_rotations(uint32_t hash, uint32_t dims, int32_t *sums) {
    for (uint32_t r = 0; r < dims; r++) {
        uint32_t x = hash << r % 32 | hash >> (32 - r % 32) % 32;
        x = (x ^ x >> 16) * 0x85EBCA6Bu;
        x = (x ^ x >> 13) * 0xC2B2AE35u;
        sums[r] += 1 - 2 * (int32_t)(x >> 31);
    }
}

void project_by_rotation(const uint64_t *ngrams, size_t count, size_t dims, int32_t *sums) {
    memset(sums, 0, dims * sizeof *sums);
    for (size_t g = 0; g < count; g++)
        add_rotations((uint32_t)ngrams[g], (uint32_t)dims, sums);
}
