#include "models/study.h"

static void run(figure *f) {
    study_run(f, "output-speed");
}

const experiment output_speed_experiment = {
    "output-speed", "How much time does a sampled backward pass save an output layer?", run};
