/* softsample: unbiased sparse samplers, the sampled lookup and output layer, and random sketches.
 *
 * Functions that can fail return ss_status. None prints or exits. The only global state is a pool
 * of helper threads, which starts at the first threaded call, and again after a fork. A handle
 * belongs to one thread at a time. Every destroy function accepts NULL. No result depends on the
 * caller's floating-point mode, and every function leaves that mode as it was. */
#ifndef SOFTSAMPLE_H
#define SOFTSAMPLE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

typedef enum ss_status {
    SS_OK = 0,
    SS_BAD_ARGUMENT,   /* a null pointer, a zero size, an index or constant out of range */
    SS_BAD_VALUE,      /* NaN, an infinity, a row of only -inf, text that is not UTF-8 */
    SS_TOO_LARGE,      /* past a limit below, or a result that overflows */
    SS_NO_MEMORY,      /* an allocation failed */
    SS_EMPTY,          /* a draw from weights that are all zero */
    SS_UNSUPPORTED,    /* not on this processor, or not in this build */
    SS_BROKEN_VARIANT, /* a variant broke one of its promises */
    SS_DEVICE_ERROR,   /* a CUDA call failed */
    SS_CANCELLED       /* by ss_comparison_cancel */
} ss_status;

const char *ss_status_text(ss_status status);
const char *ss_version(void);
/* OMP_NUM_THREADS, or else the cores that this process may use, within its container's quota. */
size_t ss_default_threads(void);

/* For a binding that converts numbers itself. Between the two calls this thread rounds to nearest,
 * keeps subnormals and traps nothing, as it does inside the library. */
typedef struct ss_float_mode {
    uint64_t saved[16]; /* private */
} ss_float_mode;

void ss_enter_default_float_mode(ss_float_mode *callers);
void ss_restore_float_mode(const ss_float_mode *callers);

/* The elements of a bank, of logits or of values. */
typedef enum ss_bank_type { SS_FLOAT32, SS_FLOAT16, SS_BFLOAT16, SS_FLOAT64 } ss_bank_type;

#define SS_MAX_LENGTH ((size_t)1 << 31) /* entries of a vector; slots of a bank */
#define SS_MAX_PICKS ((size_t)1 << 28)  /* k of a sampler */
#define SS_MAX_READS ((size_t)1 << 20)  /* K and L of a lookup */
#define SS_MAX_DIMS ((size_t)1 << 24)   /* width of a bank row or of an embedding */
#define SS_MAX_AXES 31                  /* N of a lookup */
#define SS_MAX_THREADS 1024
#define SS_MAX_NGRAM 8

/* ---- Random numbers: Philox4x32-10, addressed by seed and stream ---- */

/* A position in one stream. Copy it freely; its fields are private. */
typedef struct ss_rng {
    uint64_t seed, stream, block;
    uint32_t used, filled, words[64];
} ss_rng;

ss_rng ss_rng_make(uint64_t seed, uint64_t stream);
uint32_t ss_rng_word(ss_rng *rng);
double ss_rng_uniform(ss_rng *rng);                 /* in [0, 1) */
uint64_t ss_rng_below(ss_rng *rng, uint64_t bound); /* in [0, bound) */

/* ---- Variants: the samplers ---- */

typedef struct ss_pick {
    size_t index;
    double weight;
} ss_pick;

/* Bytes of scratch memory that a sample needs; it must not fall as n or k grows. */
typedef size_t ss_workspace_fn(size_t n, size_t k);

/* Writes at most k picks, in any order, and returns their number. The n magnitudes are finite and
 * not negative, and n times the largest is finite. At least one is positive, and more than k are
 * for an SS_DISTINCT variant. A pick has a positive magnitude and weight. The workspace is aligned
 * to 64 bytes and holds nothing from earlier calls. Several threads may call at once. */
typedef size_t ss_sample_fn(const double *magnitudes, size_t n, size_t k, ss_rng *rng,
                            void *workspace, ss_pick *picks);

