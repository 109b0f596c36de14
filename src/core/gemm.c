#include "config.h"
#include "support.h"

#if SS_HAVE_BLAS
#include <cblas.h>
#endif

void ss_gemm(size_t m, size_t n, size_t k, float alpha, const float *a, ss_layout a_layout,
             size_t lda, const float *b, ss_layout b_layout, size_t ldb, float beta, float *c,
             ss_layout c_layout, size_t ldc) {
#if SS_HAVE_BLAS
    /* A matrix stored the other way round is its own transpose to BLAS. */
    cblas_sgemm(c_layout == SS_ROW_MAJOR ? CblasRowMajor : CblasColMajor,
                a_layout == c_layout ? CblasNoTrans : CblasTrans,
                b_layout == c_layout ? CblasNoTrans : CblasTrans, (int)m, (int)n, (int)k, alpha, a,
                (int)lda, b, (int)ldb, beta, c, (int)ldc);
#else
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < n; j++) {
            float sum = 0, *out = &c[ss_element(c_layout, ldc, i, j)];
            for (size_t p = 0; p < k; p++)
                sum += a[ss_element(a_layout, lda, i, p)] * b[ss_element(b_layout, ldb, p, j)];
            *out = alpha * sum + (beta == 0 ? 0 : beta * *out);
        }
#endif
}
