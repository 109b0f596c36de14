"""Seeds and temperatures: as numbers for a direct call, and as tensors for an operator.

A tensor makes each operator a pure function of its inputs, which a compiler may move or run again,
and one compilation serves every value. A seed that is drawn for a GPU stays on it, so a captured
graph draws another at each replay.
"""

import ctypes
from typing import Any, NamedTuple

import torch
import torch._functorch.config
import torch.fx.traceback
from torch import Tensor
from torch.compiler import is_compiling
from torch.utils.checkpoint import checkpoint

from ..._native import MAX_SEED, temperature_of, whole
from .. import _cuda
from ._dispatch import Operator

_SEEDS = (1 << 63) - 1
_HALF = 1 << 32

# Tensors to draw into, and their numbers. A thread takes one out while it draws.
_spare: list[tuple[Tensor, ctypes.c_int64]] = []


class Drawn(NamedTuple):
    """A seed that was drawn earlier in the same call."""

    tensor: Tensor


def is_drawn_on_device(x: Tensor) -> bool:
    """Whether a call on this tensor takes its seed from the device's generator, not the CPU's."""
    return x.is_cuda or _cuda.is_on_gpu(x)


def _draw_tensor(x: Tensor) -> Tensor:
    return torch.randint(_SEEDS, (), device=x.device if is_drawn_on_device(x) else "cpu")


def draw() -> int:
    """The number that `_draw_tensor` would give on the CPU, in a third of the time."""
    try:
        spare = _spare.pop()
    except IndexError:
        with torch.inference_mode(False):
            number = ctypes.c_int64()
            spare = torch.frombuffer(number, dtype=torch.int64), number
    spare[0].random_(_SEEDS)
    seed = spare[1].value
    _spare.append(spare)
    return seed


def _signed(seed: int) -> Tensor:
    return torch.full((), seed - (seed >> 63 << 64), dtype=torch.int64, device="cpu")


def _fake_seed(*_: Any) -> Tensor:
    return torch.empty((), dtype=torch.int64, device="cpu")


# The argument names the device, and keeps a compiler from merging two calls.
Operator("draw_seed(Tensor unique) -> Tensor", _draw_tensor, torch.empty_like, is_random=True)
Operator(
    "join_seed(SymInt high, SymInt low) -> Tensor",
    lambda high, low: _signed(high * _HALF + low),
    _fake_seed,
)


def _has_memory_budget() -> bool:
    """For the whole program, or for the region that is being traced."""
    meta = torch.fx.traceback.get_current_meta()
    regional = any("memory_budget" in str(key) for key in (*meta, *meta.get("custom", ())))
    return regional or torch._functorch.config.activation_memory_budget < 1


# What torch.compiler.assume_constant_result does, without importing the compiler.
_has_memory_budget._dynamo_marked_constant = True  # type: ignore[attr-defined]


def seed_tensor(seed: int | Drawn | None, x: Tensor) -> Tensor:
    """For a call on `x`."""
    drawn: Tensor
    if isinstance(seed, Drawn):
        drawn = seed.tensor
    elif seed is not None:
        seed = whole("seed", seed, 0, MAX_SEED)
        # A compiler's integers are int64, so a seed crosses it in halves.
        compiled = is_compiling()
        drawn = torch.ops.softsample.join_seed(*_halves(seed)) if compiled else _signed(seed)
    elif is_compiling() and _has_memory_budget():
        # To meet a budget, the backward pass may repeat any operator, a random one too. Only under
        # a checkpoint does it then restore the generator, and so get the same seed.
        drawn = checkpoint(torch.ops.softsample.draw_seed, _draw_tensor(x), use_reentrant=False)
    else:
        drawn = _draw_tensor(x)
    return drawn


def _halves(seed: int) -> tuple[int, int]:
    return seed // _HALF, seed % _HALF


def temperature_tensor(temperature: float) -> Tensor:
    """Under a compiler it is the kernel that checks a float, since a test would fix its value."""
    if not (is_compiling() and isinstance(temperature, float)):
        temperature = temperature_of(temperature)
    return torch.ones((), dtype=torch.float64, device="cpu") * temperature