enum {
    SS_UNBIASED = 1,    /* the expected output is the input */
    SS_DISTINCT = 2,    /* exactly k picks, no index twice */
    SS_KEEPS_TOTAL = 4, /* the weights sum to the magnitudes' sum */
    SS_OPTIMAL = 8      /* the variance is the lower bound */
};

#define SS_VARIANT_VERSION 1

typedef struct ss_variant {
    uint32_t version; /* SS_VARIANT_VERSION */
    uint32_t properties;
    const char *name;
    const char *summary;
    ss_workspace_fn *workspace; /* NULL if it needs none */
    ss_sample_fn *sample;
} ss_variant;

/* A plug-in defines this one object. */
extern const ss_variant ss_plugin;

const ss_variant *ss_variant_at(size_t index);       /* NULL past the last */
const ss_variant *ss_variant_find(const char *name); /* NULL if there is none */

/* One call of a variant that has data of its own and may fail, as a function of another language
 * does. It gets the arguments of an ss_sample_fn, and sets `count` or else says why in `error`. */
typedef struct ss_call {
    void *context;
    const double *magnitudes;
    size_t n, k;
    ss_rng *rng;
    ss_pick *picks;
    size_t count; /* begins as SIZE_MAX, which means failure */
    char error[200];
} ss_call;

/* The name is copied. Use the result only through this library, and destroy it after its handles.
 */
ss_status ss_variant_create(const char *name, uint32_t properties, void (*sample)(ss_call *),
                            void *context, ss_variant **out);
void ss_variant_destroy(ss_variant *variant);

/* The promises that a variant can be held to, numbered from 0. NULL past the last. */
const char *ss_promise_text(size_t promise);

typedef struct ss_breach {
    const double *input; /* the one in hand, and so in the end the one at fault */
    size_t n, k;
    char cause[256];
} ss_breach;

/* Tries a promise on small inputs. Gives SS_BROKEN_VARIANT if it is broken, and SS_UNSUPPORTED if
 * it is not claimed. `draws` is for the statistical ones; 0 means 100,000. A sound variant breaks
 * any with a chance under 1%, and the seed fixes the outcome. */
ss_status ss_variant_check(const ss_variant *variant, size_t promise, size_t draws, uint64_t seed,
                           ss_breach *breach);

/* ---- Sampling one vector ---- */

typedef enum ss_input {
    SS_WEIGHTS,    /* the vector itself: finite, of either sign */
    SS_LOGITS,     /* the vector is their softmax; -inf masks an entry */
    SS_LOG_WEIGHTS /* the vector is their exponential, as for log-probabilities */
} ss_input;

typedef struct ss_sampler ss_sampler;

/* Keeps at most k entries of vectors with at most `capacity` entries. */
ss_status ss_sampler_create(const ss_variant *variant, size_t capacity, size_t k, ss_sampler **out);
/* Checks and copies a vector, for any number of draws. */
ss_status ss_sampler_load(ss_sampler *s, const double *values, size_t n, ss_input input);
/* Writes at most min(k, n) picks, with distinct ascending indices. */
ss_status ss_sampler_draw(ss_sampler *s, ss_rng *rng, ss_pick *picks, size_t *count);
/* One draw from each row of SS_WEIGHTS (batch, capacity), as two arrays (batch, k). Row r draws
 * from stream first_row + r. Unused places repeat the row's first index, or 0, with the weight 0.
 * It leaves no vector loaded. */
ss_status ss_sampler_draw_rows(ss_sampler *s, const void *values, ss_bank_type type, size_t batch,
                               uint64_t seed, uint64_t first_row, size_t threads, int64_t *indices,
                               double *weights);
/* Joins samples of disjoint parts of a vector. Each row of `parts` (batch, capacity) holds all
 * their picks, under the whole vector's indices; a weight of 0 is an unused place. Writes (batch,
 * k) picks, padded as above. If the variant and the parts' are SS_OPTIMAL, and no part had a
 * smaller k, so is the result. The seed may be the parts' own. It leaves no vector loaded. */
