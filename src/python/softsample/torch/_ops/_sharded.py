"""Calls on a DTensor. Each rank takes its own rows, under their numbers in the whole tensor."""

import itertools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ..._native import MAX_FIRST_ROW, check_mask, whole
from . import _seeds
from ._tensors import strides_of


def is_sharded(tensor: Any) -> bool:
    """Without importing DTensor, which is slow and which some builds lack."""
    return isinstance(tensor, Tensor) and type(tensor).__name__ == "DTensor"


def kinds() -> Any:
    """The module of DTensor and its placements."""
    import torch.distributed._tensor

    return torch.distributed._tensor


def local_spans(shape: tuple[int, ...], mesh: Any, placements: list[Any]) -> list[range]:
    """This rank's part of each dimension. Shards are cut as torch.chunk cuts them."""
    spans = [range(size) for size in shape]
    for ranks, place, placement in zip(mesh.shape, mesh.get_coordinate(), placements, strict=True):
        if placement.is_shard():
            chunk = -(-len(spans[placement.dim]) // ranks)
            spans[placement.dim] = spans[placement.dim][place * chunk : (place + 1) * chunk]
    return spans


def common_seed(mesh: Any, local: Tensor) -> _seeds.Drawn:
    """The first rank's draw, so that copies of a row get the same picks."""
    seed = _seeds.seed_tensor(None, local).to(mesh.device_type)
    for dim in range(mesh.ndim):
        group = mesh.get_group(dim)
        torch.distributed.broadcast(seed, torch.distributed.get_global_rank(group, 0), group)
    return _seeds.Drawn(seed)


def by_rows(
    function: Callable[..., tuple[Tensor, ...]],
    x: Any,
    leading: tuple[int, ...],
    where: Any,
    seed: int | _seeds.Drawn | None,
    first_row: int,
    bank: Any = None,
) -> tuple[Tensor, ...]:
    """Calls `function(rows, where, seed, first_row, bank)`, and shards its results like the rows.

    Anything but the rows that is sharded is gathered first.
    """
    dt, mesh = kinds(), x.device_mesh
    placements = [
        p if type(p) is dt.Shard and p.dim < len(leading) else dt.Replicate() for p in x.placements
    ]
    local = x.redistribute(mesh, placements).to_local()
    spans = local_spans(leading, mesh, placements)
    if where is not None:
        check_mask(tuple(where.shape), where.dtype, where.dtype == torch.bool, leading)
        if is_sharded(where):
            where = where.redistribute(mesh, placements).to_local()
        else:
            where = where[tuple(slice(span.start, span.stop) for span in spans)]
    if bank is not None:
        sums = [dt.Partial() if p.is_shard() else p for p in placements]
        bank = bank.redistribute(mesh, [dt.Replicate()] * mesh.ndim).to_local(grad_placements=sums)
    if seed is None and any(
        p.is_replicate() and n > 1 for p, n in zip(placements, mesh.shape, strict=True)
    ):
        seed = common_seed(mesh, local)
    elif seed is None:
        seed = _seeds.Drawn(_seeds.seed_tensor(None, local))

    # Row numbers run on without a gap only from the last sharded dimension inward.
    last = max((p.dim for p in placements if p.is_shard()), default=0) if local.numel() else 0
    steps = strides_of(leading)
    first_row = whole("first_row", first_row, 0, MAX_FIRST_ROW)
    first_row += sum(span.start * step for span, step in zip(spans, steps, strict=True))
    parts = []
    for at in itertools.product(*(range(len(span)) for span in spans[:last])):
        number = first_row + sum(i * step for i, step in zip(at, steps, strict=False))
        parts.append(function(local[at], None if where is None else where[at], seed, number, bank))

    results = []
    for pieces in zip(*parts, strict=True):
        own = torch.stack(pieces).view(*local.shape[:last], *pieces[0].shape) if last else pieces[0]
        shape = (*leading, *own.shape[len(leading) :])
        results.append(
            dt.DTensor.from_local(own, mesh, placements, shape=shape, stride=strides_of(shape))
        )
    return tuple(results)
