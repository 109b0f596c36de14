#include "bank.h"

#include "measure/fatal.h"
#include "select/plan.h"

enum { ROWS_BETWEEN_RELEASES = 256 };

ss_bank bank_whole(array *a, bool for_device, problem *p) {
    ss_bank bank = {a->data, .d = a->shape[1]};
    if (!array_lies_as(a, &bank.type) || (for_device && bank.type == SS_FLOAT64))
        bank.rows = array_floats(a, p), bank.type = SS_FLOAT32;
    return bank;
}

bool bank_is_read_by_rows(const array *a, size_t reads) {
    ss_bank_type type;
    return !array_lies_as(a, &type) && reads < 2 * a->shape[0];
}

void bank_sum_reads(const array *a, const ss_lookup *lookup, const ss_read *reads, size_t rows,
                    float *out) {
    size_t l = lookup->shape.l, d = lookup->shape.d, loaded = 0;
    double *wide = allocate(d, sizeof *wide);
    float *near = allocate(l * d, sizeof *near);
    ss_read *renumbered = allocate(l, sizeof *renumbered);
    for (size_t row = 0; row < rows; row++, reads += l) {
        size_t used = 0;
        for (; used < l && reads[used].slot != SS_NO_SLOT; used++) {
            array_read(a, reads[used].slot * d, d, wide);
            for (size_t i = 0; i < d; i++)
                near[used * d + i] = (float)wide[i];
            renumbered[used] = (ss_read){(uint32_t)used, reads[used].weight};
            if (++loaded % ROWS_BETWEEN_RELEASES == 0)
                array_release_pages(a);
        }
        ss_pad_reads(renumbered, used, l);
        lookup->kernels->gather(&(ss_bank){near, SS_FLOAT32, d}, renumbered, l, out + row * d);
    }
    free(wide), free(near), free(renumbered);
}