ss_status ss_sampler_merge(ss_sampler *s, const ss_pick *parts, size_t batch, uint64_t seed,
                           uint64_t first_row, ss_pick *merged);
/* From the loss's gradient for each pick's weight, writes that for each of the n loaded values. */
ss_status ss_sampler_backward(ss_sampler *s, const ss_pick *picks, size_t count,
                              const double *pick_grad, double *value_grad);
/* The place and cause of the last failure, such as "entry 1 is NaN". */
const char *ss_sampler_error(const ss_sampler *s);
void ss_sampler_destroy(ss_sampler *s);

/* The least E|y - v|^2 of any unbiased y with at most k nonzero entries. */
ss_status ss_variance_bound(const double *v, size_t n, size_t k, double *bound);

/* ---- Measuring variants on the caller's vectors ---- */

/* Means over the vectors. A margin is half of a 95% interval. */
typedef enum ss_quantity {
    SS_DRAWS, /* of each vector */
    SS_VARIANCE,
    SS_VARIANCE_RATIO, /* over the lower bound */
    SS_RATIO_MARGIN,
    SS_BIAS_Z,
    SS_Z_LIMIT,      /* the SS_BIAS_Z that means bias */
    SS_RESOLUTION,   /* the least misplaced share of the mass that would show */
    SS_OUTPUT_ERROR, /* E|sum of (y_i - v_i) bank_i|^2 */
    SS_OUTPUT_MARGIN
} ss_quantity;

typedef struct ss_comparison ss_comparison;

/* For vectors of n entries. With draws = 0, it takes a few seconds for `rows` of them. */
ss_status ss_comparison_create(const ss_variant *const *variants, size_t count, size_t rows,
                               size_t n, size_t k, size_t draws, uint64_t seed,
                               ss_comparison **out);
/* For the lookup itself, with all its stages: a vector is N axes of M SS_LOGITS. The variance and
 * the verdict are of its weights for the M^N slots, whose exact values it holds in memory. */
#define SS_MAX_COMPARED_SLOTS ((size_t)1 << 26)
ss_status ss_comparison_create_lookup(const ss_variant *const *variants, size_t count, size_t rows,
                                      size_t n, size_t m, size_t k, size_t l, size_t draws,
                                      uint64_t seed, ss_comparison **out);
/* Before the first vector. The bank, (n, d) or for a lookup (M^N, d), is not copied. */
ss_status ss_comparison_set_bank(ss_comparison *c, const float *bank, size_t d);
ss_status ss_comparison_add(ss_comparison *c, const double *values, ss_input input, size_t threads);
/* After the last vector. Times the variants in turns on one thread, and a lookup also on the
 * current CUDA device if there is one. A failure of the device only leaves its times out. */
ss_status ss_comparison_time(ss_comparison *c);
/* Any thread, or a signal handler, may call this. The add in progress and every later one then end
 * with SS_CANCELLED, and nothing counts as measured. */
void ss_comparison_cancel(ss_comparison *c);
/* Of the variant at that place in the list; NaN if it was not measured. */
double ss_comparison_value(const ss_comparison *c, size_t variant, ss_quantity quantity);
/* "unbiased", "biased" or "inconclusive". */
const char *ss_comparison_verdict(const ss_comparison *c, size_t variant);
/* The one to use, or NULL if none was shown to be unbiased. */
const ss_variant *ss_comparison_choice(const ss_comparison *c);
const char *ss_comparison_error(const ss_comparison *c);
void ss_comparison_destroy(ss_comparison *c);

/* All that was found of one variant at one k, with NaN for what was not measured. It holds the
 * variant's own name, and may outlive the comparison. */
