#include "support/support.h"

#include "kernels/kernels.h"
#include "measure/workload.h"

#include <Random123/philox.h>

static philox4x32_ctr_t authors_block(uint64_t seed, uint64_t stream, uint64_t block) {
    philox4x32_ctr_t counter = {
        {(uint32_t)block, (uint32_t)(block >> 32), (uint32_t)stream, (uint32_t)(stream >> 32)}};
    return philox4x32(counter, ((philox4x32_key_t){{(uint32_t)seed, (uint32_t)(seed >> 32)}}));
}

Test(random_numbers, a_stream_equals_random123) {
    const uint64_t addresses[] = {0, 7, UINT32_MAX, 0x123456789abcdef0u, UINT64_MAX};
    for (size_t i = 0; i < COUNT(addresses) * COUNT(addresses); i++) {
        uint64_t seed = addresses[i % COUNT(addresses)], stream = addresses[i / COUNT(addresses)];
        ss_rng rng = ss_rng_make(seed, stream);
        for (size_t word = 0; word < 300; word++)
            CHECK(ss_rng_word(&rng) == authors_block(seed, stream, word / 4).v[word % 4]);
    }
}

Test(random_numbers, every_back_end_carries_into_the_high_counter) {
    const ss_kernels *kernels;
    FOR_EACH_BACKEND (b) {
        uint32_t words[4 * 32];
        OK(ss_choose_kernels(b, &kernels));
        kernels->philox(5, 6, UINT32_MAX - 9, 32, words);
        for (uint64_t i = 0; i < COUNT(words); i++)
            CHECK(words[i] == authors_block(5, 6, UINT32_MAX - 9 + i / 4).v[i % 4]);
    }
}

Test(random_numbers, extreme_words_stay_in_range) {
    ss_rng rng = ss_rng_make(0, 0);
    feed(&rng, (uint32_t[]){0, 0, 0, 0, UINT32_MAX, UINT32_MAX, UINT32_MAX, UINT32_MAX}, 8);
    CHECK(ss_rng_uniform(&rng) == 0);
    CHECK(ss_rng_below(&rng, 10) == 0);
    CHECK(ss_rng_uniform(&rng) == 1 - 0x1p-53);
    CHECK(ss_rng_below(&rng, 10) == 9);
}
