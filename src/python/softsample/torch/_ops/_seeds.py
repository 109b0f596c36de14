"""Seeds and temperatures: as numbers for a direct call, and as tensors for a custom op.

A tensor makes each op a pure function of its inputs, which a compiler may move or run again, and
one compilation serves every value. A seed that is drawn for a GPU stays on it, so a captured graph
draws another at each replay.
"""

import torch
from torch import Tensor
from torch.compiler import is_compiling
from torch.utils.checkpoint import checkpoint

from .. import _cuda, _private
from ._registry import register

Seed = Tensor | int | None
"""None until it has been drawn."""

_HALF = 1 << 32


def _is_drawn_on_device(x: Tensor) -> bool:
    return x.is_cuda or _cuda.is_on_gpu(x)


def _draw(x: Tensor) -> Tensor:
    return torch.randint(_private.SEEDS, (), device=x.device if _is_drawn_on_device(x) else "cpu")


def _signed(seed: int) -> Tensor:
    return torch.full((), seed - (seed >> 63 << 64), dtype=torch.int64, device="cpu")


# The argument names the device, and keeps a compiler from merging two calls.
register("draw_seed(Tensor unique) -> Tensor", _draw, torch.empty_like, is_random=True)
register(
    "join_seed(SymInt high, SymInt low) -> Tensor",
    lambda high, low: _signed(high * _HALF + low),
    lambda *_: torch.empty((), dtype=torch.int64, device="cpu"),
)


def seed_tensor(seed: Seed, x: Tensor) -> Tensor:
    """For a call on `x`."""
    if seed is None and is_compiling() and _private.has_memory_budget():
        # To meet a budget, the backward pass may repeat any op, a random one too. Only under a
        # checkpoint does it then restore the generator, and so get the same seed.
        seed = checkpoint(torch.ops.softsample.draw_seed, _draw(x), use_reentrant=False)
    elif isinstance(seed, int) and is_compiling():
        # A compiler's integers are int64, so a seed crosses it in halves.
        seed = torch.ops.softsample.join_seed(seed // _HALF, seed % _HALF)
    return seed if isinstance(seed, Tensor) else _draw(x) if seed is None else _signed(seed)


def seed_for(seed: Seed, x: Tensor) -> Tensor | int:
    """A number where that will do, since it is quicker."""
    if not _private.is_plain(x) or (seed is None and _is_drawn_on_device(x)):
        return seed_tensor(seed, x)
    return _private.draw_seed() if seed is None else seed


def temperature_tensor(temperature: float) -> Tensor:
    return torch.ones((), dtype=torch.float64, device="cpu") * temperature