typedef struct ss_finding {
    const char *variant, *verdict;
    const char *timed; /* the call: "sample" for weights, "select" for logits, "lookup", or "" */
    size_t place;      /* in the list of variants */
    size_t k, l, draws;
    int recommended;
    int in_python, highlighted; /* for the caller to set */
    double variance, variance_ratio, ratio_margin, bias_z, z_limit, resolution;
    double output_square; /* of the exact output */
    double output_error, output_margin;
    double output_bias, output_bias_margin; /* a lookup's |E output - exact output|^2 */
    double gradient_error, gradient_margin; /* its E|Jacobian by the logits - exact Jacobian|^2 */
    double ns_per_sample, ns_low, ns_high;  /* the median for one row, and its 95% interval */
    double gpu_ns, gpu_ns_low, gpu_ns_high;
    char gpu[200]; /* for a lookup, the device's name or else why it has no time */
} ss_finding;

/* Writes one for each variant, by rising variance, or for a lookup with a bank by output error. */
ss_status ss_comparison_read(const ss_comparison *c, ss_finding *findings);

/* The findings of one or more comparisons of the same variants on the same vectors, by rising k. */
typedef struct ss_results {
    const ss_finding *findings;
    size_t count;
    size_t vectors, length; /* for a lookup, the length is M */
    size_t axes, width;     /* 0 unless it is a lookup, and unless there is a bank */
    const char *name;       /* what the vectors are, or "" */
} ss_results;

typedef enum ss_form {
    SS_TEXT_TABLE,
    SS_HTML_TABLE,
    SS_LATEX_TABLE,
    SS_FIGURE_JSON, /* for the program's and the package's plotters; it may change with a release */
    SS_FIGURE_FOOTNOTE,
    SS_LATEX_CAPTION
} ss_form;

/* As snprintf: returns the whole text's length, and writes what fits. 0 for a bad argument. */
size_t ss_results_write(const ss_results *results, ss_form form, char *text, size_t size);

/* ---- Flexle: exact draws from weights that keep changing ---- */

/* Weights are finite and not negative. A call that fails changes nothing. */
typedef struct ss_flexle ss_flexle;

ss_status ss_flexle_create(const double *weights, size_t n, ss_flexle **out);
ss_status ss_flexle_set(ss_flexle *f, size_t index, double weight);
ss_status ss_flexle_get(const ss_flexle *f, size_t index, double *weight);
ss_status ss_flexle_push(ss_flexle *f, double weight);
ss_status ss_flexle_remove(ss_flexle *f, size_t index); /* later indices move down */
size_t ss_flexle_size(const ss_flexle *f);
double ss_flexle_total(const ss_flexle *f); /* the exact sum, rounded once; may be infinite */
ss_status ss_flexle_draw(ss_flexle *f, ss_rng *rng, size_t count, size_t *indices);
void ss_flexle_destroy(ss_flexle *f);

/* ---- Selection, and the memory lookup ---- */

typedef enum ss_backend {
    SS_BACKEND_AUTO,
    SS_BACKEND_REFERENCE,
    SS_BACKEND_AVX2,
    SS_BACKEND_AVX512,
    SS_BACKEND_NEON
} ss_backend;

/* One pick, and so one bank row that a lookup reads. A row's L reads ascend by slot; unused ones
 * come last, with slot SS_NO_SLOT and weight 0. */
typedef struct ss_read {
    uint32_t slot;
    float weight;
} ss_read;

#define SS_NO_SLOT UINT32_MAX

/* Arrays are row-major: logits (batch, N, M), bank (M^N, D), out (batch, D), reads (batch, L). */
typedef struct ss_lookup ss_lookup;

/* Keeps k of the M^N slots of N softmaxes, with no bank. The variant to use is "deville". Either
 * kind of handle starts with one thread and the fastest back end. */
ss_status ss_select_create(const ss_variant *variant, size_t n, size_t m, size_t k,
                           ss_lookup **out);
/* Keeps K entries of each axis and L slots, of a bank that is float32 unless told otherwise. */
ss_status ss_lookup_create(const ss_variant *variant, size_t n, size_t m, size_t d, size_t k,
                           size_t l, ss_lookup **out);
