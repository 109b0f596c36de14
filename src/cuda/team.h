/* A team is the lanes of a warp that share one row. This is what they know of the stage in hand,
 * and the steps that several samplers have in common. Each lane holds a run of neighbouring
 * entries, in an array that is called `own`. A sampler marks a heavy entry by making it negative.
 */
#ifndef SS_TEAM_H
#define SS_TEAM_H

#include "warp.h"

typedef struct team {
    uint32_t width, each, places; /* constants, in a kernel that is compiled for one size */
    uint32_t n, k, stage;         /* it keeps k of n entries; those past them are 0 */
    uint64_t seed, stream;
    /* A sampler fills every place of `kept`, in ascending order and then with unused ones. */
    ss_read *kept, *drawn;
    char *work;
} team;

/* By fours, so that the compiler can move 16 bytes at once even where it does not know the size. */
#define FOR_EACH_OWN(e, t)                                                                         \
    FOR_UNROLLED (four_, (t)->each / 4)                                                            \
    UNROLL for (uint32_t e = 4 * four_; (e)-4 * four_ < 4; (e)++)
/* In a kernel for one size, this is no loop: each lane has one place. */
#define FOR_EACH_PLACE(j, t)                                                                       \
    ROLLED_FOR (uint32_t j = rank_in(t), turn_ = 0; turn_ < (t)->places / (t)->width;              \
                turn_++, (j) += (t)->width)

DEVICE uint32_t rank_in(const team *t) {
    return lane() % t->width;
}

DEVICE ss_read no_pick(void) {
    ss_read none = {SS_NO_SLOT, 0};
    return none;
}

/* Where an entry lies in a vector in shared memory, and where a lane's run begins. */
DEVICE uint32_t place_of(const team *t, uint32_t i) {
    return i + (i >> count_ones(t->each - 1)) * SS_GAP + SS_GAP;
}

DEVICE uint32_t run_of(const team *t, uint32_t rank) {
    return rank * (t->each + SS_GAP) + SS_GAP;
}

/* The vector holds floats at one time and integers at another, so it is kept as words. */
DEVICE uint32_t *words_of(const team *t) {
    return (uint32_t *)t->work;
}

DEVICE uint32_t *run_in_words(const team *t, uint32_t rank) {
    return (uint32_t *)__builtin_assume_aligned(words_of(t) + run_of(t, rank), 16);
}

DEVICE float shared_entry(const team *t, uint32_t i) {
    return ss_bits_float(words_of(t)[place_of(t, i)]);
}

/* Lets every lane see every entry, by shared_entry. */
DEVICE void share_entries(const team *t, const float *own) {
    uint32_t *run = run_in_words(t, rank_in(t));
    warp_barrier();
    FOR_EACH_OWN (e, t)
        run[e] = ss_float_bits(own[e]);
    warp_barrier();
}

DEVICE void take_entries(const team *t, float *own) {
    const uint32_t *run = run_in_words(t, rank_in(t));
    warp_barrier();
    FOR_EACH_OWN (e, t)
        own[e] = ss_bits_float(run[e]);
}

DEVICE uint32_t sum_before(uint32_t x, uint32_t width) {
    return running_sum_of_lanes(x, width) - x;
}

DEVICE uint32_t sum_of_team(const team *t, uint32_t x) {
    return t->width == SS_WARP ? sum_of_warp(x) : sum_of_lanes(x, t->width);
}

DEVICE float largest_own(const team *t, const float *own) {
    float top = 0;
    FOR_EACH_OWN (e, t)
        top = fmaxf(top, own[e]);
    return top;
}

/* Of the whole row. To add a sign bit takes fewer instructions than to add a comparison. */
DEVICE uint32_t count_above(const team *t, const float *own, float bar) {
    uint32_t count = 0;
    FOR_EACH_OWN (e, t)
        count += ss_float_bits(bar - own[e]) >> 31;
    return sum_of_team(t, count);
}

/* Marks this lane's entries above the limit. Returns the number that are marked. */
DEVICE uint32_t cap(const team *t, float *own, float limit) {
    uint32_t heavy = 0;
    FOR_EACH_OWN (e, t) {
        own[e] = own[e] > limit ? -own[e] : own[e];
        heavy += ss_float_bits(own[e]) >> 31;
    }
    return heavy;
}

/* Writes down where this lane's marked entries lie. */
DEVICE void list_marked(const team *t, const float *own, ss_read *list) {
    FOR_EACH_OWN (e, t)
        if (own[e] < 0)
            (list++)->slot = rank_in(t) * t->each + e;
}

/* The number of entries that end at or before the point, by binary search. The vector holds their
 * ends, as words or else as the bits of doubles, and the last of them lies beyond the point. */
DEVICE uint32_t entry_under(const team *t, bool in_doubles, uint64_t point) {
    uint32_t i = 0, at = SS_GAP;
    FOR_UNROLLED (round, count_ones(t->width * t->each - 1)) {
        uint32_t half = t->width * t->each / 2 >> round, gaps = place_of(t, half) - half - SS_GAP;
        uint32_t last = at + half - 1 + (gaps ? gaps - SS_GAP : 0);
        if ((in_doubles ? ss_double_bits(((const double *)t->work)[last]) : words_of(t)[last]) <=
            point)
            i += half, at += half + gaps;
    }
    return i;
}

DEVICE ss_block random_block(const team *t, uint32_t i) {
    return ss_philox(t->seed, t->stream, ss_join(t->stage, i));
}

DEVICE uint64_t random_fraction(const team *t, uint32_t i) {
    ss_block b = random_block(t, i / 2);
    return i % 2 ? ss_join(b.word[2], b.word[3]) : ss_join(b.word[0], b.word[1]);
}

/* Sorts `drawn` into `kept`. Each pick sets its entry's bit, and the bits before that give its
 * place. Returns the number of times that each place was drawn. */
DEVICE const uint32_t *sort_picks(const team *t) {
    uint32_t each = (t->each + 31) / 32, words = each * t->width, own = rank_in(t) * each,
             count = 0;
    uint32_t *marks = words_of(t), *before = marks + words, *hits = before + words;
    warp_barrier();
    FOR_UNROLLED (w, each)
        marks[own + w] = 0;
    FOR_EACH_PLACE (j, t)
        hits[j] = 0, t->kept[j] = no_pick();
    warp_barrier();
    FOR_EACH_PLACE (j, t)
        if (t->drawn[j].slot != SS_NO_SLOT)
            set_bits(&marks[t->drawn[j].slot / 32], 1u << t->drawn[j].slot % 32);
    warp_barrier();
    FOR_UNROLLED (w, each)
        count += count_ones(marks[own + w]);
    count = sum_before(count, t->width);
    FOR_UNROLLED (w, each)
        before[own + w] = count, count += count_ones(marks[own + w]);
    warp_barrier();
    FOR_EACH_PLACE (j, t) {
        uint32_t i = t->drawn[j].slot;
        if (i == SS_NO_SLOT)
            continue;
        uint32_t at = before[i / 32] + count_ones(marks[i / 32] & ((1u << i % 32) - 1));
        if (!add_to_count(&hits[at], 1))
            t->kept[at] = t->drawn[j];
    }
    warp_barrier();
    return hits;
}

/* The sum of a list's weights, in their order. */
DEVICE double weight_of(const team *t, const ss_read *list) {
    double total = 0;
    FOR_UNROLLED (j, t->places)
        total += list[j].weight;
    return total;
}

#endif
