"""Selection, sampling and the lookup on tensors, with gradients; a loss; and a memory layer."""

import importlib.util

if importlib.util.find_spec("torch") is None:
    raise ModuleNotFoundError("softsample.torch needs PyTorch: pip install torch", name="torch")

from ._functions import lookup, sample, select
from ._losses import linear_cross_entropy
from ._memory import Memory

__all__ = ["Memory", "linear_cross_entropy", "lookup", "sample", "select"]
