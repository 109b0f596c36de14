#ifndef SS_TEAM_DEVILLE_H
#define SS_TEAM_DEVILLE_H

#include "cuda/block_sums.h"
#include "cuda/team.h"

typedef struct team_line {
    /* Of this lane's run: */
    uint32_t units, heavy;
    /* Of its block: */
    uint32_t lanes, sum;
    float to_units;
    int unit;
    /* Of the row: */
    uint32_t total, light, step;
    int shift;
    float tau;
} team_line;

/* Returns the row's largest light entry. */
DEVICE float survey_runs(const team *t, const float *own, team_line *l) {
    float top = max_of_lanes(largest_own(t, own), l->lanes);
    l->unit = unit_of(top), l->to_units = units_in_one(top);
    l->units = 0;
    FOR_EACH_OWN (e, t)
        l->units += rounded_down(own[e] * l->to_units);
    l->sum = sum_of_lanes(l->units, l->lanes);
    for (uint32_t apart = l->lanes; apart < t->width; apart *= 2)
        top = fmaxf(top, ss_bits_float(exchange(ss_float_bits(top), apart)));
    return top;
}

DEVICE uint32_t on_line(const team_line *l, uint32_t units) {
    int by = l->unit + l->shift;
    return shift_right(units, by < 0 ? -by : 0) << (by < 0 ? 0 : by & 31);
}

/* Each block's length is counted by the last of its lanes. */
DEVICE uint32_t length_of_own_block(const team_line *l) {
    return lane() % l->lanes == l->lanes - 1 ? on_line(l, l->sum) : 0;
}

DEVICE team_line settle_runs(const team *t, float *own, uint32_t k) {
    uint32_t blocks = (uint32_t)ss_blocks_of(t->n), divided_among = 0;
    int least_bits = SS_SHORT_LINE_BITS + 1 - SS_ZOOM_SLACK;
    team_line l = {
        0, 0, (uint32_t)ss_min(SS_BLOCK_ENTRIES / t->each, t->width), 0, 0, 0, 0, k, 1, INT_MAX, 0};
    float limit = INFINITY, largest;
    bool done = false;
    for (;;) {
        largest = survey_runs(t, own, &l);
        if (l.shift == INT_MAX)
            l.shift = first_shift(SS_SHORT_LINE_BITS, t->n, unit_of(largest));
        done |= largest == 0 || !l.light || l.light == divided_among;
        for (int zoom = 1; vote(zoom); l.shift += zoom) {
            l.total = sum_of_team(t, length_of_own_block(&l));
            int bits = done ? least_bits : bits_in_use(l.total, blocks, l.light, k);
            zoom = bits > SS_SHORT_LINE_BITS || bits < least_bits ? SS_SHORT_LINE_BITS - bits : 0;
        }
        if (!done) {
            divided_among = l.light, l.step = l.total / l.light;
            uint32_t spare = shift_right(l.step, DIGITS);
            spare = spare ? ss_floor_log2(spare) + 1 : 0;
            l.tau = (float)(l.step >> spare << spare) * ss_power_of_two(-l.shift / 2) *
                    ss_power_of_two(l.shift / 2 - l.shift);
            limit = fminf(limit, l.tau);
        }
        if (!vote(!done && largest > limit))
            break;
        l.heavy = cap(t, own, limit), l.light = k - sum_of_team(t, l.heavy);
    }
    if (!l.light || !l.total)
        l.total = 0, l.step = 1;
    return l;
}

DEVICE void write_ends(const team *t, const float *own, const team_line *l) {
    uint32_t before = sum_before(length_of_own_block(l), t->width),
             units = sum_before(l->units, l->lanes);
    uint32_t room = l->total ? l->light * l->step : 0,
             heavy = sum_before(l->heavy, t->width) * l->step;
    uint32_t *ends = run_in_words(t, rank_in(t));
    warp_barrier();
    FOR_EACH_OWN (e, t) {
        units += rounded_down(own[e] * l->to_units), heavy += own[e] < 0 ? l->step : 0;
        uint32_t light = before + on_line(l, units);
        ends[e] = (light < room ? light : room) + heavy;
    }
    warp_barrier();
}

DEVICE void thin_deville(const team *t, float *own) {
    uint32_t k = t->k < t->n ? t->k : t->n, j = rank_in(t);
    team_line l = settle_runs(t, own, k);
    write_ends(t, own, &l);
    uint64_t random = random_fraction(t, j);
    uint32_t start = j * l.step, straddler = entry_under(t, false, start);
    uint32_t before = start - (straddler ? words_of(t)[place_of(t, straddler - 1)] : 0);
    uint32_t end = words_of(t)[place_of(t, straddler)], inside = end - start;
    bool lost = ss_to_below(random << 32, l.step - before) >= inside;
    uint32_t other = entry_under(
        t, false, inside < l.step ? end + (uint32_t)ss_to_below(random, l.step - inside) : start);
    bool follows = shuffle(other, (lane() - 1) % SS_WARP) == straddler && j > 0;
    uint32_t pick = lanes_that_move_on(lost, follows, 0) >> lane() & 1 ? other : straddler;
    share_entries(t, own);
    float entry = shared_entry(t, pick);
    ss_read kept = {pick, entry < 0 ? -entry : l.tau};
    t->kept[j] = j < (l.total ? k : k - l.light) ? kept : no_pick();
}

#endif
