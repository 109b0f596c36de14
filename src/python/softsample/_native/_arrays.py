"""Arrays as the library needs them: contiguous, aligned, and of a type that it reads."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _library
from ._library import MAX_LENGTH, Shape, default_float_mode

Array = NDArray[Any]

# NumPy has no bfloat16 of its own. This marks the bits of one.
BFLOAT16_BITS = np.dtype([("bfloat16", np.uint16)], align=True)

TYPES: dict[np.dtype[Any], int] = {
    np.dtype(np.float32): _library.FLOAT32,
    np.dtype(np.float16): _library.FLOAT16,
    BFLOAT16_BITS: _library.BFLOAT16,
    np.dtype(np.float64): _library.FLOAT64,
}

_LINE_BYTES = 64
_LARGE_BYTES = 1 << 16


def address(array: Array) -> int:
    """The first way takes a third of the time, but refuses read-only, strided and empty arrays."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):
        return array.ctypes.data


def _check_length(name: str, array: Array) -> None:
    """Before any copy, since a broadcast array may be far larger than its memory."""
    if array.ndim and array.shape[-1] > MAX_LENGTH:
        vector_length(name, array.shape)


def _converted(name: str, given: Any) -> Array:
    if isinstance(given, np.ma.MaskedArray):
        raise TypeError(f"{name} is a masked array; fill it first, with -inf for masked logits")
    try:
        array = np.asarray(given)
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} cannot be read as a NumPy array: {error}") from error
    except ValueError as error:
        raise ValueError(f"{name} cannot be read as a NumPy array: {error}") from error
    _check_length(name, array)
    if array.dtype.name == "bfloat16":
        return array.view(BFLOAT16_BITS)
    if array.dtype in TYPES:
        return array
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    native = array.dtype.newbyteorder("=")
    with default_float_mode():
        return array.astype(native if native in TYPES else np.float64, order="C")


def typed(name: str, given: Any) -> Array:
    """An aligned array of a type that the library reads, with any strides."""
    array = given if type(given) is np.ndarray and given.dtype in TYPES else _converted(name, given)
    return array if array.flags.aligned else array.copy()


def readable(name: str, given: Any) -> Array:
    """The array itself if the library can read it in place, or else a copy."""
    array = typed(name, given)
    _check_length(name, array)
    return array if array.flags.c_contiguous else array.copy()


def widened(array: Array, dtype: DTypeLike) -> Array:
    """A readable array as float32 or float64. What is too large for the type becomes infinite."""
    if array.dtype == BFLOAT16_BITS:
        array = (array.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
    with np.errstate(over="ignore"), default_float_mode():
        return array.astype(dtype, copy=False)


def vector_length(name: str, shape: Shape) -> int:
    if not shape or not 1 <= shape[-1] <= MAX_LENGTH:
        raise ValueError(f"{name} has shape {shape}, but needs a last axis of 1 to 2^31 entries")
    return shape[-1]


def aligned_floats(shape: Shape, make: Callable[..., Array] = np.empty) -> NDArray[np.float32]:
    """A large array starts on a cache line, which lets the kernels write past the cache."""
    size = 4 * math.prod(shape)
    if size < _LARGE_BYTES:
        return make(shape, np.float32)
    memory = make(size + _LINE_BYTES, np.uint8)
    start = -address(memory) % _LINE_BYTES
    return memory[start : start + size].view(np.float32).reshape(shape)
