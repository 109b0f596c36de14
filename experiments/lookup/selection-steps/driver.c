#include "data/shipped.h"
#include "report/field.h"

enum { K = 16 };

static void run(figure *f) {
    if (!figure_has_logits(f, K))
        return;
    const char *names[SELECTION_STEPS] = {"1. the reference", "2. exponentials in vectors",
                                          "3. block sums in vectors", "4. store nothing",
                                          "5. one pass"};
    if (!backend_runs(SS_BACKEND_AVX2) && !backend_runs(SS_BACKEND_NEON)) {
        figure_not_measured(f, "This figure", "this processor has no vector kernels");
        FINDING(f, "Not measured: it needs AVX2 or NEON");
        return;
    }
    logit_rows gpt = real_logits(f);
    const ss_read *expected = NULL;
    for (size_t i = 0; i < SELECTION_STEPS; i++) {
        field_add(f, names[i],
                  select_contender(gpt, ss_variant_find("deville"), K, 1, SS_BACKEND_AUTO));
        const ss_read *reads = select_by_step(&f->field.all[i], i + 1);
        expected = expected ? expected : reads;
        for (size_t j = 0; j < gpt.rows * K; j++)
            if (reads[j].slot != expected[j].slot || reads[j].weight != expected[j].weight)
                FATAL("step %zu differs from the reference in pick %zu of row %zu", i + 1, j % K,
                      j / K);
    }
    field_add(f, "floor", select_floor_contender(gpt, 1, SS_BACKEND_AUTO));
    field_race(f, 15, 4e-3);
    field_into_dots(f, "time", 1e-3);
    FINDING(f,
            "Making the same %d picks takes the plain reference code %s, and the last of the five "
            "versions %s",
            K, duration(scaled(chart_at(f->chart, "time", names[0], 0), 1e3)).s,
            duration(scaled(chart_at(f->chart, "time", names[SELECTION_STEPS - 1], 0), 1e3)).s);
    METHOD(f,
           "Chapter 19 speeds up `deville` in five versions, each a small change to the one "
           "before. Version 1 is plain C. Version 2 computes the exponentials with vector "
           "instructions, and version 3 also uses them to sum each block of entries. Version 4 "
           "does not store the exponentials, but recomputes the few that it needs again. Version 5 "
           "reads the row in one pass instead of two. All run on %s's %zu rows of %s logits. "
           "Before they are timed, each version's picks and weights are checked to equal the "
           "reference's. The floor is a log-sum-exp of the row, as in [selection](#selection).",
           real_markdown(f).s, gpt.rows, counted(gpt.length).s);
    free(gpt.logits);
}

const experiment selection_steps_experiment = {
    "selection-steps", "Which changes make the selection kernel fast?", run};
