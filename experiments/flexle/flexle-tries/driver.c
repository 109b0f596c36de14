#include "report/figure.h"

#include "levels.h"

/* Every weight is `height` of the way up its level. */
static estimate count_tries(const figure *f, double height, size_t draws) {
    enum { N = 64 };
    double weights[N];
    uint32_t places[N], shares[SS_LEVEL_COUNT];
    ss_member members[N];
    for (size_t i = 0; i < N; i++)
        weights[i] = 2 * height;
    ss_levels s = {
        .weight = weights, .level = allocate(SS_LEVEL_COUNT, sizeof(ss_level)), .share = shares};
    ss_levels_survey(&s, N, places);
    s.level[s.top].members = members;
    ss_levels_seat_all(&s, N, places);
    ss_levels_prepare(&s);
    tally t = {0};
    for (size_t i = draws; i > 0; i--) {
        size_t tries = 0;
        ss_levels_draw(&s, ss_philox(f->seed, 0, i), &tries);
        tally_add(&t, (double)tries);
    }
    free(s.level);
    return tally_mean(&t);
}

/* The same rejection, in a level that spans a factor of four. */
static estimate count_tries_in_a_wide_level(const figure *f, double height, size_t draws) {
    ss_rng rng = ss_rng_make(f->seed, 1);
    tally t = {0};
    for (size_t i = 0; i < draws; i++) {
        double tries = 1;
        while (ss_rng_uniform(&rng) >= height)
            tries++;
        tally_add(&t, tries);
    }
    return tally_mean(&t);
}

static judgement judge(estimate tries) {
    return judged(tries, both(is_under(tries, 2.05), 2 * tries.low - tries.value <= 2), MISSED);
}

static void run(figure *f) {
    size_t draws = effort(f, 10000, 400000);
    estimate most = {0};
    for (int i = 0; i < 10; i++) {
        double height = 0.5 + 0.055 * i;
        estimate tries = count_tries(f, height, draws);
        chart_point(f->chart, "tries", "Flexle", height, tries);
        chart_line(f->chart, "tries", "theory: 1 / height", height, 1 / height);
        most = tries.value > most.value ? tries : most;
    }
    FINDING(f,
            "A draw by Flexle tries %s entries on average before it accepts one. It needs the most "
            "tries when the weights are at the bottom of their level",
            span_of(chart_range(f->chart, "tries", "Flexle", NULL)).s);
    METHOD(f,
           "Flexle sorts the weights into levels that each span a factor of two. Within a level it "
           "tries entries at random, and accepts one with a probability equal to its *height*: its "
           "weight divided by the level's upper limit. So the mean number of tries should be 1 / "
           "height. Each point is the mean of %s draws from weights that all have the same height.",
           counted(draws).s);
    figure_claim(
        f, (claim){.id = "9b",
                   .origin = PUBLISHED,
                   .statement = "On average, a draw tries at most 2 entries before it accepts one",
                   .place = "Under \"Step 2\"",
                   .firmness = "The source derives it",
                   .quantity = "The mean number of tries, for the worst weights",
                   .rule = "Holds if the mean is under 2.05, and is not above 2 by more than 4 "
                           "standard errors",
                   .found = judge(most),
                   .control = {"a level that spans a factor of four, not two",
                               judge(count_tries_in_a_wide_level(f, 0.25, draws)), FAILS}});
}

const experiment flexle_tries_experiment = {"flexle-tries",
                                            "How often does Flexle reject an entry?", run};
