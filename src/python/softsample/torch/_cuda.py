"""Which tensors the CUDA kernels serve, and the stream that they are queued on."""

import bisect
import contextlib
import functools
import warnings
from collections.abc import Iterator

import torch
from torch import Tensor

from .._native import FLOAT32, MAX_LENGTH, Call, Plan, Rows, library, resolve
from ._private import constant

_BEYOND_ANY_ROW = 1 << 19  # whose block sums would not fit a thread block's shared memory


def is_on_gpu(tensor: Tensor) -> bool:
    """PyTorch for AMD's cards calls them CUDA too."""
    return tensor.is_cuda and not torch.version.hip


@contextlib.contextmanager
def stream_of(device: torch.device) -> Iterator[int]:
    """Makes the device current, for the library's own copy of the CUDA runtime too."""
    with torch.cuda.device(device):
        if why := library.ss_cuda_use_device(device.index or 0):
            if absent := library.ss_cuda_unavailable():
                raise NotImplementedError(absent.decode())
            raise RuntimeError(f"{device}: {why.decode()}")
        yield torch.cuda.current_stream(device).cuda_stream


@functools.cache
def why_no_kernels(device: torch.device) -> str:
    """Empty if this build has some that run on the device."""
    try:
        with stream_of(device):
            return (library.ss_cuda_unavailable() or b"").decode()
    except NotImplementedError as error:
        return str(error)


_warned: set[str] = set()


@constant
def warn_of_operators(why: str) -> None:
    """Once for each cause."""
    if why not in _warned:
        _warned.add(why)
        warnings.warn(
            "softsample takes PyTorch's operators, which are several times as slow as its CUDA "
            f'kernels ({why}). backend="operators" takes them without this warning',
            stacklevel=1,
        )


@constant
def has_kernels(device: torch.device) -> bool:
    """If not, it warns of the operators."""
    if why := why_no_kernels(device):
        warn_of_operators(why)
    return not why


def _fits(variant: str, k: int, axes: int, width: int, m: int) -> bool:
    """A batch of no rows launches nothing, but is refused if its rows would be."""
    call = Call(Plan(resolve(variant), axes, m, k, 1, width), (0,), Rows(FLOAT32, 0))
    try:
        call.run(call.describe(), stream=0)
    except (NotImplementedError, ValueError):
        return False
    return True


@functools.lru_cache(maxsize=256)
def _longest_row(device: torch.device, variant: str, k: int, axes: int, width: int) -> int:
    with stream_of(device):
        rows = range(1, 1 + min(_BEYOND_ANY_ROW, int(MAX_LENGTH ** (1 / axes))))
        return bisect.bisect(rows, False, key=lambda m: not _fits(variant, k, axes, width, m))


@constant
def longest_row(device: torch.device, variant: str, k: int, axes: int, width: int) -> int:
    """That the variant's kernel takes, or 0 if this build has none that runs on the device."""
    return 0 if why_no_kernels(device) else _longest_row(device, variant, k, axes, width)
