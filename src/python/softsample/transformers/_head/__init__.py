"""A model's own forward pass, with the sampled output layer in it."""

from ._classes import extend
from ._hooks import Settings, deferring, hooked
from ._lazy import LazyLogits
from ._models import (
    LogitTransform,
    context_of,
    inner_model,
    is_plain_linear,
    known_logits,
    transform_between,
)
from ._sample_head import sample_head
