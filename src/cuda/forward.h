/* One warp's whole lookup, as in doc/12-lookup.md. Only its results reach global memory. */
#include "gather.h"
#include "thin.h"

/* False if a logit is invalid. */
DEVICE bool exponentiate(axis logits, float *a, double *log_unit) {
    float top = -INFINITY, x[IN_FLIGHT];
    for (uint32_t first = lane(); first < logits.m; first += IN_FLIGHT * SS_WARP) {
        load_logits(logits, first, SS_WARP, x), top = largest_of(x, top);
        FOR_UNROLLED (u, IN_FLIGHT)
            if (first + u * SS_WARP < logits.m)
                a[first + u * SS_WARP] = x[u];
    }
    top = max_of_lanes(top, SS_WARP);
    FOR_EACH_LANE (i, logits.m)
        a[i] = ss_exp(a[i] - top);
    *log_unit += top;
    return fabsf(top) < INFINITY;
}

/* Leaves the last stage's picks in `beam`, and returns their number: 0 if a logit is invalid. */
DEVICE uint32_t choose_beam(ss_kernel kernel, const ss_device_job *job, size_t row, char *shared,
                            double *log_unit) {
    const ss_shape *shape = &job->shape;
    ss_warp_room room = ss_room_of_warp(kernel, shape);
    ss_read *beam = (ss_read *)shared, *picks = (ss_read *)(shared + room.picks),
            *kept = (ss_read *)(shared + room.kept);
    stage s = {(float *)(shared + room.values),
               (uint32_t *)(shared + room.counts),
               (double *)(shared + room.doubles),
               (ss_level *)(shared + room.levels),
               ss_seed_of(&job->call),
               ss_stream_of(&job->call, row),
               0,
               0,
               0};
    uint32_t each = (uint32_t)shape->picks;
    SS_FOR_EACH_STAGE (at, shape) {
        s.number = at.number, s.n = (uint32_t)at.n, s.k = (uint32_t)at.k;
        if (at.of_candidates)
            FOR_EACH_LANE (i, s.n)
                s.a[i] = ss_flush(beam[i / each].weight * picks[i % each].weight);
        else if (!exponentiate(axis_of(job, row, at.axis), s.a, log_unit))
            return 0;
        thin(kernel, &s, at.of_candidates ? kept : at.makes_beam ? beam : picks);
        if (!at.of_candidates)
            continue;
        uint32_t size = (uint32_t)ss_min(s.k, s.n);
        FOR_EACH_LANE (j, size)
            kept[j].slot = slot_of_candidate(shape, beam, picks, kept[j].slot);
        warp_barrier();
        FOR_EACH_LANE (j, size)
            beam[j] = kept[j];
        warp_barrier();
    }
    return (uint32_t)shape->last_beam;
}

DEVICE void forward_row(ss_kernel kernel, const ss_device_job *job, size_t row, char *shared) {
    ss_read *beam = (ss_read *)shared;
    uint32_t count = 0;
    if (!ss_is_skipped(&job->call, row)) {
        double total, log_unit = 0;
        count = count_picks(beam, choose_beam(kernel, job, row, shared, &log_unit), &total);
        if (lane() == 0)
            write_log_sum_exp(job, row, total, log_unit);
        warp_barrier();
        FOR_EACH_LANE (j, count)
            beam[j].weight = (float)(beam[j].weight * (1 / total));
        warp_barrier();
    }
    write_picks(job, row, beam, count, lane(), SS_WARP);
    write_output(job, row, beam, count, lane(), SS_WARP);
}
