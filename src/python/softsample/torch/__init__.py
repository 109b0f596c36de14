"""Selection, sampling and the lookup on tensors, with gradients; losses; and a memory layer."""

import importlib.util

if importlib.util.find_spec("torch") is None:
    raise ModuleNotFoundError("softsample.torch needs PyTorch: pip install torch", name="torch")

from .. import _pickles
from ._distillation import Targets, kl_div, linear_kl_div, reverse_kl_div, targets
from ._memory import Memory, auxiliary_loss
from ._ops import lookup, sample, select
from ._output_layer import LogProbs, linear_cross_entropy, linear_log_probs

__all__ = [
    "LogProbs",
    "Memory",
    "Targets",
    "auxiliary_loss",
    "kl_div",
    "linear_cross_entropy",
    "linear_kl_div",
    "linear_log_probs",
    "lookup",
    "reverse_kl_div",
    "sample",
    "select",
    "targets",
]
_pickles.use_public_paths(globals())
