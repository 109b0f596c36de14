/* An output layer's forward pass on the CPU, for one tile. The selection's own kernels do most of
 * it.
 */
#include "core/threads.h"
#include "layer.h"
#include "select/batch.h"
#include "select/walk.h"
#include "tile_row.h"

#include <stdlib.h>

enum { OF_SPAN, OF_LAST_SPAN, OF_PARTS, SELECTORS };

typedef struct tile_worker {
    float *logits;  /* a group's, where they are not just the tile's products */
    ss_read *picks; /* a group's */
    size_t token;   /* the one at fault after a failure */
    ss_status status;
    const char *cause;
} tile_worker;

struct ss_tile_scratch {
    ss_lookup *selectors[SELECTORS];
    float *bias; /* the span's */
    tile_worker workers[];
};

void ss_free_tile_scratch(ss_output *layer) {
    ss_tile_scratch *s = layer->scratch;
    if (!s)
        return;
    for (size_t i = 0; i < SELECTORS; i++)
        ss_lookup_destroy(s->selectors[i]);
    for (size_t i = 0; i < layer->threads; i++)
        free(s->workers[i].logits), free(s->workers[i].picks);
    free(s->bias), free(s);
    layer->scratch = NULL;
}

static ss_status equip(ss_output *layer, const ss_output_job *job, ss_tile_scratch *s) {
    size_t lengths[SELECTORS] = {job->span_classes, (job->classes - 1) % job->span_classes + 1,
                                 job->spans * job->span_picks};
    size_t logits = 0, picks = 0;
    for (size_t i = 0; i < (job->spans == 1 ? 1 : SELECTORS); i++) {
        size_t k = i == OF_PARTS ? job->picks : job->span_picks;
        ss_status status = ss_select_create(layer->variant, 1, lengths[i], k, &s->selectors[i]);
        status = status ? status : ss_lookup_set_backend(s->selectors[i], layer->kernels->backend);
        if (status == SS_OK && layer->threads > 1)
            status = ss_lookup_set_threads(s->selectors[i], layer->threads);
        if (status != SS_OK)
            return status;
        size_t rows = s->selectors[i]->route.group_rows;
        logits = ss_max(logits, rows * lengths[i]), picks = ss_max(picks, rows * k);
    }
    for (tile_worker *w = s->workers; w < s->workers + layer->threads; w++)
        if (!(w->logits = ss_allocate(logits, sizeof(float))) ||
            !(w->picks = ss_allocate(picks, sizeof(ss_read))))
            return SS_NO_MEMORY;
    return (s->bias = ss_allocate(job->span_classes, sizeof(float))) ? SS_OK : SS_NO_MEMORY;
}

static ss_status make_scratch(ss_output *layer, const ss_output_job *job) {
    layer->scratch = calloc(1, sizeof *layer->scratch + layer->threads * sizeof(tile_worker));
    ss_status status = layer->scratch ? equip(layer, job, layer->scratch) : SS_NO_MEMORY;
    if (status == SS_OK)
        return SS_OK;
    ss_free_tile_scratch(layer);
    return ss_fail(&layer->error, status, "%s", ss_status_text(status));
}

/* The rows that the selector's route takes together. */
typedef struct group {
    ss_selection selection;
    uint8_t wanted[SS_MOST_GROUP_ROWS];
    int64_t streams[SS_MOST_GROUP_ROWS];
    ss_totals totals[SS_MOST_GROUP_ROWS];
} group;

static void begin_group(group *g, const ss_output_job *job, size_t first, ss_selection selection) {
    SS_ASSUME(selection.batch <= SS_MOST_GROUP_ROWS);
    g->selection = selection;
    g->selection.where = g->wanted, g->selection.row_numbers = g->streams;
    for (size_t r = 0; r < selection.batch; r++) {
        size_t token = ss_token_of(job, first + r);
        g->wanted[r] = !ss_is_ignored(job, token), g->totals[r] = ss_no_totals();
        g->streams[r] = (int64_t)ss_stream_of_token(job, token);
    }
}

