#include "evidence.h"

#include "measure/machine.h"
#include "measure/progress.h"
#include "measure/scratch.h"

#include <unistd.h>

static bool wanted(const bench_run *run, const char *name) {
    return regexec(run->filter, name, 0, NULL, 0) == 0;
}

void gather_times(json_t *results, const bench_run *run) {
    suite *s = suite_make(run->variants, run->shape, run->threads, run->seed, false);
    contender *all = allocate(s->count + 1, sizeof *all);
    const benchmark *timed[MOST_BENCHMARKS];
    size_t count = 0;
    problem why;
    for (const benchmark *b = s->all; b < s->all + s->count; b++) {
        progress("preparing", (double)(b - s->all), (double)s->count);
        if (wanted(run, b->name) && suite_contender(s, b, &all[count], &why))
            timed[count++] = b;
        else if (wanted(run, b->name))
            results_not_measured(results, b->name, why.text);
    }
    all[count] = yardstick_contender();
    race(all, count + 1, run->repetitions, 5e-3, "timing");
    for (size_t i = 0; i < count; i++)
        if (suite_ran_well(timed[i], &all[i], &why))
            results_set_times(results, timed[i]->name, &all[i], run->threads);
        else
            results_not_measured(results, timed[i]->name, why.text);
    json_object_set_new(json_object_get(results, "softsample"), "yardstick",
                        json_real(median_time(&all[count]).value));
    release_all(all, count);
    free(all);
    suite_free(s);
}

void gather_statistics(json_t *results, const bench_run *run) {
    const ss_variant *chosen[MOST_VARIANTS];
    finding findings[MOST_VARIANTS];
    size_t count = 0;
    for (size_t i = 0; i < run->variants->count; i++) {
        const char *name = run->variants->at[i]->name;
        if (wanted(run, say("sample/%s", name).s) || wanted(run, say("lookup/%s/cpu", name).s))
            chosen[count++] = run->variants->at[i];
    }
    /* The vectors are the same for any seed, so that two files' variances can always be compared.
     */
    matrix m = synthetic_softmax(4, 24, 2, 0);
    measure_matrix(m, 4, 100000, run->seed, chosen, count, findings);
    for (size_t i = 0; i < count; i++)
        json_array_append_new(results_part(results, "statistics"),
                              json_pack("{so ss sf sf sf}", "name", json_text(chosen[i]->name),
                                        "verdict", ss_verdict_name(findings[i].verdict), "bias_z",
                                        fmin(findings[i].bias_z, 1e20), "variance_ratio",
                                        fmin(findings[i].ratio, 1e20), "margin",
                                        fmin(findings[i].ratio_margin, 1e20)));
    free(m.values);
}

static double counted_instructions(const char *path) {
    FILE *file = fopen(path, "r");
    double count = 0;
    for (text line; file && !(count > 0) && fgets(line.s, sizeof line.s, file);)
        if (!strncmp(line.s, "summary:", 8))
            count = strtod(line.s + 8, NULL);
    if (file)
        fclose(file);
    return count;
}

void gather_instructions(json_t *results, const bench_run *run) {
    suite *s = suite_make(run->variants, run->shape, 1, 0, true);
    text self = {""}, answer;
    if (readlink("/proc/self/exe", self.s, sizeof self.s - 1) < 0)
        self = say("softsample");
    const char *folder = scratch_open(NULL);
    text out_file = say("--callgrind-out-file=%s/out", folder);
    const char *prefix[] = {"valgrind",
                            "--tool=callgrind",
                            "--toggle-collect=counted_call",
                            "--dump-after=counted_call",
                            out_file.s,
                            self.s};
    server valgrind = start_suite(prefix, COUNT(prefix), run, true);
    for (size_t i = 0, dumps = 0; i < s->count; i++) {
        const char *name = s->all[i].name;
        if (!s->all[i].counted || !wanted(run, name))
            continue;
        progress("counting instructions", (double)i, (double)s->count);
        bool answered = server_ask(&valgrind, name, &answer);
        double items = answered ? strtod(answer.s, NULL) : 0;
        double count = items > 0 ? counted_instructions(say("%s/out.%zu", folder, ++dumps).s) : 0;
        if (!(count > 0) && (!answered || strcmp(answer.s, "0") != 0)) {
            results_not_measured(results, "instructions",
                                 valgrind.pid < 0 ? NO_VALGRIND
                                                  : "valgrind could not run this build");
            break;
        }
        if (count > 0)
            json_array_append_new(
                results_part(results, "instructions"),
                json_pack("{so sf}", "name", json_text(name), "count", count / items));
        else if (!find_named(results_part(results, "not_measured"), name))
            results_not_measured(results, name, "it cannot run under valgrind");
    }
    server_stop(&valgrind);
    scratch_close();
    progress_end();
    suite_free(s);
}
