/* The options of ss_select, against the plain calls on a copy and against sums in doubles. */
#include "support/options_case.h"

/* A temperature gives the picks of the divided logits, and a row keeps its number under a mask. */
static void require_plain_picks(const options_case *c, const ss_variant *v, const ss_selection *s) {
    ss_lookup *lookup = options_case_lookup(c, v);
    ss_read *plain = allocate(s->batch * c->k, sizeof *plain);
    for (size_t row = 0; row < s->batch; row++) {
        uint64_t stream = s->first_row + (s->row_numbers ? (uint64_t)s->row_numbers[row] : row);
        OK(ss_lookup_select(lookup, c->divided + row * c->n * c->m, SS_FLOAT64, 1, s->seed, stream,
                            plain + row * c->k));
    }
    for (size_t at = 0; at < s->batch * c->k; at++) {
        if (!s->where[at / c->k]) {
            plain[at] = (ss_read){SS_NO_SLOT, 0};
            CHECK(s->slots[at] == 0);
        }
        CHECK(plain[at].slot == SS_NO_SLOT || s->slots[at] == plain[at].slot);
        CHECK(s->weights[at] == plain[at].weight);
    }
    SAME(OF_READS, plain, s->reads, s->batch, c->k, say("%s, %s", v->name, c->name.s).s);
    ss_lookup_destroy(lookup), free(plain);
}

static double softmax(const double *x, size_t m, double *p) {
    double top = -INFINITY, sum = 0;
    for (size_t i = 0; i < m; i++)
        top = fmax(top, x[i]);
    for (size_t i = 0; i < m; i++)
        sum += p[i] = exp(x[i] - top);
    for (size_t i = 0; i < m; i++)
        p[i] /= sum;
    return top + log(sum);
}

/* The loss's gradient for the weight of a read, times that weight. */
static double term_of(const options_case *c, const ss_selection *s, size_t at) {
    ss_read read = s->reads[at];
    double g = c->d ? 0 : s->weight_grad[at];
    for (size_t i = 0; read.slot != SS_NO_SLOT && i < c->d; i++)
        g += (double)((const float *)s->bank)[read.slot * c->d + i] *
             s->out_grad[at / c->k * c->d + i];
    return g * read.weight;
}

static void require_sums(const options_case *c, const ss_selection *s, size_t row) {
    double *grad = allocate(c->m, sizeof *grad), log_sum = 0, size = 1, reach = 0;
    SS_ASSUME(c->m > 0);
    double total = -s->log_sum_exp_grad[row];
    for (size_t at = row * c->k; at < (row + 1) * c->k; at++)
        total += term_of(c, s, at), size += fabs(term_of(c, s, at)) + s->reads[at].weight;
    for (size_t axis = c->n, below = 1; axis-- > 0; below *= c->m) {
        size_t first = (row * c->n + axis) * c->m;
        double own = softmax(c->divided + first, c->m, grad);
        log_sum += own, reach += fabs(own);
        for (size_t i = 0; i < c->m; i++)
            grad[i] *= -total;
        for (size_t at = row * c->k; at < (row + 1) * c->k; at++)
            grad[s->reads[at].slot / below % c->m] += term_of(c, s, at);
        /* Float64 logits are rounded, by up to 2e-5 under 256. */
        for (size_t i = 0; i < c->m; i++)
            NEAR(s->logit_grad[first + i] * s->temperature, s->where[row] ? grad[i] : 0,
                 s->where[row] ? (s->logit_type == SS_FLOAT64 ? 4e-5 : 1e-5) * size : 0);
    }
    NEAR(s->log_sum_exp[row], s->where[row] ? log_sum : 0,
         s->where[row] ? 4e-6 * (double)c->n + 1.2e-7 * reach : 0);
    for (size_t i = 0; !s->where[row] && i < c->d; i++)
        CHECK(s->out[row * c->d + i] == 0);
    free(grad);
}

Test(options, give_what_a_divided_copy_gives_with_the_exact_log_sum_exp) {
    for (size_t number = 0; number < 105; number++) {
        options_case c = options_case_make(number, 24, true);
        FOR_EACH_VARIANT (v, 0) {
            ss_selection s = options_case_run(&c, v, SS_BACKEND_REFERENCE, 1);
            require_plain_picks(&c, v, &s);
            for (size_t row = 0; row < s.batch; row++)
                require_sums(&c, &s, row);
            free_results(&c, &s);
        }
        options_case_free(&c);
    }
}

Test(options, every_back_end_and_any_threads_give_the_references_bits) {
    for (size_t number = 0; number < 105; number++) {
        options_case c = options_case_make(number, number % 7 == 1 ? 40 : 150, true);
        FOR_EACH_VARIANT (v, 0) {
            ss_selection expected = options_case_run(&c, v, SS_BACKEND_REFERENCE, 1);
            FOR_EACH_VECTOR_BACKEND (b)
                require_same_results(&c, &expected, options_case_run(&c, v, b, 1 + number % 2 * 2),
                                     say("%s, back end %d", v->name, b).s);
            free_results(&c, &expected);
        }
        options_case_free(&c);
    }
}

