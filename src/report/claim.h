/* A row of the ledger: what was claimed, by whom, and what a rule makes of the measurement. */
#ifndef CLAIM_H
#define CLAIM_H

#include "measure/estimate.h"

#include <jansson.h>
#include <stdbool.h>

typedef enum origin { PUBLISHED, CORRECTED, OUR_OWN, ORIGINS } origin;
extern const char *const origin_names[ORIGINS];

typedef enum ruling { HOLDS, HOLDS_WITH_A_LIMIT, FAILS } ruling;

typedef struct judgement {
    estimate measured;
    ruling ruling;
} judgement;

judgement judged(estimate measured, bool holds, bool holds_with_a_limit);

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
    const char *limit; /* in a few words, if the rule can give one */
    judgement found;
    control control;
} claim;

/* The verdict is "undecided" if the rule misjudges the control. */
json_t *claim_record(const claim *c);

#endif
