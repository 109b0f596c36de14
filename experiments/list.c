/* The list of figures in meson.build, as an array, and the sources that they reproduce. */
#include "figure_list.h"
#include "report/figure.h"

#define DECLARE(name, folder, topic, study, brief) extern const experiment name##_experiment;
#define LIST(name, folder, topic, study, brief)                                                    \
    {&name##_experiment, "experiments/" folder "/plot.gp", topic, study, brief},

FIGURES(DECLARE)
const listed_figure figures[] = {FIGURES(LIST){0}};

const listed_source sources[] = {
    {"povey", "Povey's SoftSample notes",
     "Daniel Povey's [working "
     "notes](https://github.com/danpovey/torch_iterative_sampling/blob/"
     "4212dd2b7467a4e5909dcf3aa6bcaf96dfd27574/torch_sampling/NOTES.md) propose a memory lookup "
     "that reads a few rows chosen by systematic sampling. They give the method twice: as "
     "mathematics, and then as a procedure in integer arithmetic. We test an early draft, and cite "
     "it by its headings. In the linked revision he has himself corrected the two slips that rows "
     "1d and 7a of the ledger find.",
     "systematic",
     "variance,bias,inclusion,rounding,ordering,pairs,correlation,staging,gradient,"
     "gradient-bias,gradient-size"},
    {"smola", "Smola, 2011",
     "Alex Smola's post [Sparsifying a "
     "vector/matrix](https://alex.smola.org/posts/8-sparse-vector/index.html) compares three ways "
     "to keep a few entries of a vector without bias: drawing them uniformly, drawing them in "
     "proportion to their size, and doing that without replacement.",
     "uniform,multinomial,heap", "replacement"},
    {"flexle", "Flexle.jl",
     "[Flexle.jl](https://github.com/connormurphy798/Flexle.jl) is a Julia package that draws an "
     "entry in proportion to its weight, while the weights may change. It sorts the weights into "
     "*levels*, each spanning a factor of two. A draw chooses a level, and then tries entries of "
     "that level until it accepts one. The claims are from the page \"Principle of operation\" in "
     "its manual, and from its page of benchmarks. We measure our own C version of its data "
     "structure, and have not timed the Julia package. We compare it with a *linear scan* of the "
     "weights; with an *alias table*, which draws in constant time but cannot be updated; and with "
     "a *sum tree*, which draws and updates in logarithmic time.",
     NULL,
     "flexle-draw,flexle-alias,flexle-mixed,flexle-costs,flexle-steps,flexle-tries,flexle-drift"},
    {NULL, "Sparse Logit Sampling, 2025",
     "[This paper](https://arxiv.org/abs/2503.16870), by Anshumann and others, is about distilling "
     "a language model from a cache. For each token, the cache holds only a few of the teacher's "
     "probabilities, the *targets*. The paper proposes to sample the targets, where the usual "
     "practice keeps the k largest. Its students have 300 million parameters or more; ours is far "
     "smaller.",
     NULL, "distillation"},
    {"randblas", "RandBLAS",
     "A *sketch* shrinks a matrix by multiplying it with a random matrix, the *sketching "
     "operator*. [Pull request 50](https://github.com/BallisticLA/RandBLAS/pull/50) of the "
     "RandBLAS library lets the user choose the operator's *layout*: whether consecutive random "
     "numbers run along its short axis or its long one. We measure our own C version of these "
     "layouts.",
     NULL, "invariants,dense-speed"},
    {"hashing", "One Weird Hashing Trick",
     "[This blog post](https://notes.hella.cheap/one-weird-hashing-trick.html) turns a document's "
     "counts of n-grams into a short vector by a random projection. It stores no random matrix: "
     "the bits of each n-gram's hash serve as that n-gram's column of signs.",
     NULL, "projection,equal-bytes,sketch-speed"},
    {0},
};
