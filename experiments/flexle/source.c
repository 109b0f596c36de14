#include "source.h"

static double run_twice(contender *c) {
    contender *other = c->state;
    other->run(other), other->run(other);
    return 0;
}

contender twice(contender *other) {
    return (contender){.run = run_twice, .state = other, .items = other->items};
}

static void score_add(score *s, estimate ratio) {
    s->won += ratio.value < 1;
    s->outcomes[time_is_between(ratio, 0, 1)]++;
}

void contest_add(contest *c, const contender *favourite, const contender *rival,
                 const contender *once, const contender *doubled) {
    c->cases++;
    score_add(&c->favourite, time_ratio(favourite, rival));
    score_add(&c->control, time_ratio(doubled, once));
}

/* The cases that are too close to call could go either way, which gives the wins a range. */
static judgement judge(score s, size_t cases) {
    double all = (double)cases;
    estimate wins = {(double)s.won, (double)s.outcomes[MET], all - (double)s.outcomes[MISSED]};
    outcome in_all = is_over(wins, all), in_most = is_over(wins, (all + 1) / 2);
    outcome doubt = s.outcomes[TIME_NEAR_THE_BAR] ? TIME_NEAR_THE_BAR : ACROSS_THE_BAR;
    return judged(scaled(wins, 1 / all), in_all == ACROSS_THE_BAR ? doubt : in_all,
                  in_most == ACROSS_THE_BAR ? doubt : in_most);
}

void claim_a_win(figure *f, contest c, claim words) {
    text quantity = say("The share of our %zu such cases in which that is so (any range comes from "
                        "cases that are too close to call)",
                        c.cases);
    words.origin = PUBLISHED;
    words.quantity = quantity.s;
    words.rule = "Holds if that is so in every case. Holds with a limit if it is so in more than "
                 "half. In each case, the bar for the ratio of the two times is 1";
    words.limit = "in most cases, but not in all";
    words.found = judge(c.favourite, c.cases);
    words.control = (control){"the claim that running Flexle twice is faster than running it once",
                              judge(c.control, c.cases), FAILS};
    figure_claim(f, words);
}
