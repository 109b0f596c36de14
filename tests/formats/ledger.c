/* The ledger's verdicts, on measurements made up for the purpose. */
#include "support/support.h"

#include "flexle/source.h"
#include "formats/json.h"
#include "report/ledger.h"

static text ledger_of(json_t *claims) {
    json_auto_t *records = json_pack("[{ss so}]", "figure", "flexle-alias", "claims", claims);
    char *page;
    size_t size;
    FILE *out = open_memstream(&page, &size);
    ledger_write(out, records, "", "##"), fclose(out);
    text row = say("%s", strstr(page, "| 1 |"));
    free(page);
    return row;
}

/* The rule asks for a value under 2, or with a limit under 4. */
static judgement under_two(double low, double high) {
    estimate e = {(low + high) / 2, low, high};
    return judged(e, is_under(e, 2), is_under(e, 4));
}

static const claim words = {.id = "1",
                            .source = "Flexle.jl",
                            .statement = "It is small",
                            .place = "Here",
                            .quantity = "It",
                            .rule = "Under 2",
                            .limit = "not very"};

static void require_row(judgement found, judgement of_control, double stated, const char *part) {
    claim c = words;
    c.found = found, c.control = (control){"a large one", of_control, FAILS}, c.stated = stated;
    text row = ledger_of(json_pack("[o]", claim_record(&c)));
    CONTAINS(row.s, part);
}

Test(ledger, only_a_whole_interval_on_one_side_of_a_bar_decides) {
    const struct {
        double low, high;
        const char *expected;
    } cases[] = {
        {1, 1.9, "| **holds** |"},
        {2, 2, "| **holds** |"},
        {1, 2.1,
         "| **not decided**: an interval lies on both sides of the rule's bar, though it holds at "
         "least with a limit |"},
        {1.9, 3, "| **not decided**: an interval lies on both sides"},
        {1.9, 9, "| **not decided**: an interval lies on both sides of the rule's bar |"},
        {2.1, 3.9, "| **holds with a limit**: not very |"},
        {2.1, 4.1, "| **not decided**: it does not hold in full, but may"},
        {3.9, 9, "| **not decided**: it does not hold in full, but may"},
        {4.1, 9, "| **fails** |"},
        {NAN, NAN, "| **not decided**: a measurement is not a number |"},
    };
    for (size_t i = 0; i < COUNT(cases); i++)
        require_row(under_two(cases[i].low, cases[i].high), under_two(8, 9), 0, cases[i].expected);
}

Test(ledger, a_claim_never_fails_on_an_interval_that_includes_the_sources_number) {
    require_row(under_two(5, 7), under_two(8, 9), 6,
                "**not decided**: the interval includes the source's own number, 6 |");
    require_row(under_two(5, 7), under_two(8, 9), 1, "| **fails** |");
    require_row(under_two(0.5, 1.5), under_two(8, 9), 1, "| **holds** |");
}

Test(ledger, a_control_without_its_right_verdict_leaves_the_claim_not_decided) {
    judgement wrong[] = {under_two(0, 1), under_two(3, 3), under_two(1, 9)};
    for (size_t i = 0; i < COUNT(wrong); i++)
        for (int value = 1; value < 6; value += 2)
            require_row(under_two(value, value), wrong[i], 0,
                        "| **not decided**: " CONTROL_MISJUDGED " |");
}

Test(ledger, an_earlier_releases_undecided_row_gets_the_same_words) {
    text row = ledger_of(json_pack("[{ss ss}]", "id", "1", "verdict", "undecided"));
    CONTAINS(row.s, "| **not decided**: " CONTROL_MISJUDGED " |");
}

Test(ledger, one_missed_condition_decides_and_one_doubt_prevents_a_pass) {
    CHECK(both(MET, MET) == MET);
    CHECK(both(MET, MISSED) == MISSED && both(MISSED, MET) == MISSED);
    CHECK(both(ACROSS_THE_BAR, MISSED) == MISSED && both(MISSED, ACROSS_THE_BAR) == MISSED);
    CHECK(both(TOO_FEW_DRAWS, MET) == TOO_FEW_DRAWS && both(MET, TOO_FEW_DRAWS) == TOO_FEW_DRAWS);
    CHECK(is_over((estimate){3, 2.1, 4}, 2) == MET && is_over((estimate){1, 0, 1.9}, 2) == MISSED);
    CHECK(is_over((estimate){3, 1.9, 4}, 2) == ACROSS_THE_BAR);
}

Test(ledger, a_time_must_be_well_clear_of_the_bar) {
    const double near[] = {0.42, 0.59, 1.7, 1.98, 2.12, 2.39};
    for (size_t i = 0; i < COUNT(near); i++)
        CHECK(time_is_between(exactly(near[i]), 0.5, 2) == TIME_NEAR_THE_BAR);
    CHECK(time_is_between(exactly(0.61), 0.5, 2) == MET);
    CHECK(time_is_between(exactly(1.66), 0.5, 2) == MET);
    CHECK(time_is_between(exactly(0.41), 0.5, 2) == MISSED);
    CHECK(time_is_between(exactly(2.41), 0.5, 2) == MISSED);
    CHECK(time_is_between((estimate){3, 1.9, 4}, 0.5, 2) == ACROSS_THE_BAR);
}

/* Each case is the favourite's time, against a rival's of 1. */
static void require_contest(const double *times, size_t cases, const char *expected) {
    contest c = {0};
    contender one = {.rounds = 1, .ns = {1}}, two = {.rounds = 1, .ns = {2}};
    for (size_t i = 0; i < cases; i++)
        contest_add(&c, &(contender){.rounds = 1, .ns = {times[i]}}, &one, &one, &two);
    figure f = {.name = "flexle-alias", .claims = json_array()};
    claim timed = words;
    timed.tested = TIMED_AGAINST(OUR_SCAN);
    claim_a_win(&f, c, timed);
    text row = ledger_of(f.claims);
    CONTAINS(row.s, expected);
    CONTAINS(row.s, ". *Tested:* our C version of Flexle against our own linear scan");
    CONTAINS(row.s, "and the verdict *fails*. |");
}

Test(ledger, a_close_case_counts_for_neither_side_of_a_contest) {
    require_contest((double[]){0.5, 0.5, 0.5, 0.8}, 4, "| **holds**. ");
    require_contest((double[]){0.5, 0.5, 0.5, 0.9}, 4, "| **not decided**: a ratio of times");
    require_contest((double[]){0.5, 0.5, 0.5, 1.1}, 4, "| **not decided**: a ratio of times");
    require_contest((double[]){0.5, 0.5, 0.5, 1.3}, 4, "| **holds with a limit**");
    require_contest((double[]){0.5, 0.5, 1.1, 1.3}, 4, "| **not decided**: it does not hold");
    require_contest((double[]){0.5, 0.5, 1.3, 1.3}, 4, "| **fails**");
    require_contest((double[]){0.5, 0.9, 1.3, 1.3}, 4, "| **fails**");
    require_contest((double[]){0.5, 0.5, 1.3}, 3, "| **holds with a limit**");
}
