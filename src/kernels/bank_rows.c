/* The lookup in vectors: selection by the variant's route, and the gatherer behind it. */
#include "select/batch.h"
#include "select/walk.h"
#include "slices.h"

void ISA_SYMBOL(gather)(const ss_bank *bank, const ss_read *reads, size_t l, float *out) {
    size_t size = bundle_reads(l, bank->d, FEW_READS), used = used_reads(reads, l);
    sum_lookup(bank, reads, used, size, size, reads + used, out, false);
}

SS_INLINE void take_bundle(gatherer *p) {
    bundle *b = &p->hand;
    b->carry = p->left ? p->carried : NULL;
    b->reads = p->left ? b->reads + b->count : reads_of(p, p->row++);
    p->left = p->left ? p->left : used_reads(b->reads, p->l);
    p->left -= b->count = ss_min(p->left, p->bundle_reads);
    b->ahead =
        p->left ? b->reads + ss_min(b->count, p->left) : reads_of(p, ss_min(p->row, p->ready - 1));
    b->ahead = p->lead ? b->reads + p->lead : b->ahead;
    b->out = p->left ? p->carried : p->outputs[(p->row - 1) % SS_RING_ROWS];
    b->streaming = p->streaming && !p->left;
    p->at = 0, p->quick_end = p->quick && b->count == QUICK_READS ? p->bank.d : 0;
    for (size_t j = 0; p->quick_end && j < QUICK_READS; j++) {
        p->from[j] = (const float *)p->bank.rows + b->reads[j].slot * p->bank.d;
        p->soon[j] = (const float *)p->bank.rows + b->ahead[j].slot * p->bank.d;
        p->weight[j] = b->reads[j].weight;
    }
}

SS_RARE void sum_until(gatherer *p, size_t end) {
    sum_columns(&p->bank, &p->hand, p->at, end);
    p->at = end;
}

void ISA_SYMBOL(gather_due)(gatherer *p) {
    for (p->owed += (ptrdiff_t)p->share; p->owed >= WHOLE_SLICE; p->owed -= WHOLE_SLICE) {
        if (p->at == p->bank.d) {
            if (!p->left && p->row + 1 >= p->ready)
                continue;
            take_bundle(p);
        }
        if (p->quick_end)
            quick_slice(p);
        else {
            /* Out of line, a single slice would be mostly overhead. */
            sum_until(p, ss_min(p->bank.d, p->at + (size_t)2 * SLICE_FLOATS));
            p->owed -= WHOLE_SLICE;
        }
    }
}

/* Finishes the lookups before `row`. */
static void gather_until(gatherer *p, size_t row) {
    if (p->at < p->bank.d)
        sum_until(p, p->bank.d);
    while (p->left || p->row < row)
        take_bundle(p), sum_until(p, p->bank.d);
}

/* The gatherer is paced so that a group's steps just sum the group before. */
static void set_pace(gatherer *p, size_t steps_a_row) {
    p->bundle_reads = bundle_reads(p->l, p->bank.d, FEW_READS);
    size_t bundles = (p->l + p->bundle_reads - 1) / p->bundle_reads;
    size_t slices = bundles * ((p->bank.d + SLICE_FLOATS - 1) / SLICE_FLOATS);
    p->quick = p->bank.type == SS_FLOAT32 && p->l == QUICK_READS && p->bank.d % SLICE_FLOATS == 0 &&
               slices <= steps_a_row;
    p->share = p->quick ? WHOLE_SLICE : slices * WHOLE_SLICE / steps_a_row;
}

/* Summed without a break, many short rows go quickest side by side, but fewer long ones. */
static void set_no_pace(gatherer *p) {
    bool short_rows = p->bank.d * ss_bank_type_size(p->bank.type) <= 1024;
    p->bundle_reads = bundle_reads(p->l, p->bank.d, short_rows ? 64 : 16), p->lead = SS_MOST_LEAD;
}

ss_status ISA_SYMBOL(lookup_rows)(const ss_lookup *plan, ss_worker *w, const ss_selection *job,
                                  size_t begin, size_t end) {
    const ss_route *route = &plan->route;
    if (!route->choose_group || end - begin < route->fewest_rows)
        return ss_lookup_rows(plan, w, job, begin, end);
    size_t d = plan->shape.d;
    _Alignas(64) float carried[MOST_CARRIED];
    float *outputs[SS_RING_ROWS];
    gatherer p = {.bank = ss_bank_of(plan, job->bank),
                  .ring = w->reads,
                  .outputs = outputs,
                  .l = plan->shape.l,
                  .at = d,
                  .carried = carried,
                  .streaming = ss_is_worth_streaming(job->batch * d) && can_stream(job->out, d)};
    route->gather_steps ? set_pace(&p, route->gather_steps) : set_no_pace(&p);
    /* Rows that may still wait after a group. The last always does, to fetch the next one's. */
    size_t lag = route->gather_steps ? route->group_rows + SS_MOST_GROUP_ROWS / 2 : 1;
    ss_walk walk;
    ss_walk_begin(&walk, plan, w, job, begin, end);
    walk.groups[0].gatherer = walk.groups[1].gatherer = &p;
    for (const ss_group *g; (g = ss_walk_on(&walk, reads_of(&p, p.ready)));) {
        for (size_t r = 0, first = p.ready % SS_RING_ROWS; r < g->rows; r++)
            outputs[first + r] = job->out + g->row[r] * d;
        p.ready += g->rows;
        if (p.ready > lag)
            gather_until(&p, p.ready - lag);
    }
    gather_until(&p, p.ready);
    end_streaming();
    return walk.status;
}
