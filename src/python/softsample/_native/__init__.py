"""The C library: loading it, its structs and handles, and arguments as it needs them."""

from ._arguments import (
    MAX_FIRST_ROW,
    MAX_SEED,
    choice,
    flag,
    not_negative,
    positive,
    real,
    seed_of,
    threads_for,
    whole,
)
from ._arrays import (
    BFLOAT16_BITS,
    TYPES,
    Array,
    address,
    aligned_floats,
    readable,
    typed,
    vector_length,
    widened,
)
from ._function import PICK, Breach, Closure, Function, addresses_of, describe_input, name_of
from ._library import (
    BFLOAT16,
    BROKEN_VARIANT,
    FLOAT16,
    FLOAT32,
    FLOAT64,
    LOGITS,
    MAX_AXES,
    MAX_CANDIDATES,
    MAX_DIMS,
    MAX_LENGTH,
    MAX_NGRAM,
    MAX_PICKS,
    MAX_READS,
    MAX_THREADS,
    PROPERTIES,
    TOO_LARGE,
    UNBIASED,
    UNSUPPORTED,
    VERSION,
    WEIGHTS,
    Handle,
    OutputBatch,
    Rng,
    Selection,
    Shape,
    default_float_mode,
    embedder_library,
    fail,
    fail_in_rows,
    library,
)
from ._plans import Call, Plan, prepare
from ._plugins import function_in, load_plugin
from ._rows import Rows, check_mask, leading_of_lookup, leading_of_selection
from ._variants import (
    BIASED,
    Resolved,
    Variant,
    as_name,
    enrol_function,
    free_name,
    own_name,
    resolve,
    unbiased_name,
    variants,
)
