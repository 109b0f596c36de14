#include "data/shipped.h"
#include "multinomial.h"
#include "report/figure.h"

#include <gsl/gsl_cdf.h>

enum { K = 8, FEWEST_DRAWS = 400 };

/* A sampler's function has no argument for settings, and this one must be quick on a vocabulary. */
static struct {
    double *ends, misplaced;
    size_t *hits;
} rigged;

/* Multinomial draws, of which a share goes to the likeliest entry instead. */
static size_t sample_rigged(const double *a, size_t n, size_t k, ss_rng *rng, void *workspace,
                            ss_pick *picks) {
    (void)a, (void)workspace;
    for (size_t j = 0; j < k; j++) {
        size_t i = ss_rng_uniform(rng) < rigged.misplaced
                       ? 0
                       : ss_segment_at(rigged.ends, n, ss_rng_uniform(rng) * rigged.ends[n - 1]);
        picks[j] = (ss_pick){i, rigged.ends[n - 1] / (double)k};
        rigged.hits[i]++;
    }
    return k;
}

/* A z-score for each entry, with its true variance and Bonferroni's correction. */
static bool plain_test_alarms(const subject *s) {
    double limit = gsl_cdf_ugaussian_Qinv(FALSE_ALARM_RATE / 2 / (double)s->n),
           picks = (double)(s->draws * K);
    for (size_t i = 0; i < s->n; i++)
        if (fabs((double)rigged.hits[i] - picks * s->v[i]) >
            limit * sqrt(picks * s->v[i] * (1 - s->v[i])))
            return true;
    return false;
}

static estimate alarm_rate(const figure *f, const subject *s, double misplaced, size_t trials,
                           estimate *plain) {
    static const ss_variant variant = {SS_VARIANT_VERSION, SS_KEEPS_TOTAL, "rigged", "", NULL,
                                       sample_rigged};
    size_t alarms = 0, plain_alarms = 0;
    rigged.misplaced = misplaced;
    for (size_t trial = 0; trial < trials; trial++) {
        evidence e = {0};
        ss_message error;
        ss_rng rng = ss_rng_make(f->seed, trial);
        memset(rigged.hits, 0, s->n * sizeof *rigged.hits);
        must(ss_measure(s, &variant, &rng, &e, &error));
        alarms += ss_conclude(&e).verdict == BIASED;
        plain_alarms += plain && plain_test_alarms(s);
    }
    if (plain)
        *plain = proportion(plain_alarms, trials);
    return proportion(alarms, trials);
}

static void run(figure *f) {
    if (!figure_has_logits(f, K))
        return;
    matrix m = real_softmax(f);
    double *v = typical_row(f, m), total = 0, smallest = INFINITY;
    for (size_t i = 1; i < m.length; i++)
        if (v[i] > v[0]) {
            double larger = v[i];
            v[i] = v[0], v[0] = larger;
        }
    rigged.ends = allocate(m.length, sizeof(double)),
    rigged.hits = allocate(m.length, sizeof(size_t));
    for (size_t i = 0; i < m.length; i++)
        rigged.ends[i] = total += v[i];
    estimate own = {0}, plain = {0};
    size_t most = effort(f, 4000, 40000), trials = effort(f, 100, 4000), runs = effort(f, 4, 20);
    for (size_t draws = FEWEST_DRAWS; draws <= most; draws *= 10) {
        subject s;
        must(ss_subject_init(&s, v, m.length, K, draws));
        if (draws == FEWEST_DRAWS)
            own = alarm_rate(f, &s, 0, trials, &plain);
        smallest = INFINITY;
        for (int step = 0; step < 8; step++) {
            double misplaced = 0.001 * pow(2, step);
            estimate caught = alarm_rate(f, &s, misplaced, runs, NULL);
            chart_point(f->chart, "power", say("%s draws", counted(draws).s).s, 100 * misplaced,
                        caught);
            smallest = caught.value >= 0.95 ? fmin(smallest, misplaced) : smallest;
        }
        ss_subject_free(&s);
    }
    chart_dot(f->chart, "alarms", "our bias test", own);
    chart_dot(f->chart, "alarms", "z-score per entry", plain);
    if (isfinite(smallest))
        FINDING(f, "With %s draws, our test catches a sampler that diverts %.1f%% of its picks. ",
                counted(most).s, 100 * smallest);
    GO_ON(f->chart->title,
          "On an unbiased sampler, our test raised a false alarm in %.0f%% of its runs. A simple "
          "z-test of each entry raised one in %.0f%%",
          100 * own.value, 100 * plain.value);
    METHOD(f,
           "We rig a sampler to be biased by a known amount. It makes $k = %d$ picks with "
           "replacement from one softmax of %s, but diverts a given share of them to the most "
           "probable token. Each point is the share of %zu runs in which the test of chapter 10 "
           "reports a bias. We say that the test *catches* a bias if at least 95%% of the runs "
           "report it. To count false alarms, we divert nothing, and make %s runs of %d draws "
           "each. Both our test and the z-test are set for 0.1%% false alarms, the z-test by "
           "Bonferroni's correction for the number of entries. The z-test assumes that each "
           "entry's count is normally distributed, which is far from true of a rare token.",
           K, real_markdown(f).s, runs, counted(trials).s, FEWEST_DRAWS);
    free(m.values), free(rigged.ends), free(rigged.hits);
}

const experiment verdict_experiment = {"verdict", "Can the test for bias be trusted?", run};
