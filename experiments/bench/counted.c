/* counted: writes normal logits. counted VARIANT M K ROWS: reads them, and selects from so many
 * rows. Two runs of count-instructions differ only in ROWS, so all but the selection cancels. */
#include <softsample.h>
#include <stdio.h>
#include <stdlib.h>

enum { LOGITS = 1 << 18 };

int main(int argc, char **argv) {
    static float logits[LOGITS];
    static ss_read reads[LOGITS];
    if (argc != 5) {
        ss_rng rng = ss_rng_make(0, 0);
        for (size_t i = 0; i < (size_t)12 * LOGITS; i++)
            logits[i / 12] += 2 * (float)(ss_rng_uniform(&rng) - 0.5);
        return fwrite(logits, sizeof logits, 1, stdout) != 1;
    }
    size_t m = strtoul(argv[2], NULL, 10), k = strtoul(argv[3], NULL, 10),
           rows = strtoul(argv[4], NULL, 10);
    ss_lookup *handle;
    return rows * m > LOGITS || k > m || fread(logits, sizeof logits, 1, stdin) != 1 ||
           ss_select_create(ss_variant_find(argv[1]), 1, m, k, &handle) ||
           ss_lookup_select(handle, logits, SS_FLOAT32, rows, 0, 0, reads);
}
