/* N-grams the long way round, for theory, and the scheme of "One Weird Hashing Trick" as a
 * baseline. */
#ifndef NGRAMS_H
#define NGRAMS_H

#include "measure/fatal.h"

enum { MOST_TOKENS = 256, WIDEST = 3, MOST_NGRAMS = WIDEST * (MOST_TOKENS + WIDEST) };

/* Ids for the first MOST_TOKENS runs of ASCII letters and digits. Returns their number. */
size_t tokenise(const char *words, size_t bytes, uint64_t tokens[MOST_TOKENS]);
/* Ids for the padded n-grams of widths 1 to WIDEST. Returns their number. */
size_t list_ngrams(const uint64_t *tokens, size_t count, uint64_t seed,
                   uint64_t ngrams[MOST_NGRAMS]);
/* Row r's sign comes from the 32-bit hash, rotated by r places and hashed again. */
void project_by_rotation(const uint64_t *ngrams, size_t count, size_t dims, int32_t *sums);

#endif
