#include "walk.h"

#include "logits.h"

static void clear_row(const ss_shape *s, const ss_selection *job, size_t row) {
    if (job->reads)
        ss_pad_reads(job->reads + row * s->l, 0, s->l);
    if (job->slots) {
        memset(job->slots + row * s->l, 0, s->l * sizeof *job->slots);
        memset(job->weights + row * s->l, 0, s->l * sizeof *job->weights);
    }
    if (job->log_sum_exp)
        job->log_sum_exp[row] = 0;
    if (job->out)
        memset(job->out + row * s->d, 0, s->d * sizeof *job->out);
}

/* They are listed first, since a branch on the mask would be a poor guess. */
static void clear_skipped_rows(const ss_shape *s, const ss_selection *job, size_t row, size_t end) {
    enum { STRETCH = 256 };
    size_t skipped[STRETCH] = {0};
    while (row < end) {
        size_t count = 0;
        for (size_t stop = ss_min(end, row + STRETCH); row < stop; row++)
            skipped[count] = row, count += !job->where[row];
        for (size_t i = 0; i < count; i++)
            clear_row(s, job, skipped[i]);
    }
}

/* Takes rows of one sequence until the group has `most`. */
static size_t take_rows(ss_walk *walk, ss_group *g, size_t count, size_t most) {
    const ss_selection *job = walk->job;
    const uint8_t *where = job->where;
    ptrdiff_t step = job->row_stride * (ptrdiff_t)ss_bank_type_size(job->logit_type);
    const char *first = ss_logits_at(job->logits, job->logit_type, walk->start);
    size_t row = walk->row, rows = ss_min(walk->left, walk->end - row), i = 0;
    if (!where)
        for (rows = ss_min(rows, most - count); i < rows; i++, count++)
            g->row[count] = row + i, g->logits[count] = first + (ptrdiff_t)i * step;
    /* A skipped row's place is overwritten. */
    for (; i < rows && count < most; i++) {
        g->row[count] = row + i, g->logits[count] = first + (ptrdiff_t)i * step;
        count += where[row + i] != 0;
    }
    walk->row += i, walk->left -= i, walk->start += (ptrdiff_t)i * job->row_stride;
    if (!walk->left)
        walk->left = job->sequence_rows, walk->start = ss_row_start(job, walk->row);
    return count;
}

static void fill_group(ss_walk *walk, ss_group *g) {
    const ss_selection *job = walk->job;
    size_t most = walk->plan->route.group_rows, count = 0;
    while (count < most && walk->row < walk->end)
        count = take_rows(walk, g, count, most);
    g->rows = count;
    for (const char *last = count ? g->logits[count - 1] : job->logits; count < most; count++)
        g->logits[count] = last;
    g->type = job->logit_type, g->temperature = job->temperature;
    g->axis_bytes = job->axis_stride * (ptrdiff_t)ss_bank_type_size(job->logit_type);
}

void ss_walk_begin(ss_walk *walk, const ss_lookup *plan, ss_worker *w, const ss_selection *job,
                   size_t begin, size_t end) {
    if (job->where)
        clear_skipped_rows(&plan->shape, job, begin, end);
    walk->plan = plan, walk->w = w, walk->job = job, walk->status = SS_OK;
    w->wants_total = job->log_sum_exp != NULL;
    walk->row = begin, walk->end = end, walk->start = ss_row_start(job, begin);
    walk->left = job->sequence_rows - begin % job->sequence_rows;
    for (size_t i = 0; i < 2; i++) {
        ss_group *g = &walk->groups[i];
        memset(g->stream, 0, sizeof g->stream);
        g->seed = ss_seed_of(job);
        g->later = &walk->groups[1 - i], g->gatherer = NULL;
    }
    fill_group(walk, walk->next = walk->groups);
}

