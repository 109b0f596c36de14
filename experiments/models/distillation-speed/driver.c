#include "models/study.h"

static void run(figure *f) {
    study_run(f, "distillation-speed");
}

const experiment distillation_speed_experiment = {
    "distillation-speed", "What do the sampled KL and the teacher's cache cost?", run};
