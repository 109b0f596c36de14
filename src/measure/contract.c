#include "contract.h"

#include "core/variants.h"
#include "inputs.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LONGEST = 40, DRAWS = 200, STATISTICAL_DRAWS = 100000, SECONDS_ALLOWED = 120 };

typedef struct example {
    size_t n;
    double v[LONGEST];
} example;

/* Smallest first, so that a breach is shown on the simplest input. */
static const example examples[] = {
    {3, {0, 7, 0}},
    {3, {1, 1, 2}},
    {3, {1e-30, 2e-30, 5e-30}},
    {4, {4, 0, 9, 0}},
    {4, {0.99, 0.005, 0.005, 0}},
    {5, {16777216, 1, 1, 1, 1}},
    {5, {-3, 1, 0, -0.5, 2}},
    {6, {20, 15, 25, 0, 3, 35}},
    {4, {1e280, 3e279, 1e-300, 2e280}},
    {4, {4e-320, 1e-319, 2e-319, 5e-324}},
    {11, {0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0}},
    {LONGEST, {0, 9, 1, 0,    0, 4, 4, 2, 0.01, 30, 1,   1, 1, 0, 6, 0.5, 3, 8,
               0, 0, 5, 1e-9, 2, 7, 1, 0, 3,    2,  0.2, 1, 6, 0, 1, 12,  1, 4}},
};

/* Shared with the child process, so that the input in hand survives a crash. */
typedef struct trial {
    const ss_variant *variant;
    uint64_t seed;
    const example *input;
    size_t k;
    problem breach;
} trial;

static drawer drawer_for(const trial *t) {
    return drawer_make(t->variant, t->input->v, t->input->n, t->k, ss_rng_make(t->seed, 0));
}

static bool drawn(trial *t, drawer *d) {
    return ss_sampler_draw(d->sampler, &d->rng, d->picks, &d->count) == SS_OK ||
           FAIL(&t->breach, "%s", ss_sampler_error(d->sampler));
}

/* The interface itself refuses too many picks, zeros, repeats and bad weights. */
static bool gives_valid_picks(trial *t) {
    drawer d = drawer_for(t);
    bool kept = true;
    for (int i = 0; kept && i < DRAWS; i++)
        kept = drawn(t, &d);
    drawer_free(&d);
    return kept;
}

static bool survives_extreme_words(trial *t) {
    drawer d = drawer_for(t);
    bool kept = true;
    for (int byte = 0; kept && byte <= 0xff; byte += 0xff) {
        memset(d.rng.words, byte, sizeof d.rng.words);
        d.rng.used = 0, d.rng.filled = COUNT(d.rng.words);
        kept = drawn(t, &d) ||
               FAIL(&t->breach, "%s, when the random bits are all %d", t->breach.text, byte & 1);
    }
    drawer_free(&d);
    return kept;
}

static bool is_repeatable(trial *t) {
    drawer a = drawer_for(t), b = drawer_for(t);
    size_t bytes =
        t->variant->workspace ? t->variant->workspace(t->input->n, ss_min(t->k, t->input->n)) : 0;
    bool kept = true;
    for (int i = 0; kept && i < 20; i++) {
        memset(a.sampler->runner.workspace, 0, bytes);
        memset(b.sampler->runner.workspace, 0x55, bytes);
        kept = drawn(t, &a) && drawn(t, &b) &&
               ((a.count == b.count &&
                 !memcmp((const void *)a.picks, b.picks, a.count * sizeof *a.picks)) ||
                FAIL(&t->breach, "the same random stream gave different picks"));
    }
    drawer_free(&a), drawer_free(&b);
    return kept;
}

static bool keeps_total(trial *t) {
    drawer d = drawer_for(t);
    double total = 0;
    for (size_t i = 0; i < t->input->n; i++)
        total += fabs(t->input->v[i]);
    bool kept = true;
    for (int i = 0; kept && i < DRAWS && (kept = drawn(t, &d)); i++) {
        double sum = 0;
        for (size_t j = 0; j < d.count; j++)
            sum += fabs(d.picks[j].weight);
        kept = fabs(sum - total) <= 1e-9 * total + 1e-322 ||
               FAIL(&t->breach, "the weights sum to %.12g, not %.12g", sum, total);
    }
    drawer_free(&d);
    return kept;
}