ss_status ss_lookup_set_bank_type(ss_lookup *lookup, ss_bank_type type);
ss_status ss_lookup_set_threads(ss_lookup *lookup, size_t threads);
ss_status ss_lookup_set_backend(ss_lookup *lookup, ss_backend backend);
ss_backend ss_lookup_backend(const ss_lookup *lookup); /* the one in use, never AUTO */

/* One call on a batch. Zero it, and set `size`, `temperature` and what you use. Later versions add
 * fields only at the end. */
typedef struct ss_selection {
    size_t size;        /* sizeof(ss_selection) */
    double temperature; /* divides the logits: in float32, unless they are float64 */
    const void *logits;
    ss_bank_type logit_type;
    size_t batch;
    /* In elements. An axis's M logits lie side by side, and 0 means that so do the axes or rows. */
    ptrdiff_t axis_stride, row_stride;
    /* Unless sequence_rows is 0, rows come in sequences of so many, which begin this far apart. */
    size_t sequence_rows;
    ptrdiff_t sequence_stride;
    /* A byte for each row, or NULL. A row with 0 is not read. It keeps its number, and has no
     * picks; its slots, output, log-sum-exp and gradient are 0. */
    const uint8_t *where;
    /* Row r draws from stream first_row + r, or from first_row + row_numbers[r] if those are given.
     */
    uint64_t seed, first_row;
    const int64_t *row_numbers;

    /* The results. Any may be NULL, and none has strides. */
    ss_read *reads;
    int64_t *slots;     /* with `weights`, the reads as a gather takes them: an unused place */
    float *weights;     /* repeats the row's first slot, with the weight 0 */
    float *log_sum_exp; /* (batch), of the logits over the temperature, summed over the axes */
    const void *bank;
    float *out; /* the weighted sum of the bank's rows */

    /* The loss's gradients for the results. Give out_grad or weight_grad, not both. */
    const float *weight_grad, *log_sum_exp_grad, *out_grad;
    float *logit_grad; /* (batch, N, M), which is written */
    float *bank_grad;  /* (M^N, D), which is added to at the slots read */

    /* Unless it is NULL, the seed is read from here when the work is done. So a captured CUDA graph
     * can have another at each replay. */
    const uint64_t *seed_at;
    /* On a CUDA device only, and in the place of logit_grad: the same in the logits' own type. */
    void *typed_logit_grad;
} ss_selection;

ss_status ss_select(ss_lookup *lookup, const ss_selection *selection);
/* Takes the selection as ss_select left it, with gradients. The picks come from `reads`, which
 * out_grad needs, or else from `slots` and `weights`, where the weight 0 marks an unused place. */
ss_status ss_select_backward(ss_lookup *lookup, const ss_selection *selection);

/* Shorter ways to call those two. Row r draws from stream first_row + r. `reads` may be NULL. */
ss_status ss_lookup_forward(ss_lookup *lookup, const float *logits, size_t batch, const void *bank,
                            uint64_t seed, uint64_t first_row, float *out, ss_read *reads);
/* The exact softmax-weighted sum of the whole bank. OpenBLAS sets its own number of threads. */
ss_status ss_lookup_dense(ss_lookup *lookup, const float *logits, size_t batch, const void *bank,
                          float *out);
/* Writes logit_grad, and adds into bank_grad (M^N, D) at the slots read. Either may be NULL. */
ss_status ss_lookup_backward(ss_lookup *lookup, const float *logits, size_t batch, const void *bank,
                             const ss_read *reads, const float *out_grad, float *logit_grad,
                             float *bank_grad);
/* The two passes, for logits of any type. Float64 is rounded to float32, here and in selection,
 * after subtracting an axis's largest logit if it is beyond 256 either way. */
ss_status ss_lookup_forward_typed(ss_lookup *lookup, const void *logits, ss_bank_type logit_type,
                                  size_t batch, const void *bank, uint64_t seed, uint64_t first_row,
                                  float *out, ss_read *reads);
