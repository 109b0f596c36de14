"""Tensors as the library needs them, on whichever device they are."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._native import BFLOAT16_BITS, MAX_SEED, MAX_THREADS, Array, Shape, aligned_floats
from .. import _cuda
from .._private import empty_on_host

UNSET: Any = None
"""For the fields of a record that only some of its calls have."""

_HUGE_PAGE_FLOATS = 1 << 20
_warned = False


def on_device(kernel: Callable[[Any, int | None], Any], record: Any) -> Any:
    """Runs a kernel on the device of a record's first tensor. It gets a CUDA stream, or None.

    On a GPU it is queued, and nothing waits. Where the library has no kernel for the device, the
    tensors go to the host and the results come back, with a warning the first time.
    """
    global _warned
    for first in vars(record).values():
        if isinstance(first, Tensor):
            break
    why = ""
    if _cuda.is_on_gpu(first):
        try:
            with _cuda.stream_of(first.device) as stream:
                return kernel(record, stream)
        except NotImplementedError as error:
            why = f" ({error})"
    elif first.is_cpu:
        return kernel(record, None)
    if not _warned:
        _warned, lack = True, f"softsample has no kernel for this on {first.device.type}"
        warnings.warn(f"{lack}, so its tensors go through the host{why}", stacklevel=1)
    moved = {name: x.cpu() for name, x in vars(record).items() if isinstance(x, Tensor)}
    results = kernel(dataclasses.replace(record, **moved), None)
    if isinstance(results, Tensor):
        return results.to(first.device)
    return tuple(x.to(first.device) for x in results)


def threads_of(threads: int) -> int:
    """0 stands for PyTorch's own number."""
    return threads or min(torch.get_num_threads(), MAX_THREADS)


def packed(tensor: Tensor) -> Tensor:
    """Itself if its elements lie side by side and aligned, or else a copy."""
    if not tensor.untyped_storage().nbytes() and tensor.numel():
        raise ValueError(f"the storage of a tensor of shape {tuple(tensor.shape)} was freed")
    if tensor.is_neg() or not tensor.is_contiguous() or tensor.data_ptr() % tensor.itemsize:
        return tensor.clone(memory_format=torch.contiguous_format)
    return tensor


def fitted(near: Tensor, name: str, tensor: Tensor, shape: Shape, dtype: torch.dtype) -> Tensor:
    """Packed, and of that type. Anyone may call a custom op, and the library trusts its sizes."""
    if tensor.shape != shape:
        raise ValueError(f"{name} has shape {tuple(tensor.shape)}, but must be {tuple(shape)}")
    if not (tensor.is_cpu and near.is_cpu) and tensor.device != near.device:
        raise ValueError(f"{name} is on {tensor.device}, but must be on {near.device}")
    if tensor.dtype is dtype:
        return packed(tensor)
    if not dtype.is_floating_point:
        raise TypeError(f"{name} must be {dtype}, not {tensor.dtype}")
    return packed(tensor).to(dtype)


def _on_huge_pages(shape: Shape, dtype: torch.dtype, make: Callable[..., Array]) -> Tensor:
    count = math.prod(shape)
    floats = aligned_floats((-(-count * dtype.itemsize // 8) * 2,), make)
    return torch.from_numpy(floats).view(dtype)[:count].view(shape).detach()


def empty(shape: Shape, dtype: torch.dtype, near: Tensor) -> Tensor:
    """On the device of `near`. On the host, a large one is NumPy's, which asks for huge pages."""
    if not near.is_cpu or _cuda.is_on_gpu(near):
        return near.new_empty(shape, dtype=dtype)
    if math.prod(shape) >= _HUGE_PAGE_FLOATS:
        return _on_huge_pages(shape, dtype, np.empty)
    return empty_on_host(shape, dtype)


def zeros(shape: Shape, dtype: torch.dtype, near: Tensor) -> Tensor:
    """As `empty`. NumPy's zeros cost nothing until they are touched."""
    if near.is_cpu and not _cuda.is_on_gpu(near) and math.prod(shape) >= _HUGE_PAGE_FLOATS:
        return _on_huge_pages(shape, dtype, np.zeros)
    return near.new_zeros(shape, dtype=dtype)


class Pointers:
    """Points the fields of one of the library's structs at tensors, and keeps those alive."""

    def __init__(self, struct: Any, near: Tensor) -> None:
        self.struct, self._near, self._held = struct, near, [near]

    def give(self, field: str, tensor: Tensor | None, shape: Shape, dtype: torch.dtype) -> None:
        if tensor is not None:
            self._held.append(tensor := fitted(self._near, field, tensor, shape, dtype))
            setattr(self.struct, field, tensor.data_ptr())

    def make(self, field: str, shape: Shape, dtype: torch.dtype, fill: Any = empty) -> Tensor:
        """For the library to write. The caller keeps it."""
        tensor: Tensor = fill(shape, dtype, self._near)
        setattr(self.struct, field, tensor.data_ptr())
        return tensor

    def give_seed(self, seed: Any, stream: int | None) -> None:
        """One that is on the GPU stays there, and the kernel reads it."""
        if stream is not None and isinstance(seed, Tensor) and seed.device == self._near.device:
            self.give("seed_at", seed, (), torch.int64)
        else:
            self.struct.seed = int(seed) & MAX_SEED


def as_array(tensor: Tensor) -> Array:
    """Shares the memory of a tensor on the host."""
    tensor = packed(tensor.detach())
    # Tensor.numpy would forbid resizing the storage for ever, which sharded training needs.
    if tensor.dtype == torch.bfloat16:
        return np.from_dlpack(tensor.view(torch.int16)).view(BFLOAT16_BITS)
    return np.from_dlpack(tensor)
