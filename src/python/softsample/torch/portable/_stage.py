"""One stage: keeping k of each row's sizes. doc/manual/devices.md outlines the method.

Sizes come as blocks, (rows, blocks, entries), padded with zeros. A stage may overwrite them. It
gives indices and weights, in no order, and an unused place has the weight 0.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from ._philox import below

# An entry this near the threshold is capped, so that no rounding makes one longer than a stratum.
_NEARLY = 1 - 2.0**-18
_PIECE_ON_HOST, _PIECE_ON_GPU = 1 << 17, 1 << 24


def block_entries(n: int, k: int) -> int:
    """There must be k blocks, and the 2k that are opened should be a small part of the row."""
    for entries in 64, 16, 4:
        if n >= 8 * k * entries:
            return entries
    return 1


def _blocks_at(blocks: Tensor, numbers: Tensor) -> Tensor:
    return blocks.gather(1, numbers[..., None].expand(-1, -1, blocks.shape[-1]))


def largest(blocks: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """Descending. They all lie in the k blocks whose largest entries are largest."""
    entries = blocks.shape[-1]
    if entries == 1:
        weights, indices = blocks[..., 0].topk(k)
        return indices, weights
    opened = blocks.amax(-1).topk(k, sorted=False).indices
    weights, places = _blocks_at(blocks, opened).flatten(1).topk(k)
    return opened.gather(1, places // entries) * entries + places % entries, weights


class _Line(NamedTuple):
    """The light entries end to end, in integers. A size of `tau` is `unit` long."""

    blocks: Tensor
    tau: Tensor
    unit: float
    ends: Tensor
    """Of the blocks."""


def _lengths(blocks: Tensor, tau: Tensor, unit: float) -> Tensor:
    return (blocks / tau[..., None]).mul_(unit).long()


def _lay_line(blocks: Tensor, tau: Tensor, k: int) -> _Line:
    """A few rows at a time, since the integers are twice the size of the floats."""
    unit = 2.0 ** (61 - math.ceil(math.log2(k)))
    if torch.compiler.is_compiling():
        sums = _lengths(blocks, tau, unit).sum(-1)
    else:
        piece = _PIECE_ON_HOST if blocks.is_cpu else _PIECE_ON_GPU
        rows = max(1, piece // (blocks.shape[1] * blocks.shape[2]))
        pieces = (slice(at, at + rows) for at in range(0, max(1, len(blocks)), rows))
        sums = torch.cat([_lengths(blocks[some], tau[some], unit).sum(-1) for some in pieces])
    return _Line(blocks, tau, unit, sums.cumsum(-1))


def _locate(line: _Line, points: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The entry under each point, and where it starts and ends."""
    count, entries = line.blocks.shape[1:]
    block = torch.searchsorted(line.ends, points, right=True).clamp(max=count - 1)
    lengths = _lengths(_blocks_at(line.blocks, block), line.tau, line.unit)
    ends = lengths.cumsum(-1)
    ends = ends + (line.ends.gather(1, block)[..., None] - ends[..., -1:])
    place = (ends <= points[..., None]).sum(-1, keepdim=True).clamp(max=entries - 1)
    end, length = ends.gather(-1, place)[..., 0], lengths.gather(-1, place)[..., 0]
    return block * entries + place[..., 0], end - length, end


def _pick_in_strata(line: _Line, strata: Tensor, words: Tensor) -> Tensor:
    """One pick from each of a row's strata, and then any indices, up to k."""
    tosses, places = words[..., ::2], words[..., 1::2]
    step = line.ends[:, -1:] // strata.clamp(min=1)
    cuts = step * torch.arange(tosses.shape[-1], device=step.device)
    straddler, start, end = _locate(line, cuts)
    won = below(tosses, step - (cuts - start)) < end - cuts
    other = _locate(line, end + below(places, cuts + step - end))[0]
    # A stratum that won its toss takes its straddler, unless the stratum before has. If that one's
    # point fell on it, both take their straddlers or neither does. So a run follows its first toss.
    follows = won & (other.roll(1, -1) == straddler) & (cuts > 0)
    runs = (~follows).cumsum(-1)
    return torch.where(won.gather(1, torch.searchsorted(runs, runs)), straddler, other)


def _running_sums(x: Tensor, k: int) -> Tensor:
    """On a GPU, `cumsum` of floats has no fixed order, and older releases refuse it when asked for one."""
    for step in range(math.ceil(math.log2(k))):
        x = x + functional.pad(x, (1 << step, -(1 << step)))
    return x


def deville(blocks: Tensor, k: int, words: Tensor) -> tuple[Tensor, Tensor]:
    """It takes two random words for each pick. A heavy entry is taken off the line."""
    indices, sizes = largest(blocks, k)
    row = blocks.view(len(blocks), blocks.shape[1] * blocks.shape[2])
    rest = row.scatter_(1, indices, 0).sum(-1, keepdim=True)
    # From the small end, so that nothing heavy is ever subtracted.
    indices, sizes = indices.flip(-1), sizes.flip(-1)
    picks = torch.arange(1, k + 1, device=row.device)
    shares = (rest + _running_sums(sizes, k)) / picks
    strata = (picks * (sizes < _NEARLY * shares)).amax(-1, keepdim=True)
    light = picks <= strata
    tau = torch.where(strata > 0, shares.gather(1, (strata - 1).clamp(min=0)), torch.inf)
    row.scatter_(1, indices, torch.where(light, sizes, 0))
    drawn = _pick_in_strata(_lay_line(blocks, tau, k), strata, words)
    return torch.where(light, drawn, indices), torch.where(light, tau, sizes)