ss_status ss_lookup_backward_typed(ss_lookup *lookup, const void *logits, ss_bank_type logit_type,
                                   size_t batch, const void *bank, const ss_read *reads,
                                   const float *out_grad, float *logit_grad, float *bank_grad);
/* The bank's gradient as sparse rows (batch, L, D): one for each read. */
ss_status ss_lookup_sparse_grad(ss_lookup *lookup, size_t batch, const ss_read *reads,
                                const float *out_grad, float *rows);
/* Exactly the reads that ss_lookup_forward makes of the same values, with no bank. */
ss_status ss_lookup_select(ss_lookup *lookup, const void *logits, ss_bank_type logit_type,
                           size_t batch, uint64_t seed, uint64_t first_row, ss_read *reads);
ss_status ss_lookup_select_arrays(ss_lookup *lookup, const void *logits, ss_bank_type logit_type,
                                  size_t batch, uint64_t seed, uint64_t first_row, int64_t *slots,
                                  float *weights);
/* From the loss's gradient for each read's weight (batch, L), writes that for each logit. */
ss_status ss_lookup_select_backward(ss_lookup *lookup, const void *logits, ss_bank_type logit_type,
                                    size_t batch, const ss_read *reads, const float *weight_grad,
                                    float *logit_grad);
/* The place and cause of the last failure, such as "row 3, axis 1: every logit is -inf". */
const char *ss_lookup_error(const ss_lookup *lookup);
void ss_lookup_destroy(ss_lookup *lookup);

/* ---- Selection and the lookup on a CUDA device ---- */

/* NULL if this build runs on the current device, or else the reason why not. A fault of earlier
 * work is no such reason: the next call returns it as SS_DEVICE_ERROR. */
const char *ss_cuda_unavailable(void);
/* cudaSetDevice, for a caller that does not link to CUDA. NULL, or else the cause of the failure.
 */
const char *ss_cuda_use_device(int number);

/* As above, with device pointers and a cudaStream_t (NULL for the default stream). The calls
 * return once the kernel is queued. A row with invalid logits has no reads, and its output, its
 * log-sum-exp and its `weights` are NaN. */
ss_status ss_select_cuda(ss_lookup *lookup, const ss_selection *selection, void *stream);
/* On one axis this reads `log_sum_exp`, unless that is NULL, and so saves a pass over the logits.
 */
ss_status ss_select_backward_cuda(ss_lookup *lookup, const ss_selection *selection, void *stream);
ss_status ss_lookup_forward_cuda(ss_lookup *lookup, const float *logits, size_t batch,
                                 const void *bank, uint64_t seed, uint64_t first_row, float *out,
                                 ss_read *reads, void *stream);
ss_status ss_lookup_backward_cuda(ss_lookup *lookup, const float *logits, size_t batch,
                                  const void *bank, const ss_read *reads, const float *out_grad,
                                  float *logit_grad, float *bank_grad, void *stream);
/* Logits and banks may be of any type but float64. In a selection, a row with invalid logits has
 * SS_NO_SLOT with the weight NaN in every place. */
ss_status ss_lookup_select_cuda(ss_lookup *lookup, const void *logits, ss_bank_type logit_type,
                                size_t batch, uint64_t seed, uint64_t first_row, ss_read *reads,
                                void *stream);

/* ---- The output layer: exact log-probabilities, and gradients from k picks of each softmax ----
 */

typedef struct ss_output ss_output;

/* For a weight of shape (classes, width). The variant to use is "deville". The handle starts with
 * one thread and the fastest back end. No result depends on either. */
ss_status ss_output_create(const ss_variant *variant, size_t classes, size_t width, size_t k,
                           ss_output **out);
ss_status ss_output_set_threads(ss_output *layer, size_t threads);
ss_status ss_output_set_backend(ss_output *layer, ss_backend backend);
/* The classes go in spans of this many, of which the last may be shorter. A span is at first the
 * whole row, up to about 400,000 classes. Another length gives other picks, but no more noise. */
