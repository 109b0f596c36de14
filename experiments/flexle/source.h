/* What the three figures of Flexle.jl's benchmarks share: their source, and the rule for a claim.
 */
#ifndef FLEXLE_SOURCE_H
#define FLEXLE_SOURCE_H

#include "report/field.h"

#define BENCHMARKS                                                                                 \
    "[Flexle.jl's "                                                                                \
    "benchmarks](https://github.com/connormurphy798/Flexle.jl/blob/"                               \
    "0181c5d2daf577c5bc82163f67a48f03be0eb4c3/benchmarking.md)"
#define WHAT_DIFFERS                                                                               \
    "Here every method is in C, not Julia, and our Flexle has short cuts that the package lacks. " \
    "The source plots mean times, and its text quotes none."
/* For a verdict that rests on a time. */
#define TIMED_AGAINST(rival)                                                                       \
    "our C version of Flexle against " rival ", not the source's Julia code"
#define OUR_SCAN "our own linear scan in C"

/* How a method fared in the cases in which it is said to be the faster. */
typedef struct score {
    size_t won;                /* by its median time */
    size_t outcomes[OUTCOMES]; /* of the condition that it is the faster */
} score;

typedef struct contest {
    size_t cases;
    score favourite, control;
} contest;

/* Does another contender's work twice over. It is the control: it cannot beat the other. */
contender twice(contender *other);
void contest_add(contest *c, const contender *favourite, const contender *rival,
                 const contender *once, const contender *doubled);
/* Completes a claim that has its id, statement, place, firmness and what was tested. */
void claim_a_win(figure *f, contest c, claim words);

#endif
