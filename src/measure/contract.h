/* The promises that every sampler makes, checked on small inputs. */
#ifndef CONTRACT_H
#define CONTRACT_H

#include "fatal.h"

/* Prints a line for each promise, with an input that shows any breach. Returns the number broken.
 * Each promise is tried in a process of its own, so a crash or a hang is reported too. A sound
 * sampler fails with chance under 1%; the seed fixes the outcome. */
size_t check_contract(const ss_variant *variant, uint64_t seed, FILE *out);

#endif
