/* A row of the ledger: what was claimed, by whom, and what a rule makes of the measurement. */
#ifndef CLAIM_H
#define CLAIM_H

#include "measure/estimate.h"

#include <jansson.h>
#include <stdbool.h>

typedef enum origin { PUBLISHED, CORRECTED, OUR_OWN, ORIGINS } origin;
extern const char *const origin_names[ORIGINS];

/* Whether a measurement meets a condition, or why it cannot tell. A bool is MISSED or MET. */
typedef enum outcome {
    MISSED,
    MET,
    ACROSS_THE_BAR,
    TIME_NEAR_THE_BAR,
    TOO_FEW_DRAWS,
    NOT_A_NUMBER,
    OUTCOMES
} outcome;

/* MET or MISSED only if the whole interval says so. */
outcome is_between(estimate e, double least, double most);
outcome is_under(estimate e, double bar);
outcome is_over(estimate e, double bar);
/* For a ratio of times, which varies between runs by more than one run's interval shows. */
enum { TIME_MARGIN_PERCENT = 20 };
outcome time_is_between(estimate ratio, double least, double most);
/* MISSED if either is; otherwise a doubt about either remains. */
outcome both(outcome a, outcome b);

typedef enum ruling { HOLDS, HOLDS_WITH_A_LIMIT, FAILS, NOT_DECIDED } ruling;

typedef struct judgement {
    estimate measured;
    outcome in_full, with_a_limit;
} judgement;

/* `with_a_limit` is MISSED if the rule has no weaker form. */
judgement judged(estimate measured, outcome in_full, outcome with_a_limit);

/* Something whose verdict is known, judged by the same rule. */
typedef struct control {
    const char *subject;
    judgement found;
    ruling deserves;
} control;

typedef struct claim {
    const char *id;
    const char *source; /* NULL for the one that experiments/list.c gives the figure */
    origin origin;
    const char *statement;
    const char *place;    /* in the source; for what is ours, in the book */
    const char *firmness; /* how firmly the source makes it; NULL for what is ours */
    const char *quantity, *rule;
    const char *limit;  /* in a few words, if the rule can give one */
    const char *tested; /* what stood in for the source's code, if the verdict depends on that */
    double stated;      /* the source's own number for the quantity, or 0 if it gives none */
    judgement found;
    control control;
} claim;

/* The reason that a row gives if its rule did not give the control the verdict that it deserves. */
#define CONTROL_MISJUDGED "the rule did not give its control the right verdict"

/* Gives the verdict, as the ledger's preamble describes. */
json_t *claim_record(const claim *c);

#endif
