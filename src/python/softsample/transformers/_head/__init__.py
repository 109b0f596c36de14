"""A model's own forward pass, with the sampled output layer in it."""

from ._detour import LossInTheLayer, extend, restoring, taking, why_not_plain, with_loss_function
from ._probe import Bend, bend_between, context_of, head_of, inner_model, known_logits
from ._sample_head import Settings, sample_head, try_model
