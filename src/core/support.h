/* Memory, messages and matrix products for the rest of the library. */
#ifndef SS_SUPPORT_H
#define SS_SUPPORT_H

#include "portable.h"
#include "system.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* Uninitialised memory aligned to a cache line, for free(); NULL on overflow or failure. */
void *ss_allocate(size_t count, size_t size);

/* realloc, with a request for huge pages if the block is large. */
void *ss_resize(void *memory, size_t bytes);

typedef struct ss_message {
    char text[200];
} ss_message;

/* Records the place and cause of a failure, and returns `status`. */
__attribute__((format(printf, 3, 4))) ss_status ss_fail(ss_message *message, ss_status status,
                                                        const char *format, ...);

/* Copies a struct that begins with its own size, from a program built with any version of the
 * header. Fields that it lacks become 0, and one that we lack must be 0. `least` is the first
 * version's size. */
ss_status ss_copy_sized(void *copy, size_t size, size_t least, const void *given, const char *name,
                        ss_message *error);

/* Whether a variant is well formed, and of a version that this library knows. */
bool ss_variant_valid(const ss_variant *variant);

/* C (m x n) = alpha A (m x k) B (k x n) + beta C. Sizes and strides must fit an int. */
void ss_gemm(size_t m, size_t n, size_t k, float alpha, const float *a, ss_layout a_layout,
             size_t lda, const float *b, ss_layout b_layout, size_t ldb, float beta, float *c,
             ss_layout c_layout, size_t ldc);

SS_INLINE size_t ss_element(ss_layout layout, size_t ld, size_t row, size_t column) {
    return layout == SS_ROW_MAJOR ? row * ld + column : column * ld + row;
}

#endif
