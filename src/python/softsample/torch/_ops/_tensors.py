"""Tensors as the library needs them, on whichever device they are."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from ... import _native
from ..._native import BFLOAT16_BITS, Array, Shape, aligned_floats, check_mask
from .. import _cuda

TYPES = {
    torch.float32: _native.FLOAT32,
    torch.float16: _native.FLOAT16,
    torch.bfloat16: _native.BFLOAT16,
    torch.float64: _native.FLOAT64,
}

_HUGE_PAGE_FLOATS = 1 << 20

Result = TypeVar("Result")

_warned = False


def warn_of_the_host(device: torch.device, why: str = "") -> None:
    """Only the first time."""
    global _warned
    if not _warned:
        _warned = True
        message = f"softsample has no kernel for this on {device.type}, so its tensors go through the host"
        warnings.warn(f"{message} ({why})" if why else message, stacklevel=1)


def on_device(kernel: Callable[..., Result], first: Tensor, *more: Any) -> Result:
    """Runs a kernel whose last argument is a CUDA stream, or None for the host.

    On a GPU it is queued, and nothing waits. Where the library has no kernel for the device, the
    tensors go to the host and the results come back.
    """
    why = ""
    if _cuda.is_on_gpu(first):
        try:
            with _cuda.stream_of(first.device) as stream:
                return kernel(first, *more, stream)
        except NotImplementedError as error:
            why = str(error)
    elif first.is_cpu:
        return kernel(first, *more, None)
    warn_of_the_host(first.device, why)
    results: Any = kernel(*(x.cpu() if isinstance(x, Tensor) else x for x in (first, *more)), None)
    if isinstance(results, Tensor):
        results = results.to(first.device)
    else:
        results = tuple(x.to(first.device) for x in results)
    return results  # type: ignore[no-any-return]


def type_of(name: str, dtype: torch.dtype) -> int:
    if dtype not in TYPES:
        raise TypeError(f"{name} must be float16, bfloat16, float32 or float64, not {dtype}")
    return TYPES[dtype]


def packed(tensor: Tensor) -> Tensor:
    """Itself if its elements lie side by side and aligned, or else a copy."""
    if not tensor.untyped_storage().nbytes() and tensor.numel():
        raise ValueError(f"the storage of a tensor of shape {tuple(tensor.shape)} was freed")
    if tensor.is_neg() or not tensor.is_contiguous() or tensor.data_ptr() % tensor.itemsize:
        return tensor.clone(memory_format=torch.contiguous_format)
    return tensor


def beside(first: Tensor, name: str, tensor: Tensor, shape: Shape, dtype: torch.dtype) -> Tensor:
    """Packed, and of that type. Anyone may call an operator, and the library trusts its sizes."""
    if tensor.shape != shape:
        raise ValueError(f"{name} has shape {tuple(tensor.shape)}, but must be {tuple(shape)}")
    if not (tensor.is_cpu and first.is_cpu) and tensor.device != first.device:
        raise ValueError(f"{name} is on {tensor.device}, but must be on {first.device}")
    if tensor.dtype is dtype:
        return packed(tensor)
    if not dtype.is_floating_point:
        raise TypeError(f"{name} must be {dtype}, not {tensor.dtype}")
    return packed(tensor).to(dtype)


def mask_beside(logits: Tensor, where: Tensor | None, leading: Shape) -> Tensor | None:
    if where is None:
        return None
    check_mask(tuple(where.shape), where.dtype, where.dtype == torch.bool, leading)
    return beside(logits, "where", where, leading, torch.bool)


def address(tensor: Tensor | None) -> int:
    return 0 if tensor is None else tensor.data_ptr()


def strides_of(shape: Shape) -> Shape:
    return tuple(math.prod(max(1, size) for size in shape[i + 1 :]) for i in range(len(shape)))


def _empty_by_dispatcher(shape: Shape, strides: Shape, dtype: torch.dtype) -> Tensor:
    return torch.empty_strided(shape, strides, dtype=dtype, device="cpu")


# The allocator of PyTorch's compiled code takes a quarter of the time of torch.empty.
_empty_on_host: Callable[[Shape, Shape, torch.dtype], Tensor] = getattr(
    torch._C._dynamo.guards, "_empty_strided_cpu", _empty_by_dispatcher
)


def maker(shape: Shape, dtype: torch.dtype, gpu: torch.device | None) -> Callable[[], Tensor]:
    """A quick way to make such a tensor again and again. Its contents are not set."""
    if gpu:
        return functools.partial(torch.empty, shape, dtype=dtype, device=gpu)
    if dtype == torch.float32 and math.prod(shape) >= _HUGE_PAGE_FLOATS:
        return lambda: torch.from_numpy(aligned_floats(shape))  # NumPy asks for huge pages
    return functools.partial(_empty_on_host, shape, strides_of(shape), dtype)


def _on_huge_pages(shape: Shape, dtype: torch.dtype, make: Callable[..., Array]) -> Tensor:
    count = math.prod(shape)
    floats = aligned_floats((-(-count * dtype.itemsize // 8) * 2,), make)
    return torch.from_numpy(floats).view(dtype)[:count].view(shape)


def _is_large_on_host(shape: Shape, near: Tensor) -> bool:
    return near.is_cpu and math.prod(shape) >= _HUGE_PAGE_FLOATS


def empty(shape: Shape, dtype: torch.dtype, near: Tensor) -> Tensor:
    """On the device of `near`. On the host, a large one is NumPy's, which asks for huge pages."""
    if _is_large_on_host(shape, near):
        return _on_huge_pages(shape, dtype, np.empty)
    return near.new_empty(shape, dtype=dtype)


def zeros(shape: Shape, dtype: torch.dtype, near: Tensor) -> Tensor:
    """As `empty`. NumPy's zeros cost nothing until they are touched."""
    if _is_large_on_host(shape, near):
        return _on_huge_pages(shape, dtype, np.zeros)
    return near.new_zeros(shape, dtype=dtype)


def as_array(tensor: Tensor) -> Array:
    """Shares the memory of a tensor on the host."""
    tensor = packed(tensor.detach())
    # Tensor.numpy would forbid resizing the storage for ever, which sharded training needs.
    if tensor.dtype == torch.bfloat16:
        return np.from_dlpack(tensor.view(torch.int16)).view(BFLOAT16_BITS)
    return np.from_dlpack(tensor)


def wide_type(dtype: torch.dtype) -> torch.dtype:
    return torch.promote_types(dtype, torch.float32)