/* Only a group at a time, so that the copy stays in the cache. */
static ss_status convert_to_floats(const ss_lookup *plan, ss_worker *w, ss_group *g) {
    const ss_shape *s = &plan->shape;
    size_t most = plan->route.group_rows, length = s->n * s->m;
    if (!w->floats && !(w->floats = ss_allocate(most * length, sizeof(float))))
        return ss_fail(&w->error, SS_NO_MEMORY, "out of memory");
    for (size_t r = 0; r < g->rows; r++)
        for (size_t axis = 0; axis < s->n; axis++) {
            const void *logits = g->logits[r] + (ptrdiff_t)axis * g->axis_bytes;
            float *copy = w->floats + r * length + axis * s->m;
            if (g->type == SS_FLOAT64)
                g->log_unit[r] += ss_narrow_logits(logits, s->m, g->temperature, copy);
            else
                plan->kernels->widen(logits, g->type, s->m, (float)g->temperature, copy);
        }
    for (size_t r = 0; r < most; r++)
        g->logits[r] = (const char *)(w->floats + ss_min(r, g->rows - 1) * length);
    g->type = SS_FLOAT32, g->temperature = 1, g->axis_bytes = (ptrdiff_t)(s->m * sizeof(float));
    return SS_OK;
}

static ss_status sample_group(const ss_lookup *plan, ss_worker *w, ss_group *g, ss_read *reads) {
    const ss_route *route = &plan->route;
    ss_status status = SS_OK;
    memset(g->log_unit, 0, sizeof g->log_unit);
    if (g->type == SS_FLOAT64 ||
        (route->wants_floats && (g->type != SS_FLOAT32 || g->temperature != 1)))
        status = convert_to_floats(plan, w, g);
    if (status == SS_OK && route->choose_group && g->rows >= route->fewest_rows)
        return route->choose_group(plan, w, g, reads) ? SS_OK : SS_BAD_VALUE;
    for (size_t r = 0; status == SS_OK && r < g->rows; r++)
        w->row = g->row[r], status = ss_choose_reads(plan, w, g, r, reads + r * plan->shape.l);
    return status;
}

static void store_as_arrays(const ss_shape *s, const ss_selection *job, size_t row,
                            const ss_read *reads) {
    int64_t *slots = job->slots + row * s->l;
    float *weights = job->weights + row * s->l;
    /* Where a sampler has picked nothing at all, the places still need an unmasked slot. */
    uint32_t first = reads->slot != SS_NO_SLOT ? reads->slot : ss_likeliest_slot(s, job, row);
    for (size_t j = 0, l = s->l; j < l; j++)
        slots[j] = reads[j].slot != SS_NO_SLOT ? reads[j].slot : first,
        weights[j] = reads[j].weight;
}

static void store_results(const ss_shape *s, const ss_selection *job, const ss_group *g,
                          const ss_read *reads) {
    size_t together = g->row[g->rows - 1] - g->row[0] < g->rows ? g->rows : 1;
    for (size_t r = 0; job->reads && r < g->rows; r += together)
        memcpy(job->reads + g->row[r] * s->l, reads + r * s->l, together * s->l * sizeof *reads);
    for (size_t r = 0; job->slots && r < g->rows; r++)
        store_as_arrays(s, job, g->row[r], reads + r * s->l);
    for (size_t r = 0; job->log_sum_exp && r < g->rows; r++)
        job->log_sum_exp[g->row[r]] = (float)(log(g->total[r]) + g->log_unit[r]);
}

const ss_group *ss_walk_on(ss_walk *walk, ss_read *reads) {
    ss_group *g = walk->next;
    if (!g->rows)
        return NULL;
    fill_group(walk, walk->next = &walk->groups[g == walk->groups]);
    for (size_t r = 0, rows = g->rows; r < rows; r++)
        g->stream[r] = ss_stream_of(walk->job, g->row[r]);
    walk->status = sample_group(walk->plan, walk->w, g, reads);
    if (walk->status != SS_OK)
        return NULL;
    store_results(&walk->plan->shape, walk->job, g, reads);
    return g;
}
