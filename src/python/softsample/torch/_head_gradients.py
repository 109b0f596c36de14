"""An output layer's backward pass from its picks: sums of a few rows, and no matrix product."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from .._arrays import aligned_floats
from ._backends import must_not_wait

# Rows are gathered a few at a time, so that on a CPU they stay in the cache.
_PIECE_ON_HOST, _PIECE_ON_GPU = 1 << 19, 1 << 23
_MOST_SUMS = 1 << 24
_MOST_TERMS = 512  # in a longer running sum, the small ones would be lost


class Slopes(NamedTuple):
    """The loss's gradient for `x @ weight.T + bias`: a sparse part, and one that is the same for
    all of a token's classes."""

    classes: Tensor
    values: Tensor
    even: Tensor | None


def _fold_into_labels(classes: Tensor, values: Tensor, labels: int) -> None:
    """A confident, right prediction nearly cancels its label. That must precede any rounding."""
    in_order, order = classes[:, :labels].sort(dim=1, stable=True)
    places = torch.searchsorted(in_order.contiguous(), classes.contiguous())
    first = order.gather(1, places.clamp_(max=labels - 1))
    again = classes.gather(1, first) == classes
    moved = torch.where(again, values, 0)
    values.masked_fill_(again, 0).scatter_add_(1, first, moved)


def slopes_of(
    classes: Tensor,
    terms: Tensor,
    picks: int,
    grads: tuple[Tensor, Tensor, Tensor | None],
    scale: float,
) -> Slopes:
    """From a summary's gradients: those of its log-sum-exp, its labels' logits and its total."""
    of_logsumexp, of_labels, of_total = grads
    labels = of_labels.shape[1]
    factors = [of_labels, of_logsumexp[:, None].expand(-1, picks)]
    if rest := terms.shape[1] - labels - picks:
        each = torch.zeros_like(of_logsumexp) if of_total is None else of_total
        factors.append(each[:, None].expand(-1, rest))
    values = torch.cat(factors, 1).mul_(terms).masked_fill_(terms == 0, 0)
    _fold_into_labels(classes, values, labels)
    return Slopes(classes, values, None if of_total is None else scale * of_total)


def _pieces(count: int, floats_each: int, beside: Tensor) -> Iterator[slice]:
    most = _PIECE_ON_HOST if beside.is_cpu else _PIECE_ON_GPU
    step = max(1, most // max(1, floats_each))
    return (slice(start, start + step) for start in range(0, count, step))


def _zeros(shape: tuple[int, int], dtype: torch.dtype, beside: Tensor) -> Tensor:
    """On the host, NumPy's are quicker: they lie on huge pages, which come already cleared."""
    if not beside.is_cpu:
        return beside.new_zeros(shape, dtype=dtype)
    count = math.prod(shape)
    floats = aligned_floats((-(-count * dtype.itemsize // 8) * 2,), np.zeros)
    return torch.from_numpy(floats).view(dtype)[:count].view(shape)


def _sum_rows(weight: Tensor, classes: Tensor, values: Tensor, as_it_lies: bool) -> Tensor:
    if as_it_lies:
        return embedding_bag(classes, weight, mode="sum", per_sample_weights=values)
    return weight[classes].to(values.dtype).mul_(values[..., None]).sum(1)


def of_input(slopes: Slopes, weight: Tensor, dtype: torch.dtype) -> Tensor:
    (count, columns), width = slopes.values.shape, weight.shape[1]
    wide = slopes.values.dtype
    grad = _zeros((count, width), dtype, weight)
    if not len(weight):
        return grad
    total = None
    if slopes.even is not None:
        rows = _pieces(len(weight), width, weight)
        total = sum((weight[at].sum(0, dtype=wide) for at in rows), slopes.values.new_zeros(width))
    as_it_lies = weight.dtype == wide and weight.is_contiguous() and width > 0
    for at in _pieces(count, width * (1 if as_it_lies else min(columns, _MOST_TERMS)), weight):
        classes, values = (t[at].split(_MOST_TERMS, 1) for t in (slopes.classes, slopes.values))
        runs = (_sum_rows(weight, *run, as_it_lies) for run in zip(classes, values, strict=True))
        sums = functools.reduce(torch.add, runs)
        if slopes.even is not None and total is not None:
            sums += slopes.even[at, None] * total
        grad[at] = sums
    return grad


def _add_tokens(sums: Tensor, first: int, slopes: Slopes, x: Tensor) -> None:
    """Adds each token's `x` to the rows of its classes. `sums` begins with the class `first`."""
    (count, columns), width = slopes.values.shape, x.shape[1]
    if must_not_wait(x):
        for at in _pieces(count, columns * width, x):
            values = slopes.values[at, :, None]
            rows = torch.where(values == 0, 0, values * x[at, None])
            sums.index_add_(0, slopes.classes[at].flatten(), rows.flatten(0, 1))
        return
    for block in _pieces(count, columns, x):
        classes, values = slopes.classes[block] - first, slopes.values[block]
        tokens, places = ((values != 0) & (classes >= 0) & (classes < len(sums))).nonzero().T
        classes, values = classes[tokens, places], values[tokens, places, None]
        for at in _pieces(len(tokens), width, x):
            rows = x[block].index_select(0, tokens[at]).to(sums.dtype).mul_(values[at])
            sums.index_add_(0, classes[at], rows)


def of_weight(slopes: Slopes, x: Tensor, classes: int, dtype: torch.dtype) -> Tensor:
    width, wide = x.shape[1], slopes.values.dtype
    grad = _zeros((classes, width), dtype, x)
    shared = slopes.values.new_zeros(width)
    for at in _pieces(len(x), width, x) if slopes.even is not None else ():
        even = slopes.even[at, None]  # type: ignore[index]
        shared += torch.where(even == 0, 0, even * x[at]).sum(0)
    # A narrow gradient is summed wide, a part at a time. A GPU could not sort the picks into parts
    # without waiting.
    whole = dtype == wide or must_not_wait(x)
    step = max(1, classes if whole else _MOST_SUMS // max(1, width))
    for first in range(0, classes, step):
        part = grad[first : first + step]
        sums = part if dtype == wide else _zeros((len(part), width), wide, x)
        if slopes.even is not None:
            sums.copy_(shared)
        _add_tokens(sums, first, slopes, x)
        if sums is not part:
            part.copy_(sums)
    return grad


def of_bias(slopes: Slopes, classes: int, dtype: torch.dtype) -> Tensor:
    sums = slopes.values.new_zeros(classes)
    if classes:
        sums.index_add_(0, slopes.classes.flatten(), slopes.values.flatten())
    return (sums if slopes.even is None else sums + slopes.even.sum()).to(dtype)
