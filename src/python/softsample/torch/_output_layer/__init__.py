"""The output layer, whose value is exact and whose gradient is sampled."""

from ._fallback import pick
from ._linear import (
    DEFAULT_K,
    INTEGERS,
    Options,
    check_beside,
    check_layer,
    check_reduction,
    cross_entropies,
    reduced,
    weighted_sum,
)
from ._losses import linear_cross_entropy
from ._operators import refuse_any, summarise
from ._sharded import of_own_tokens, share_of
from ._tiles import Drawing, Layer, Tokens
