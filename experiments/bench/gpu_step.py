"""What one step of an output layer would ask of a GPU, counted on a machine that has none.

The package takes its CUDA path, with the library's own host code on a runtime that only counts.
PyTorch's operators make their results' memory, and compute nothing.
"""

import contextlib
import ctypes
import dataclasses
import mmap
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from softsample._native import _library
from softsample.torch import _cuda, _private
from softsample.torch._output_layer import _kernels

_NO_RESERVE = 0x4000  # Linux's MAP_NORESERVE
_WAITS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}


@dataclasses.dataclass
class Counts:
    launches: int = 0
    waits: int = 0
    bytes_beyond_gradients: int = 0
    tiles: int = 0
    pitches: set[int] = dataclasses.field(default_factory=set)
    unaligned_classes: int = 0
    """The most in any product whose classes, pitch or address would be slow for cuBLAS."""


def _untouched(like: Tensor) -> Tensor:
    """It has addresses, but no memory, so it may be larger than the machine."""
    space = mmap.mmap(-1, max(64, like.nbytes), mmap.MAP_PRIVATE | _NO_RESERVE)
    return torch.frombuffer(space, dtype=like.dtype).as_strided(like.shape, like.stride())


class _Watch(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.counts, self.held, self.peak = Counts(), 0, 0

    def _release(self, size: int) -> None:
        self.held -= size

    def _allocate(self, like: Tensor) -> Tensor:
        made = _untouched(like)
        self.held += (size := like.nbytes)
        self.peak = max(self.peak, self.held)
        weakref.finalize(made.untyped_storage(), self._release, size)
        return made

    def _note_product(self, tile: Tensor) -> None:
        c, classes = self.counts, tile.shape[1]
        c.tiles += not tile.storage_offset()
        c.pitches.add(tile.stride(0))
        if classes % 16 or tile.stride(0) % 64 or tile.storage_offset() % 16:
            c.unaligned_classes = max(c.unaligned_classes, classes)

    def __torch_dispatch__(
        self, function: Any, types: Any, given: Any = (), named: Any = None
    ) -> Any:
        name, named = function.__name__, named or {}
        if function.is_view or name.startswith("_unsafe_view"):
            return function(*given, **named)
        self.counts.waits += bool(_WAITS & set(function.tags))
        # A sum of booleans first converts them.
        converts = name.startswith("sum") and given[0].dtype == torch.bool
        self.counts.launches += ("empty" not in name) + converts
        if name == "mm.out":
            self._note_product(named["out"])
        if function._schema.is_mutable:
            return named.get("out", tree_leaves(given)[0])
        given, named = tree_map_only(Tensor, lambda t: t.to("meta"), (given, named))
        named |= {"device": "meta"} if "device" in named else {}
        return tree_map_only(Tensor, self._allocate, function(*given, **named))


@contextlib.contextmanager
def _as_on_a_gpu(library: ctypes.CDLL) -> Iterator[None]:
    for name, (result, *arguments) in _library.FUNCTIONS.items():
        getattr(library, name).restype, getattr(library, name).argtypes = result, arguments
    deville = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(("ss_variant_find", library))(
        b"deville"
    )
    with (
        mock.patch.multiple(_kernels, library=library, resolve=lambda _: deville),
        mock.patch.multiple(_cuda, library=library, is_on_gpu=lambda _: True),
        mock.patch.object(_private, "_count_dispatch_modes", lambda: 0),
        mock.patch("torch.cuda.device", contextlib.nullcontext),
        mock.patch("torch.cuda.current_stream", lambda _: SimpleNamespace(cuda_stream=0)),
    ):
        yield


def count(
    built: Path,
    loss: Callable[..., Tensor],
    shape: tuple[int, int, int],
    dtype: torch.dtype = torch.bfloat16,
    frozen: bool = False,
) -> Counts:
    """Of the loss and its gradients, for so many tokens, columns and classes, under autocast."""
    tokens, width, classes = shape
    x, labels = torch.empty(tokens, width, dtype=dtype), torch.empty(tokens, dtype=torch.int64)
    weight = torch.empty(classes, width, dtype=dtype, requires_grad=not frozen)
    trained = [x.requires_grad_()] + [weight] * (not frozen)
    library = ctypes.CDLL(str(built / "tests/cuda/libcounting_library.so"))
    launches, waits = (
        ctypes.c_size_t.in_dll(library, f"counted_{n}") for n in ("launches", "waits")
    )
    launches.value = waits.value = 0
    with _as_on_a_gpu(library), _Watch() as watch:
        with torch.autocast("cpu", torch.bfloat16, enabled=dtype == torch.float32):
            value = loss(x, weight, labels)
        grads = torch.autograd.grad(value, trained)
    counts: Counts = watch.counts
    counts.launches += launches.value
    counts.waits += waits.value
    counts.bytes_beyond_gradients = watch.peak - sum(grad.nbytes for grad in grads)
    return counts