/* A selection refuses a row with no softmax, but here that only spoils its own token. */
static void leave_out_bad_rows(group *g, size_t length) {
    const ss_selection *s = &g->selection;
    for (size_t r = 0; r < s->batch; r++) {
        float top = -INFINITY;
        for (size_t i = 0; g->wanted[r] && i < length && top < INFINITY; i++) {
            float x = ss_bank_value(ss_axis_logits(s, r, 0), s->logit_type, i);
            top = x <= top ? top : x;
        }
        if (g->wanted[r] && !isfinite(top))
            g->wanted[r] = 0, g->totals[r].log_sum_exp = top < 0 ? -INFINITY : NAN;
    }
}

static ss_status walk_group(group *g, const ss_lookup *selector, ss_worker *w) {
    float rounded[SS_MOST_GROUP_ROWS];
    ss_selection selection = g->selection;
    selection.log_sum_exp = rounded;
    ss_walk walk;
    ss_walk_begin(&walk, selector, w, &selection, 0, selection.batch);
    for (const ss_group *done; (done = ss_walk_on(&walk, w->reads));)
        for (size_t r = 0; r < done->rows; r++)
            g->totals[done->row[r]].log_sum_exp = log(done->total[r]) + done->log_unit[r];
    return walk.status;
}

typedef struct call {
    const ss_output *layer;
    const ss_output_job *job;
    const ss_lookup *selector;
} call;

/* False if it failed. */
static bool select_group(const call *c, group *g, size_t worker, size_t first) {
    tile_worker *own = &c->layer->scratch->workers[worker];
    ss_worker *w = &c->selector->workers[worker];
    g->selection.reads = own->picks, w->row = 0;
    own->status = walk_group(g, c->selector, w);
    own->cause = w->error.text;
    if (own->status == SS_BAD_VALUE) {
        leave_out_bad_rows(g, c->selector->shape.m);
        if ((own->status = walk_group(g, c->selector, w)) == SS_BAD_VALUE)
            own->cause = "the tile changed during the call";
    }
    own->token = ss_token_of(c->job, first + w->row);
    return own->status == SS_OK;
}

static size_t count_used(const ss_read *picks, size_t k) {
    while (k > 0 && picks[k - 1].slot == SS_NO_SLOT)
        k--;
    return k;
}

/* Writes the group's logits down, and makes its selection read them there. */
static void make_logits(const call *c, group *g, float *logits) {
    const ss_kernels *kernels = c->layer->kernels;
    const ss_output_batch *b = &c->job->batch;
    size_t n = c->selector->shape.m;
    for (size_t r = 0; r < g->selection.batch; r++) {
        const void *products = ss_axis_logits(&g->selection, r, 0);
        float *row = logits + r * n;
        if (!g->wanted[r])
            continue;
        if (b->tile_type != SS_FLOAT32)
            kernels->widen(products, b->tile_type, n, 1, row), products = row;
        kernels->make_logits(c->job->transform, products, b->bias ? c->layer->scratch->bias : NULL,
                             n, row);
    }
    g->selection.logits = logits, g->selection.logit_type = SS_FLOAT32;
    g->selection.row_stride = (ptrdiff_t)n;
}

/* From the group's logits, which its selection has just brought into the cache. */
static void add_statistics(const call *c, group *g) {
    const ss_kernels *kernels = c->layer->kernels;
    const ss_output_batch *b = &c->job->batch;
    size_t n = c->selector->shape.m;
    for (size_t r = 0; r < g->selection.batch; r++) {
        const void *logits = ss_axis_logits(&g->selection, r, 0);
        ss_totals *own = &g->totals[r];
        if (ss_wants_sum(b)) /* a row with no softmax is all masked, or else spoilt */
            own->sum = g->wanted[r] ? kernels->sum(logits, n) : own->log_sum_exp;
        if (g->wanted[r] && ss_wants_statistics(b))
            own->statistics = ss_statistics_of(kernels, b, logits, g->selection.logit_type, n,
                                               (float)own->log_sum_exp);
    }
}