size_t ss_output_span(const ss_output *layer);
ss_status ss_output_set_span(ss_output *layer, size_t classes);

/* A batch of tokens, on its way forward and back. Zero it, and set `size` and what you use. Later
 * versions add fields only at the end. Arrays are row-major, and none is float64. */
typedef struct ss_output_batch {
    size_t size; /* sizeof(ss_output_batch) */
    size_t tokens;

    /* With z = scale (hidden . weight + bias), a logit is softcap tanh(z / softcap). */
    const void *hidden, *weight, *bias; /* (tokens, width), (classes, width), (classes) or NULL */
    ss_bank_type hidden_type, weight_type, bias_type;
    double scale, softcap; /* 0 for none */

    const int64_t *labels; /* (tokens, label_count) */
    size_t label_count;
    /* A layer may be one shard of all_classes, from first_class on. Its softmax is then of its own
     * classes, and the other shards' labels have the log-probability 0. Both are 0 if it is whole.
     */
    size_t first_class, all_classes;
    /* As in a selection. A token that `where` skips has zeros for its results and no gradient. */
    const uint8_t *where;
    uint64_t seed, first_row;
    const int64_t *row_numbers;
    const uint64_t *seed_at;

    /* The results. Those of a token with a logit of NaN or +inf are NaN, as are its gradients. */
    float *log_probs;     /* (tokens, label_count) */
    float *log_sum_exp;   /* (tokens) */
    float *mean_log_prob; /* (tokens), over all the classes, for label smoothing; or NULL */
    /* What the backward pass needs, each (tokens, columns). The last min(k, classes) columns are
     * the picks, which ascend; unused ones come last, with the class SS_NO_SLOT. */
    size_t columns; /* from ss_output_columns */
    uint32_t *kept_classes;
    float *kept_weights, *kept_logits;

    /* For ss_output_tile: hidden . weight for some of the tokens and one span of the classes. Row r
     * is of the token first_token + r, or of tile_tokens[r] if those are given. */
    const void *tile;
    ss_bank_type tile_type;
    size_t tile_rows, tile_pitch; /* the pitch is in elements */
    size_t first_token;
    const int64_t *tile_tokens;
    size_t span; /* its number */

    /* For the backward pass: the loss's gradients for the results. NULL stands for zeros. */
    const float *log_prob_grad, *log_sum_exp_grad, *mean_log_prob_grad;
    /* Each of these that is not NULL is written whole, in the type of what it is for. */
    void *hidden_grad, *weight_grad, *bias_grad;
    int weight_grad_is_zero; /* already, so that the rows with no gradient need not be written */

    void *workspace; /* aligned to 16 bytes */
    size_t workspace_bytes;

    /* Statistics of each token's softmax p, each (tokens). Those that are NULL cost nothing. */
    float *entropy, *log_sum_squares; /* -(the sum of p log p), and the log of the sum of p^2 */
    float *mean_logit, *max_logit;
    int64_t *argmax; /* the first class with max_logit, among all_classes; 0 if that is NaN */
    const float *entropy_grad; /* with it, the backward pass reads `entropy` and `log_sum_exp` */
} ss_output_batch;

/* For a batch whose label_count, softcap and mean_log_prob are set. 0 if either is NULL. */
size_t ss_output_columns(const ss_output *layer, const ss_output_batch *batch);
/* The forward pass, with the product. OpenBLAS sets its own number of threads. */
ss_status ss_output_forward(ss_output *layer, const ss_output_batch *batch);
/* The forward pass for one tile of the caller's own product. With several spans, give a tile's rows
 * each span in turn, with the same workspace; their results are ready after the last. */
ss_status ss_output_tile(ss_output *layer, const ss_output_batch *batch);
/* The workspace that a tile of so many rows needs. It is 0 with one span. */
size_t ss_output_tile_workspace(const ss_output *layer, size_t rows);
/* Takes the batch as the forward pass left it, with gradients. It needs no workspace. */
ss_status ss_output_backward(ss_output *layer, const ss_output_batch *batch);

