"""Calls on a DTensor. Each rank takes its own rows, under their numbers in the whole tensor."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .._private import dtensor_module, strides_of
from ._kernels import Selection
from ._seeds import seed_tensor


def is_sharded(tensor: Any) -> bool:
    """Without importing DTensor, which is slow and which some builds lack."""
    return isinstance(tensor, Tensor) and type(tensor).__name__ == "DTensor"


def local_spans(shape: tuple[int, ...], mesh: Any, placements: list[Any]) -> list[range]:
    """This rank's part of each dimension. Shards are cut as torch.chunk cuts them."""
    spans = [range(size) for size in shape]
    for ranks, place, placement in zip(mesh.shape, mesh.get_coordinate(), placements, strict=True):
        if placement.is_shard():
            chunk = -(-len(spans[placement.dim]) // ranks)
            spans[placement.dim] = spans[placement.dim][place * chunk : (place + 1) * chunk]
    return spans


def row_placements(x: Any, leading: int) -> list[Any]:
    """Its own, where they divide the first so many dimensions. The rest must be gathered."""
    dt = dtensor_module()
    return [p if type(p) is dt.Shard and p.dim < leading else dt.Replicate() for p in x.placements]


def local_part(x: Any, mesh: Any, placements: list[Any], others: Sequence[Any] = ()) -> Any:
    """Where the `others` are sharded, each rank makes only a part of this tensor's gradient."""
    dt = dtensor_module()
    if not is_sharded(x):  # it counts as the same on every rank
        x = dt.DTensor.from_local(x, mesh, [dt.Replicate()] * mesh.ndim, run_check=False)
    sums = [dt.Partial() if o.is_shard() else p for p, o in zip(placements, others, strict=False)]
    return x.redistribute(mesh, placements).to_local(grad_placements=sums or None)


def joined(own: Tensor, mesh: Any, placements: list[Any], leading: tuple[int, ...]) -> Any:
    """A DTensor, from this rank's rows of it."""
    shape, from_local = (*leading, *own.shape[len(leading) :]), dtensor_module().DTensor.from_local
    return from_local(own, mesh, placements, shape=shape, stride=strides_of(shape))


def shared_seed(mesh: Any, is_divided: list[bool], local: Tensor) -> Tensor:
    """If some ranks hold copies of the same work, all take the first rank's draw."""
    seed = seed_tensor(None, local)
    if any(
        ranks > 1 and not divided for ranks, divided in zip(mesh.shape, is_divided, strict=True)
    ):
        seed = seed.to(mesh.device_type)
        for group in map(mesh.get_group, range(mesh.ndim)):
            torch.distributed.broadcast(seed, torch.distributed.get_global_rank(group, 0), group)
    return seed


def by_rows(
    function: Callable[[Tensor, Selection], tuple[Tensor, ...]],
    x: Any,
    s: Selection,
    leading: tuple[int, ...],
) -> tuple[Tensor, ...]:
    """Calls the function on this rank's rows of `x`, and shards its results like the rows."""
    mesh, placements = x.device_mesh, row_placements(x, len(leading))
    local, spans = local_part(x, mesh, placements), local_spans(leading, mesh, placements)
    where = None if s.where is None else local_part(s.where, mesh, placements)
    if s.bank is not None:
        s.bank = local_part(s.bank, mesh, [dtensor_module().Replicate()] * mesh.ndim, placements)
    if s.seed is None:
        s.seed = shared_seed(mesh, [p.is_shard() for p in placements], local)

    # Row numbers run on without a gap only from the last sharded dimension inward.
    last = max((p.dim for p in placements if p.is_shard()), default=0) if local.numel() else 0
    steps, parts = strides_of(leading), []
    first_row = s.first_row + sum(r.start * step for r, step in zip(spans, steps, strict=True))
    for at in itertools.product(*(range(len(span)) for span in spans[:last])):
        number = first_row + sum(i * step for i, step in zip(at, steps, strict=False))
        own = dataclasses.replace(s, where=None if where is None else where[at], first_row=number)
        parts.append(function(local[at], own))
    results = (
        torch.stack(pieces).view(*local.shape[:last], *pieces[0].shape) if last else pieces[0]
        for pieces in zip(*parts, strict=True)
    )
    return tuple(joined(own, mesh, placements, leading) for own in results)
