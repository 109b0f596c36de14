#include "models/study.h"

static void run(figure *f) {
    study_run(f, "output-layer");
}

const experiment output_layer_experiment = {
    "output-layer", "Does a language model learn as well through a sampled backward pass?", run};
