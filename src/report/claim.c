#include "claim.h"

#include "formats/json.h"
#include "formats/say.h"

#include <math.h>

const char *const origin_names[ORIGINS] = {"published", "corrected", "ours"};

outcome is_between(estimate e, double least, double most) {
    if (isnan(e.low) || isnan(e.high))
        return NOT_A_NUMBER;
    if (e.high < least || e.low > most)
        return MISSED;
    return e.low >= least && e.high <= most ? MET : ACROSS_THE_BAR;
}

outcome is_under(estimate e, double bar) {
    return is_between(e, -INFINITY, bar);
}

outcome is_over(estimate e, double bar) {
    return is_between(e, bar, INFINITY);
}

outcome time_is_between(estimate ratio, double least, double most) {
    double margin = 1 + TIME_MARGIN_PERCENT / 100.0;
    estimate other_runs = {ratio.value, ratio.value / margin, ratio.value * margin};
    return is_between(other_runs, least, most) == ACROSS_THE_BAR ? TIME_NEAR_THE_BAR
                                                                 : is_between(ratio, least, most);
}

outcome both(outcome a, outcome b) {
    return a == MET || b == MISSED ? b : a;
}

judgement judged(estimate measured, outcome in_full, outcome with_a_limit) {
    return (judgement){measured, in_full, with_a_limit};
}

static ruling ruling_of(judgement j) {
    if (j.in_full != MISSED)
        return j.in_full == MET ? HOLDS : NOT_DECIDED;
    return j.with_a_limit == MET      ? HOLDS_WITH_A_LIMIT
           : j.with_a_limit == MISSED ? FAILS
                                      : NOT_DECIDED;
}

/* Why the claim is not decided; empty if it is. */
static text doubt_about(const claim *c) {
    static const char *const doubts[OUTCOMES] = {
        [ACROSS_THE_BAR] = "an interval lies on both sides of the rule's bar",
        [TIME_NEAR_THE_BAR] = "a ratio of times is too near the rule's bar",
        [TOO_FEW_DRAWS] = "the test had too few draws",
        [NOT_A_NUMBER] = "a measurement is not a number"};
    judgement j = c->found;
    if (j.in_full != MET && c->stated != 0 && j.measured.low <= c->stated &&
        c->stated <= j.measured.high)
        return say("the interval includes the source's own number, %g", c->stated);
    if (ruling_of(j) != NOT_DECIDED)
        return say("%s",
                   ruling_of(c->control.found) == c->control.deserves ? "" : CONTROL_MISJUDGED);
    if (j.in_full == MISSED)
        return say("it does not hold in full, but may hold with a limit, since %s",
                   doubts[j.with_a_limit]);
    return say("%s%s", doubts[j.in_full],
               j.with_a_limit == MET ? ", though it holds at least with a limit" : "");
}

static json_t *json_finite(double x) {
    return isfinite(x) ? json_real(x) : json_null();
}

static json_t *with_verdict(json_t *record, estimate measured, ruling verdict) {
    static const char *const rulings[] = {"holds", "holds with a limit", "fails", "not decided"};
    json_object_set_new(record, "value", json_finite(measured.value));
    json_object_set_new(record, "low", json_finite(measured.low));
    json_object_set_new(record, "high", json_finite(measured.high));
    json_object_set_new(record, "verdict", json_string(rulings[verdict]));
    return record;
}

json_t *claim_record(const claim *c) {
    const control *other = &c->control;
    json_t *tried = with_verdict(json_pack("{so}", "subject", json_text(other->subject)),
                                 other->found.measured, ruling_of(other->found));
    json_t *record =
        json_pack("{ss so ss ss ss ss* so ss ss* so}", "id", c->id, "claim",
                  json_text(c->statement), "source", c->source, "origin", origin_names[c->origin],
                  "place", c->place, "firmness", c->firmness, "quantity", json_text(c->quantity),
                  "rule", c->rule, "tested", c->tested, "control", tried);
    text doubt = doubt_about(c);
    ruling verdict = *doubt.s ? NOT_DECIDED : ruling_of(c->found);
    if (verdict == NOT_DECIDED)
        json_object_set_new(record, "reason", json_text(doubt.s));
    if (verdict == HOLDS_WITH_A_LIMIT && c->limit)
        json_object_set_new(record, "limit", json_text(c->limit));
    return with_verdict(record, c->found.measured, verdict);
}
