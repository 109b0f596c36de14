/* A team's stage by `flexle`, with the draws of doc/21-flexle.md. No member is moved to its level.
 * Each lane counts its own in every level, and those counts lead a draw to the member that it
 * wants.
 */
#ifndef SS_TEAM_FLEXLE_H
#define SS_TEAM_FLEXLE_H

#include "levels.h"
#include "team_draws.h"

/* A float's significand has 24 bits, which in a double's are followed by zeros. */
enum { FRACTION_BITS = 23, DOUBLE_ZEROS = 29, SHARE_BITS = 20 };
/* Atomic additions are of words. So a level's sum is kept in two, the second with its size on top.
 */
enum { LOW_BITS = 19, SIZE_SHIFT = 18 };

typedef struct team_levels {
    uint32_t (*words)[2];
    uint8_t *counts; /* for each level, and each lane */
    int bottom, top;
    int unit; /* the highest bit of any level's sum, counted in levels */
    uint32_t shares;
} team_levels;

/* That of a zero is negative. */
DEVICE int level_of_bits(uint32_t bits) {
    return (int)(bits >> FRACTION_BITS) - SS_LEAST_FIELD;
}

DEVICE uint32_t significand_of_bits(uint32_t bits) {
    return bits % (1u << FRACTION_BITS) + (1u << FRACTION_BITS);
}

DEVICE uint64_t sum_of_level(const team_levels *s, int e) {
    return s->words[e][0] + ((uint64_t)(s->words[e][1] % (1u << SIZE_SHIFT)) << LOW_BITS);
}

DEVICE uint32_t share_of_level(const team_levels *s, int e) {
    uint64_t sum = sum_of_level(s, e);
    return (s->unit - e < 64 ? (uint32_t)(sum << SHARE_BITS >> (s->unit - e)) : 0) + (sum > 0);
}

DEVICE int largest_of_lanes(int x, uint32_t width) {
    return (int)max_of_lanes((float)x, width);
}

DEVICE team_levels survey_levels(const team *t, const float *own) {
    uint32_t *table = words_of(t) + (run_of(t, t->width) - SS_GAP);
    team_levels s = {(uint32_t(*)[2])table,
                     (uint8_t *)(table + (size_t)2 * SS_TEAM_LEVELS),
                     SS_TEAM_LEVELS,
                     -1,
                     0,
                     0};
    share_entries(t, own);
    for (uint32_t i = rank_in(t); i < (8 + t->width) * SS_TEAM_LEVELS / 16; i += t->width)
        memset(__builtin_assume_aligned(table + (size_t)4 * i, 16), 0, 16);
    warp_barrier();
    FOR_EACH_OWN (i, t) {
        uint32_t significand = significand_of_bits(ss_float_bits(own[i]));
        int e = level_of_bits(ss_float_bits(own[i]));
        if (e < 0)
            continue;
        add_to_count(&s.words[e][0], significand % (1u << LOW_BITS));
        add_to_count(&s.words[e][1], (significand >> LOW_BITS) + (1u << SIZE_SHIFT));
        s.counts[e * t->width + rank_in(t)]++;
        s.bottom = e < s.bottom ? e : s.bottom, s.top = e > s.top ? e : s.top;
    }
    warp_barrier();
    s.bottom = -largest_of_lanes(-s.bottom, t->width), s.top = largest_of_lanes(s.top, t->width);
    ROLLED_FOR (int e = s.bottom + (int)rank_in(t); e <= s.top; e += (int)t->width) {
        int highest = sum_of_level(&s, e) ? e + ss_floor_log2(sum_of_level(&s, e)) : 0;
        s.unit = highest > s.unit ? highest : s.unit;
    }
    s.unit = largest_of_lanes(s.unit, t->width);
    ROLLED_FOR (int e = s.bottom + (int)rank_in(t); e <= s.top; e += (int)t->width)
        s.shares += share_of_level(&s, e);
    s.shares = sum_of_team(t, s.shares);
    return s;
}

/* Rounded once. 56 bits or more are kept exactly, and the last says whether any was lost below. */
DEVICE double total_of_levels(const team_levels *s) {
    int last = s->unit - 55;
    uint64_t sum = 0, lost = 0;
    ROLLED_FOR (int e = s->bottom; e <= s->top; e++) {
        sum += sum_of_level(s, e) << (e < last ? 0 : e - last);
        if (e < last)
            lost |= sum & 1, sum >>= 1;
    }
    return (double)(sum | lost) *
           ss_bits_double((uint64_t)(last + SS_LEAST_FIELD - 127 - FRACTION_BITS + 1023) << 52);
}

DEVICE int choose_level(const team_levels *s, uint32_t word, ss_spare *spare) {
    for (;; word = ss_spare_block(spare).word[0]) {
        uint64_t product = (uint64_t)word * s->shares;
        uint32_t point = (uint32_t)(product >> 32), end = 0;
        int e = s->top + 1;
        while (end <= point)
            end += share_of_level(s, --e);
        if (ss_is_fair(product, s->shares) &&
            (point != end - 1 || ss_coin((ss_uint128)sum_of_level(s, e) << DOUBLE_ZEROS,
                                         s->unit - e + DOUBLE_ZEROS - SHARE_BITS, spare)))
            return e;
    }
}

/* The entry that has so many members of its level before it. */
DEVICE uint32_t find_member(const team *t, const team_levels *s, int level, uint32_t place) {
    const uint8_t *counts =
        (const uint8_t *)__builtin_assume_aligned(s->counts + (size_t)level * t->width, 4);
    uint32_t owner = 0, before = 0, passed = 0, found = 0;
    FOR_UNROLLED (rank, t->width)
        if ((passed += counts[rank]) <= place)
            owner++, before = passed;
    const uint32_t *run = run_in_words(t, owner);
    FOR_EACH_OWN (e, t)
        found += (before += level_of_bits(run[e]) == level) <= place;
    return owner * t->each + found;
}

DEVICE uint32_t draw_from_levels(const team *t, const team_levels *s, ss_block block) {
    ss_spare spare = {ss_join(block.word[0], block.word[1]), ss_join(block.word[2], block.word[3]),
                      0};
    int level = choose_level(s, block.word[0], &spare);
    uint32_t size = s->words[level][1] >> SIZE_SHIFT;
    for (bool second = false;; second = !second) {
        uint64_t product = (uint64_t)(second ? block.word[2] : block.word[1]) * size;
        uint32_t i = find_member(t, s, level, (uint32_t)(product >> 32));
        uint64_t significand = (uint64_t)significand_of_bits(ss_float_bits(shared_entry(t, i)))
                               << DOUBLE_ZEROS;
        uint32_t height = second ? block.word[3] & 0xffff : block.word[3] >> 16,
                 bar = (uint32_t)(significand >> SS_LOW_BITS);
        if (ss_is_fair(product, size) &&
            (height == bar ? ss_coin(significand, SS_LOW_BITS, &spare) : height < bar))
            return i;
        if (second)
            block = ss_spare_block(&spare);
    }
}

DEVICE void thin_flexle(const team *t, const float *own) {
    team_levels s = survey_levels(t, own);
    FOR_EACH_PLACE (j, t)
        t->drawn[j].slot =
            j < t->k && s.shares ? draw_from_levels(t, &s, random_block(t, j)) : SS_NO_SLOT;
    merge_draws(t, total_of_levels(&s));
}

#endif