static void pick_rows(void *context, size_t worker, size_t begin, size_t end) {
    const call *c = context;
    const ss_output_job *job = c->job;
    tile_worker *own = &c->layer->scratch->workers[worker];
    bool sum_needs_floats = ss_wants_sum(&job->batch) && job->batch.tile_type != SS_FLOAT32;
    for (size_t first = begin, rows; first < end && own->status == SS_OK; first += rows) {
        rows = ss_min(end - first, c->selector->route.group_rows);
        group g;
        begin_group(&g, job, first,
                    ss_plain_job(c->selector, ss_tile_row(job, first), job->batch.tile_type, rows));
        g.selection.row_stride = (ptrdiff_t)job->batch.tile_pitch;
        g.selection.seed = ss_seed_for(job, SS_FOR_PICKS);
        if (!ss_products_are_logits(job) || sum_needs_floats)
            make_logits(c, &g, own->logits);
        if (!select_group(c, &g, worker, first))
            return;
        add_statistics(c, &g);
        for (size_t r = 0; r < rows; r++) {
            const ss_read *picks = own->picks + r * job->span_picks;
            ss_note_row(job, first + r, picks, count_used(picks, job->span_picks), g.totals[r], 0,
                        1);
        }
    }
}

static void join_rows(void *context, size_t worker, size_t begin, size_t end) {
    const call *c = context;
    const ss_output_job *job = c->job;
    tile_worker *own = &c->layer->scratch->workers[worker];
    for (size_t row = begin; row < end && own->status == SS_OK; row++) {
        ss_totals all = ss_weigh_parts(job, row, 0, 1);
        const float *logits = ss_parts_of(job, row, 0).picks.weights;
        group g;
        begin_group(&g, job, row, ss_plain_job(c->selector, logits, SS_FLOAT32, 1));
        g.selection.seed = ss_seed_for(job, SS_FOR_JOINING);
        if (select_group(c, &g, worker, row))
            ss_note_joined(job, row, own->picks, count_used(own->picks, job->picks), all, 0, 1);
    }
}

static ss_status share_rows(ss_output *layer, const ss_output_job *job, size_t selector,
                            ss_range_fn *run) {
    call c = {layer, job, layer->scratch->selectors[selector]};
    tile_worker *workers = layer->scratch->workers, *first = NULL;
    for (size_t i = 0; i < layer->threads; i++)
        workers[i].status = SS_OK;
    ss_share_out(layer->threads, job->batch.tile_rows, c.selector->route.group_rows, run, &c);
    for (tile_worker *w = workers; w < workers + layer->threads; w++)
        first = w->status != SS_OK && (!first || w->token < first->token) ? w : first;
    return first ? ss_fail(&layer->error, first->status, "row %zu: %s", first->token, first->cause)
                 : SS_OK;
}

ss_status ss_run_tile(ss_output *layer, const ss_output_job *job) {
    const ss_output_batch *b = &job->batch;
    ss_status status = layer->scratch ? SS_OK : make_scratch(layer, job);
    if (status != SS_OK)
        return status;
    if (b->bias)
        layer->kernels->widen(ss_logits_at(b->bias, b->bias_type, (ptrdiff_t)ss_span_start(job)),
                              b->bias_type, ss_span_length(job), 1, layer->scratch->bias);
    bool ends_several = job->spans > 1 && b->span == job->spans - 1;
    status = share_rows(layer, job, ends_several ? OF_LAST_SPAN : OF_SPAN, pick_rows);
    return status == SS_OK && ends_several ? share_rows(layer, job, OF_PARTS, join_rows) : status;
}

ss_status ss_output_tile(ss_output *layer, const ss_output_batch *batch) {
    SS_USE_DEFAULT_FLOAT_MODE();
    ss_output_job job;
    ss_status status = ss_check_batch(layer, batch, SS_OUTPUT_TILE, &job);
    status = status ? status : ss_check_tile_rows(layer, &job);
    return status == SS_OK && job.batch.tile_rows ? ss_run_tile(layer, &job) : status;
}