static bool measured(trial *t, finding *f) {
    subject s;
    evidence *e = allocate(1, sizeof *e);
    ss_message error;
    ss_rng rng = ss_rng_make(t->seed, 1);
    must(ss_subject_init(&s, t->input->v, t->input->n, t->k, STATISTICAL_DRAWS));
    bool ran =
        ss_measure(&s, t->variant, &rng, e, &error) == SS_OK || FAIL(&t->breach, "%s", error.text);
    *f = ss_conclude(e);
    ss_subject_free(&s), free(e);
    return ran;
}

static bool is_unbiased(trial *t) {
    finding f;
    return measured(t, &f) &&
           (f.verdict != BIASED ||
            FAIL(&t->breach, "the mean of %d draws is biased: z = %.1f, over %.1f",
                 STATISTICAL_DRAWS, f.bias_z, f.z_limit));
}

static bool is_optimal(trial *t) {
    finding f;
    return measured(t, &f) && (fabs(f.ratio - 1) <= 2.5 * f.ratio_margin + 1e-6 ||
                               FAIL(&t->breach, "the variance is %.4f times the bound", f.ratio));
}

typedef struct promise {
    const char *words;
    uint32_t property; /* that makes it apply; 0 for always */
    bool statistical;
    bool (*holds)(trial *t);
} promise;

static bool holds_on_examples(const promise *p, trial *t) {
    static const struct {
        size_t example, k;
    } costly[] = {{1, 2}, {2, 2}, {4, 2}, {6, 1}, {7, 3}, {10, 4}, {11, 8}};
    for (size_t i = 0; p->statistical && i < COUNT(costly); i++) {
        t->input = &examples[costly[i].example], t->k = costly[i].k;
        if (!p->holds(t))
            return false;
    }
    for (size_t i = 0; !p->statistical && i < COUNT(examples); i++)
        for (t->input = &examples[i], t->k = 1; t->k <= t->input->n + 1; t->k++)
            if (!p->holds(t))
                return false;
    return true;
}

static bool holds_apart(const promise *p, trial *t) {
    t->breach = (problem){"the sampler ended the program"};
    fflush(NULL);
    pid_t child = fork();
    if (child == 0) {
        alarm(SECONDS_ALLOWED);
        if (holds_on_examples(p, t))
            t->breach.text[0] = 0;
        _exit(0);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        FATAL("cannot start a process: %s", strerror(errno));
    if (WIFSIGNALED(status))
        describe(&t->breach, "%s",
                 WTERMSIG(status) == SIGALRM ? "it hangs" : strsignal(WTERMSIG(status)));
    return !t->breach.text[0];
}

size_t check_contract(const ss_variant *variant, uint64_t seed, FILE *out) {
    static const promise promises[] = {
        {"at most k picks, none of a zero; exactly k and no repeat if distinct", 0, false,
         gives_valid_picks},
        {"the same at the extreme random numbers", 0, false, survives_extreme_words},
        {"the picks depend only on the input and the random stream", 0, false, is_repeatable},
        {"the weights sum to the total", SS_KEEPS_TOTAL, false, keeps_total},
        {"the expected output is the input", SS_UNBIASED, true, is_unbiased},
        {"the variance is the lower bound", SS_OPTIMAL, true, is_optimal},
    };
    trial *t = mmap(NULL, sizeof *t, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (t == MAP_FAILED)
        FATAL("out of memory");
    *t = (trial){.variant = variant, .seed = seed, .input = examples};
    /* Only the control may be biased; no descriptor can waive that promise. */
    uint32_t properties =
        variant->properties | (ss_traits_of(variant)->biased_on_purpose ? 0 : SS_UNBIASED);
    size_t broken = 0;
    fprintf(out, "%s\n", variant->name);
    for (const promise *p = promises; p < promises + COUNT(promises); p++) {
        bool applies = !p->property || (properties & p->property),
             kept = !applies || holds_apart(p, t);
        fprintf(out, "  %-12s %s\n", !applies ? "not claimed" : kept ? "ok" : "BROKEN", p->words);
        if (kept)
            continue;
        broken++;
        fprintf(out, "%15s%s\n%15sinput:", "", t->breach.text, "");
        for (size_t i = 0; i < t->input->n; i++)
            fprintf(out, "%s%g", i ? "," : " ", t->input->v[i]);
        fprintf(out, " with k = %zu\n", t->k);
    }
    munmap(t, sizeof *t);
    return broken;
}
