/* Making, setting up and freeing a handle. */
#include "plan.h"

#include <stdlib.h>

static ss_status size_stages(ss_shape *s) {
    if (!s->n || !s->m || !s->k || !s->l)
        return SS_BAD_ARGUMENT;
    if (s->n > SS_MAX_AXES || s->d > SS_MAX_DIMS || s->k > SS_MAX_READS || s->l > SS_MAX_READS)
        return SS_TOO_LARGE;
    s->k = s->n == 1 ? ss_min(s->k, s->l) : s->k;
    s->picks = ss_min(s->k, s->m), s->slots = 1;
    SS_FOR_EACH_STAGE (stage, s) {
        if (stage.n > (stage.of_candidates ? SS_MAX_CANDIDATES : SS_MAX_LENGTH / s->slots))
            return SS_TOO_LARGE;
        s->slots *= stage.of_candidates ? 1 : s->m;
        s->last_beam = ss_min(stage.k, stage.n);
        s->beam = ss_max(s->beam, s->last_beam), s->longest = ss_max(s->longest, stage.n);
    }
    return SS_OK;
}

static ss_route route_for(const ss_lookup *plan, ss_backend backend) {
    ss_route route = {.keep_logits = ss_keep_exponentials,
                      .keep_values = ss_keep_by_interface,
                      .row_scratch = plan->shape.longest * sizeof(double),
                      .group_rows = 1};
    ss_route_fn *const *routes = plan->traits->routes;
    if (routes[SS_BACKEND_REFERENCE])
        routes[SS_BACKEND_REFERENCE](&plan->shape, &route);
    if (backend != SS_BACKEND_REFERENCE && routes[backend])
        routes[backend](&plan->shape, &route);
    return route;
}

static void free_workers(ss_worker *workers, size_t count) {
    for (ss_worker *w = workers; workers && w < workers + count; w++) {
        void *buffers[] = {w->values, w->picks,  w->beam,        w->kept,
                           w->reads,  w->floats, w->row_scratch, w->group_scratch};
        for (size_t j = 0; j < COUNT(buffers); j++)
            free(buffers[j]);
        ss_runner_free(&w->runner);
    }
    free(workers);
}

/* The gatherer looks a few reads ahead, for rows to fetch, and may pass the last that is written.
 */
static ss_read *allocate_ring(size_t l) {
    size_t count = SS_RING_ROWS * l + SS_MOST_LEAD;
    ss_read *ring = ss_allocate(count, sizeof *ring);
    return ring ? memset(ring, 0, count * sizeof *ring) : NULL;
}

static bool equip(const ss_lookup *plan, const ss_route *route, ss_worker *w) {
    const ss_shape *s = &plan->shape;
    return (w->values = ss_allocate(s->longest, sizeof *w->values)) &&
           (w->picks = ss_allocate(s->beam, sizeof(ss_read))) &&
           (w->beam = ss_allocate(s->beam, sizeof(ss_read))) &&
           (w->kept = ss_allocate(s->beam, sizeof(ss_read))) &&
           (w->reads = route->choose_group ? allocate_ring(s->l)
                                           : ss_allocate(s->l + SS_MOST_LEAD, sizeof(ss_read))) &&
           (w->row_scratch = ss_allocate(route->row_scratch, 1)) &&
           (w->group_scratch = ss_allocate(route->group_scratch, 1)) &&
           (!route->wants_floats ||
            (w->floats = ss_allocate(route->group_rows * s->n * s->m, sizeof(float)))) &&
           (route->keep_values != ss_keep_by_interface ||
            ss_runner_init(&w->runner, plan->variant, s->longest, ss_max(s->k, s->l)) == SS_OK);
}

/* Changes nothing if it fails. */
static ss_status configure(ss_lookup *plan, const ss_kernels *kernels, size_t threads) {
    ss_route route = route_for(plan, kernels->backend);
    ss_worker *workers = ss_allocate(threads, sizeof *workers);
    bool ready = workers && memset(workers, 0, threads * sizeof *workers);
    for (size_t i = 0; ready && i < threads; i++)
        ready = equip(plan, &route, &workers[i]);
    if (!ready) {
        free_workers(workers, threads);
        return ss_fail(&plan->error, SS_NO_MEMORY, "out of memory for %zu threads", threads);
    }
    free_workers(plan->workers, plan->threads);
    plan->kernels = kernels, plan->route = route, plan->workers = workers, plan->threads = threads;
    return SS_OK;
}

static ss_status create(const ss_variant *variant, ss_shape shape, ss_lookup **out) {
    if (!ss_variant_valid(variant) || !out)
        return SS_BAD_ARGUMENT;
    ss_status status = size_stages(&shape);
    if (status != SS_OK)
        return status;
    ss_lookup *plan = malloc(sizeof *plan);
    if (!plan)
        return SS_NO_MEMORY;
    *plan = (ss_lookup){.shape = shape, .variant = variant, .traits = ss_traits_of(variant)};
    status = configure(plan, ss_fastest_kernels(), 1);
    if (status == SS_OK)
        *out = plan;
    else
        free(plan);
    return status;
}

ss_status ss_select_create(const ss_variant *variant, size_t n, size_t m, size_t k,
                           ss_lookup **out) {
    return create(variant, (ss_shape){.n = n, .m = m, .k = k, .l = k}, out);
}

ss_status ss_lookup_create(const ss_variant *variant, size_t n, size_t m, size_t d, size_t k,
                           size_t l, ss_lookup **out) {
    return d ? create(variant, (ss_shape){.n = n, .m = m, .d = d, .k = k, .l = l}, out)
             : SS_BAD_ARGUMENT;
}

ss_status ss_lookup_set_threads(ss_lookup *plan, size_t threads) {
    if (!plan)
        return SS_BAD_ARGUMENT;
    if (!threads || threads > SS_MAX_THREADS)
        return ss_fail(&plan->error, SS_BAD_ARGUMENT, "threads must be 1 to %d", SS_MAX_THREADS);
    return configure(plan, plan->kernels, threads);
}

ss_status ss_lookup_set_bank_type(ss_lookup *plan, ss_bank_type type) {
    if (!plan || (unsigned)type > SS_FLOAT64)
        return SS_BAD_ARGUMENT;
    plan->bank_type = type;
    return SS_OK;
}

ss_status ss_lookup_set_backend(ss_lookup *plan, ss_backend backend) {
    if (!plan)
        return SS_BAD_ARGUMENT;
    const ss_kernels *kernels;
    ss_status status = ss_choose_kernels(backend, &kernels);
    if (status != SS_OK)
        return ss_fail(&plan->error, status, "this processor lacks that back end");
    return kernels == plan->kernels ? SS_OK : configure(plan, kernels, plan->threads);
}

ss_backend ss_lookup_backend(const ss_lookup *plan) {
    return plan ? plan->kernels->backend : SS_BACKEND_REFERENCE;
}

const char *ss_lookup_error(const ss_lookup *plan) {
    return plan ? plan->error.text : "";
}

void ss_lookup_destroy(ss_lookup *plan) {
    if (plan)
        free_workers(plan->workers, plan->threads);
    free(plan);
}
