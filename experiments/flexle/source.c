#include "source.h"

static double run_twice(contender *c) {
    contender *other = c->state;
    other->run(other), other->run(other);
    return 0;
}

contender twice(contender *other) {
    return (contender){.run = run_twice, .state = other, .items = other->items};
}

void contest_add(contest *c, const contender *favourite, const contender *rival,
                 const contender *once, const contender *doubled) {
    c->cases++;
    c->won += time_ratio(favourite, rival).value < 1;
    c->won_by_control += time_ratio(doubled, once).value < 1;
}

static judgement judge(size_t won, size_t cases) {
    return judged(exactly((double)won / (double)cases), won == cases, 2 * won > cases);
}

void claim_a_win(figure *f, contest c, const char *id, const char *statement, const char *place,
                 const char *firmness) {
    text quantity = say("The share of %zu such cases in which it is", c.cases);
    figure_claim(f, (claim){.id = id,
                            .origin = PUBLISHED,
                            .statement = statement,
                            .place = place,
                            .firmness = firmness,
                            .quantity = quantity.s,
                            .rule = "Holds if it is in all. Holds with a limit if it is in most",
                            .limit = "not at every size",
                            .found = judge(c.won, c.cases),
                            .control = {"Flexle run twice, against Flexle",
                                        judge(c.won_by_control, c.cases), FAILS}});
}