/* As above, with device pointers and a cudaStream_t. They allocate nothing, wait for nothing, and
 * give the CPU's picks and gradients. Only the entropy, its gradient and log_sum_squares round in
 * another way. The variant must be "deville", and the bias must be of the tile's type. A label out
 * of range gives NaN. A tile is read quickest if its rows and the bias are aligned to 16 bytes. */
ss_status ss_output_tile_cuda(ss_output *layer, const ss_output_batch *batch, void *stream);
ss_status ss_output_backward_cuda(ss_output *layer, const ss_output_batch *batch, void *stream);
/* The workspace that this backward pass needs on the current device. */
ss_status ss_output_backward_workspace_cuda(ss_output *layer, const ss_output_batch *batch,
                                            size_t *bytes);

/* The place and cause of the last failure, such as "token 3: the label 99 is not from 0 to 22". */
const char *ss_output_error(const ss_output *layer);
void ss_output_destroy(ss_output *layer);

/* ---- Dense sketching operators ---- */

typedef enum ss_entries { SS_GAUSSIAN, SS_UNIFORM, SS_SIGN } ss_entries;
typedef enum ss_major { SS_SHORT_AXIS, SS_LONG_AXIS } ss_major;
typedef enum ss_layout { SS_ROW_MAJOR, SS_COLUMN_MAJOR } ss_layout;
typedef enum ss_side { SS_LEFT, SS_RIGHT } ss_side;

/* A random rows x columns matrix S that is never stored. Threads may share one. */
typedef struct ss_sketch ss_sketch;

ss_status ss_sketch_create(size_t rows, size_t columns, ss_entries entries, ss_major major,
                           uint64_t seed, ss_sketch **out);
/* The order in which the random stream fills S. */
ss_layout ss_sketch_layout(const ss_sketch *s);
/* Writes the rows x columns block of S whose first entry is S[row][column]. */
ss_status ss_sketch_block(const ss_sketch *s, size_t row, size_t column, size_t rows,
                          size_t columns, float *out, ss_layout layout, size_t ld);
/* B = alpha T A + beta B (left) or alpha A T + beta B (right), where T is such a block, and `other`
 * is the dimension that A and B share. With beta = 0, B is not read. */
ss_status ss_sketch_apply(const ss_sketch *s, ss_side side, size_t row, size_t column, size_t rows,
                          size_t columns, size_t other, float alpha, const float *a,
                          ss_layout a_layout, size_t lda, float beta, float *b, ss_layout b_layout,
                          size_t ldb);
void ss_sketch_destroy(ss_sketch *s);

/* ---- Hashed n-gram embeddings ---- */

typedef struct ss_embedder ss_embedder;

/* Projects the n-grams of widths 1 to `ngrams` into `outputs` independent blocks of `dims`. */
ss_status ss_embedder_create(size_t dims, size_t outputs, size_t ngrams, uint64_t seed,
                             ss_embedder **out);
ss_status ss_embedder_set_backend(ss_embedder *e, ss_backend backend);
/* One document. Each writes outputs * dims values to `sums` (raw) and to `unit` (each block scaled
 * to L1 norm 1, or all zero); either may be NULL. Text is UTF-8. */
ss_status ss_embed_tokens(ss_embedder *e, const uint64_t *tokens, size_t count, int32_t *sums,
                          float *unit);
ss_status ss_embed_text(ss_embedder *e, const char *text, size_t bytes, int32_t *sums, float *unit);
/* Many documents on several threads, one row of `sums` and of `unit` each. */
ss_status ss_embed_texts(ss_embedder *e, const char *const *texts, const size_t *bytes,
                         size_t count, size_t threads, int32_t *sums, float *unit);
void ss_embedder_destroy(ss_embedder *e);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif
#endif
