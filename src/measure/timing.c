#include "timing.h"

#include "progress.h"

#include <sched.h>

static cpu_set_t free_cores;
static size_t stays;

int stay_on_this_core(void) {
    int core = sched_getcpu();
    if (!stays++ && !sched_getaffinity(0, sizeof free_cores, &free_cores) && core >= 0) {
        cpu_set_t one;
        CPU_ZERO(&one);
        CPU_SET((size_t)core, &one);
        sched_setaffinity(0, sizeof one, &one);
    }
    return core;
}

void leave_this_core(void) {
    if (!--stays)
        sched_setaffinity(0, sizeof free_cores, &free_cores);
}

void race(contender *all, size_t count, size_t rounds, double seconds_a_turn, const char *label) {
    for (size_t i = 0; i < count; i++)
        all[i].rounds = 0, calibrate(&all[i], seconds_a_turn);
    for (size_t turn = 0; turn < rounds * count; turn++) {
        take_turn_in_race(all, count, turn);
        if (label)
            progress(label, (double)turn, (double)(rounds * count));
    }
    if (label)
        progress_end();
}

void release_all(contender *all, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (all[i].release)
            all[i].release(&all[i]);
}

contender fastest_of(contender *all, size_t count) {
    race(all, count, 5, 5e-4, NULL);
    size_t best = 0;
    for (size_t i = 1; i < count; i++)
        best = median_time(&all[i]).value < median_time(&all[best]).value ? i : best;
    release_all(all, best), release_all(all + best + 1, count - best - 1);
    all[best].calls = all[best].rounds = 0;
    return all[best];
}

estimate median_time(const contender *c) {
    return median_of(c->ns, c->rounds);
}

estimate time_ratio(const contender *a, const contender *b) {
    double ratios[MOST_ROUNDS];
    for (size_t i = 0; i < a->rounds; i++)
        ratios[i] = a->ns[i] / b->ns[i];
    return median_of(ratios, a->rounds);
}
