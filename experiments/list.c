/* The list of figures in meson.build, as an array, and the sources that they reproduce. */
#include "figure_list.h"
#include "report/figure.h"

#define DECLARE(name, folder, topic, study, brief) extern const experiment name##_experiment;
#define LIST(name, folder, topic, study, brief)                                                    \
    {&name##_experiment, "experiments/" folder "/plot.gp", topic, study, brief},

FIGURES(DECLARE)
const listed_figure figures[] = {FIGURES(LIST){0}};

const listed_source sources[] = {
    {"povey", POVEY,
     "Daniel Povey's [notes on a sampled memory "
     "lookup](https://github.com/danpovey/torch_iterative_sampling/blob/"
     "4212dd2b7467a4e5909dcf3aa6bcaf96dfd27574/torch_sampling/NOTES.md). They are working "
     "notes, which give the method first as mathematics and then as a procedure in "
     "integers. We test an early draft, and quote its headings. In the linked revision he "
     "has himself corrected the slips of rows 1d and 7a.",
     "systematic",
     "variance,bias,inclusion,rounding,ordering,pairs,correlation,staging,gradient,"
     "gradient-bias,gradient-size"},
    {"smola", SMOLA,
     "Alex Smola's post [Sparsifying a "
     "vector/matrix](https://alex.smola.org/posts/8-sparse-vector/index.html).",
     "uniform,multinomial,heap", "replacement"},
    {"flexle", FLEXLE_MANUAL,
     "The page \"Principle of operation\" in the manual of "
     "[Flexle.jl](https://github.com/connormurphy798/Flexle.jl), and its page of "
     "benchmarks. We measure our C "
     "version of its structure, not the Julia package.",
     NULL,
     "flexle-draw,flexle-alias,flexle-mixed,flexle-costs,flexle-steps,flexle-tries,flexle-drift"},
    {NULL, LOGIT_SAMPLING,
     "[The paper](https://arxiv.org/abs/2503.16870) by Anshumann and others. Its "
     "students have 300 million parameters or more; ours is far smaller.",
     NULL, "distillation"},
    {"randblas", RANDBLAS,
     "[Pull request 50](https://github.com/BallisticLA/RandBLAS/pull/50) of that "
     "library. We measure our C version of its layout.",
     NULL, "invariants,dense-speed"},
    {"hashing", HASHING_TRICK,
     "[A blog post](https://notes.hella.cheap/one-weird-hashing-trick.html) on "
     "projecting counts of n-grams without storing a matrix.",
     NULL, "projection,equal-bytes,sketch-speed"},
    {0},
};
