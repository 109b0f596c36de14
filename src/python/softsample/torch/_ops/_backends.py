"""Which code serves a call: the library's kernels, or PyTorch's own operators."""

import operator

import torch
from torch import Tensor

from ..._native import choice
from .. import _cuda, _devices, portable

BACKENDS = ("auto", "library", "operators")


def check_backend(backend: str, variant: str) -> None:
    choice("backend", backend, BACKENDS)
    if backend == "operators" and variant not in portable.VARIANTS:
        raise ValueError(f'backend="operators" has "deville" and "topk", but not "{variant}"')


def takes_operators(
    backend: str, variant: str, logits: Tensor, k: int, axes: int = 1, bank: Tensor | None = None
) -> bool:
    """What has neither a kernel nor operators goes to the library through the host."""
    if backend != "auto":
        check_backend(backend, variant)
        return backend == "operators"
    if not must_not_wait(logits) or variant not in portable.VARIANTS:
        return False
    if not _cuda.is_on_gpu(logits):
        return variant == "topk" or _devices.can_draw(logits.device)
    sizes = map(operator.index, (k, axes, 1 if bank is None else bank.shape[1]))
    is_too_long = logits.ndim > 0 and logits.shape[-1] > _cuda.longest_row(
        logits.device, variant, *sizes
    )
    is_wide = logits.dtype == torch.float64 or (bank is not None and bank.dtype == torch.float64)
    # Top-k's kernel is for short rows, and torch.topk gives the same picks. So it does not warn.
    if variant != "topk" and _cuda.has_kernels(logits.device) and (is_wide or is_too_long):
        too_long = "the rows are too long for those, or the picks too many"
        _cuda.warn_of_operators("those take no float64" if is_wide else too_long)
    return is_wide or is_too_long


def must_not_wait(tensor: Tensor) -> bool:
    """Whether reading a value of it would stall a device."""
    return not tensor.is_cpu or _cuda.is_on_gpu(tensor)
