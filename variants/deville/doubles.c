/* The book's sampler of doubles, for the compiler to vectorise. */
#include "kernels/simd.h"

typedef double real;
typedef uint64_t word;
typedef ss_pick kept_entry;
#include "array_source.h"

size_t ISA_SYMBOL(deville_sample)(const double *a, size_t n, size_t k, ss_rng *rng, void *room,
                                  ss_pick *picks) {
    return sample_array(a, n, k, rng, room, picks);
}