static ss_lookup *selector(void) {
    ss_lookup *lookup;
    OK(ss_select_create(ss_variant_find("deville"), 1, 2, 2, &lookup));
    return lookup;
}

Test(options, rows_may_run_backwards_or_all_be_one) {
    const float logits[] = {0, -INFINITY, -INFINITY, 0};
    ss_read reads[4];
    ss_lookup *lookup = selector();
    ss_selection s = {sizeof s, 1, logits + 2, .batch = 2, .row_stride = -2, .reads = reads};
    OK(ss_select(lookup, &s));
    CHECK(reads[0].slot == 1 && reads[2].slot == 0);
    s.sequence_rows = 1;
    OK(ss_select(lookup, &s));
    CHECK(reads[0].slot == 1 && reads[2].slot == 1);
    ss_lookup_destroy(lookup);
}

static void require_refusal(const ss_selection *s, ss_status status, const char *words) {
    ss_lookup *lookup = selector();
    CHECK(ss_select(lookup, s) == status);
    CONTAINS(ss_lookup_error(lookup), words);
    ss_lookup_destroy(lookup);
}

Test(options, refusals_name_their_cause) {
    float logits[] = {1, 1e30f, -1e30f, -2e30f, -INFINITY, -INFINITY}, out[3];
    ss_selection s = {sizeof s, 1, logits, .batch = 3, .log_sum_exp = out};
    require_refusal(&s, SS_BAD_VALUE, "row 2, axis 0: every logit is -inf");
    const double bad[] = {0, -1, NAN, INFINITY};
    for (size_t i = 0; i < COUNT(bad); i++) {
        s.temperature = bad[i];
        require_refusal(&s, SS_BAD_ARGUMENT, "temperature must be positive and finite");
    }
    s.temperature = 1e-60;
    require_refusal(&s, SS_BAD_ARGUMENT, "1e-60 is beyond the range of float32");
    s.temperature = 1e-10;
    require_refusal(&s, SS_BAD_VALUE, "row 0, axis 0: entry 1 overflows at this temperature");
    s.where = (const uint8_t[]){0, 1, 1};
    require_refusal(&s, SS_BAD_VALUE, "row 1, axis 0: every logit overflows at this temperature");
    s.temperature = 1, s.bank = logits, s.out = out;
    require_refusal(&s, SS_BAD_ARGUMENT, "no bank");
    s.out = s.log_sum_exp = NULL;
    require_refusal(&s, SS_BAD_ARGUMENT, "NULL");
    s.size--;
    require_refusal(&s, SS_BAD_ARGUMENT, "sizeof(ss_selection)");
    require_refusal(NULL, SS_BAD_ARGUMENT, "sizeof(ss_selection)");
}

Test(options, a_seed_may_be_in_memory_unless_the_selection_is_too_old_to_say_so) {
    const float logits[999] = {0};
    const uint64_t seed = 7;
    ss_read expected[2], got[2];
    ss_lookup *lookup;
    OK(ss_select_create(ss_variant_find("deville"), 1, COUNT(logits), 2, &lookup));
    OK(ss_lookup_select(lookup, logits, SS_FLOAT32, 1, seed, 0, expected));
    ss_selection s = {sizeof s, 1, logits, .batch = 1, .reads = got, .seed_at = &seed};
    OK(ss_select(lookup, &s));
    CHECK(same_bytes(expected, got, sizeof got));
    s.size = offsetof(ss_selection, seed_at);
    OK(ss_select(lookup, &s));
    CHECK(!same_bytes(expected, got, sizeof got));
    ss_lookup_destroy(lookup);
}

Test(options, a_slot_past_the_last_is_refused_in_either_form) {
    float logits[] = {0, 0}, ones[] = {1, 1}, grad[2];
    ss_lookup *lookup = selector();
    const int64_t bad[] = {2, -1, (int64_t)1 << 32};
    for (size_t i = 0; i < COUNT(bad); i++) {
        ss_selection s = {sizeof s,
                          1,
                          logits,
                          .batch = 1,
                          .weights = ones,
                          .slots = (int64_t[]){0, bad[i]},
                          .weight_grad = ones,
                          .logit_grad = grad};
        CHECK(ss_select_backward(lookup, &s) == SS_BAD_ARGUMENT);
        CONTAINS(ss_lookup_error(lookup), say("reads slot %lld of only 2", (long long)bad[i]).s);
    }
    ss_lookup_destroy(lookup);
}

Test(options, a_later_header_is_served_unless_its_new_fields_are_used) {
    float logits[] = {0, 0}, log_sum;
    struct {
        ss_selection s;
        uint64_t added;
    } later = {{sizeof later, 1, logits, .batch = 1, .log_sum_exp = &log_sum}, 0};
    ss_lookup *lookup = selector();
    OK(ss_select(lookup, &later.s));
    NEAR(log_sum, log(2), 3e-7);
    later.added = 1;
    require_refusal(&later.s, SS_UNSUPPORTED, "a later version");
    ss_lookup_destroy(lookup);
}
