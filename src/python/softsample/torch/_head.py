"""An output layer's forward pass, which keeps k picks of each softmax in place of its logits.

The product is made a tile at a time. A long vocabulary is cut into spans, each span gives k picks,
and k are kept of those. As with a lookup's stages, that is no noisier than sampling once.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._arguments import MAX_SEED
from . import _kernels, portable
from ._backends import must_not_wait, takes_operators
from ._tensors import maker, on_device

_LONGEST_SPAN = 1 << 16
_MOST_SPAN_WEIGHTS = 1 << 25  # a span of the weight may have to be converted
_TILE_BYTES = 1 << 27
_MOST_TILE_ROWS = 2048
TEACHER_TILE_ROWS = 512  # with fewer, the product slows down
_CACHED, _WIDENED = 1 << 19, 1 << 23  # logits that are worked on together

# Each selection for a token has its own seed, this far from the last.
_SEED_STEP = 0x9E3779B97F4A7C15


class Layer(NamedTuple):
    """The logits are `softcap * tanh(scale * (x @ weight.T + bias) / softcap)`, or have no cap."""

    weight: Tensor
    bias: Tensor | None
    scale: float
    softcap: float
    """0 for none."""
    dtype: torch.dtype
    """Of the product."""
    first_class: int
    """That of the weight's first row, if other ranks hold the rest."""


class Drawing(NamedTuple):
    k: int
    """0 if no gradient is wanted."""
    variant: str
    seed: int
    first_row: int
    backend: str = "auto"


class Summary(NamedTuple):
    """What a loss needs of each token's logits, in float32 or float64. An ignored token has zeros."""

    logsumexp: Tensor
    of_labels: Tensor
    """Each label's logit, or 0 if another rank has it."""
    total: Tensor
    """The logits' sum, if it was asked for."""
    classes: Tensor
    terms: Tensor
    """With `classes`, the sparse derivatives of those three for `x @ weight.T + bias`. The first
    columns are the labels', the next `picks` are the log-sum-exp's, and any others the total's."""


def spans_of(classes: int, width: int) -> list[range]:
    """Of about equal lengths. They do not depend on the batch, so neither do the picks."""
    longest = max(1, min(_LONGEST_SPAN, _MOST_SPAN_WEIGHTS // max(1, width)))
    count = -(-classes // longest)
    return [range(classes * i // count, classes * (i + 1) // count) for i in range(count)]


def columns_of(classes: int, width: int, labels: int, k: int, samples_total: bool) -> int:
    spans = spans_of(classes, width) if samples_total else []
    return labels + min(k, classes) + sum(min(k, len(span)) for span in spans) if k else 0


def wide_type(dtype: torch.dtype) -> torch.dtype:
    return torch.promote_types(dtype, torch.float32)


class Tokens(NamedTuple):
    """Some of a batch's, whose logits are made together."""

    x: Tensor
    labels: Tensor
    """A row for each token."""
    numbers: Tensor
    wanted: Tensor | None


def select_rows(
    logits: Tensor, tokens: Tokens, drawing: Drawing, which: int, temperature: float = 1
) -> tuple[Tensor, ...]:
    """Returns weights, indices and log-sum-exps. A row with no softmax gets no error."""
    k, seed = min(drawing.k, logits.shape[1]), (drawing.seed + which * _SEED_STEP) & MAX_SEED

    def kernel(
        x: Tensor, numbers: Tensor, where: Tensor | None, stream: int | None
    ) -> tuple[Tensor, ...]:
        settings = (k, 1, drawing.variant, seed, drawing.first_row, 0, temperature)
        return _kernels.select(x, *settings, where, stream, True, numbers)

    def draw(where: Tensor | None) -> tuple[Tensor, ...]:
        if not takes_operators(drawing.backend, drawing.variant, logits, k):
            return on_device(kernel, logits, tokens.numbers, where)
        stream = portable.Stream(drawing.variant, seed, drawing.first_row, tokens.numbers)
        return portable.select(logits, k, 1, temperature, where, stream)

    if not must_not_wait(logits) and drawing.backend != "operators":
        try:
            return draw(tokens.wanted)
        except ValueError:
            if logits.amax(1).isfinite().all():
                raise
    top = logits.amax(1).float()
    sound = top.isfinite() if tokens.wanted is None else top.isfinite() & tokens.wanted
    weights, indices, log_sums = draw(sound)
    # A span that is all masked has no weight. One that overflowed spoils the token's loss.
    spoilt = torch.where(top == -math.inf, top, math.nan)
    return weights, indices, torch.where(sound, log_sums, spoilt)


def _make_tile(x: Tensor, layer: Layer, span: range, room: Tensor) -> Tensor:
    """The logits, or under a cap their share of it."""
    weight = layer.weight[span.start : span.stop].to(layer.dtype)
    tile = room[: len(x) * len(span)].view(len(x), len(span))
    factor = layer.scale / (layer.softcap or 1)
    if layer.bias is None and factor == 1:
        torch.mm(x, weight.T, out=tile)
    else:
        bias = tile if layer.bias is None else layer.bias[span.start : span.stop].to(layer.dtype)
        beta = 0 if layer.bias is None else factor
        torch.addmm(bias, x, weight.T, beta=beta, alpha=factor, out=tile)
    return tile.to(wide_type(layer.dtype)).tanh_() if layer.softcap else tile


def _logsumexp(tile: Tensor, size: float) -> Tensor:
    """Of `size * tile`, which it may overwrite. On a CPU a few rows at a time stay in the cache."""
    log_sums = []
    for rows in tile.split(max(1, (_CACHED if tile.is_cpu else _WIDENED) // tile.shape[1])):
        rows = rows.to(wide_type(tile.dtype))
        top = rows.amax(1, keepdim=True).nan_to_num_(math.nan, math.inf, 0)
        rows.sub_(top)
        sums = (rows if size == 1 else rows.mul_(size)).exp_().sum(1)
        log_sums.append(sums.log_().add_(top[:, 0], alpha=size))
    return torch.cat(log_sums)


class _Part(NamedTuple):
    """One span's share of a summary. A slope is the cap's derivative."""

    logsumexp: Tensor
    of_labels: Tensor
    total: Tensor
    label_slopes: Tensor
    picks: tuple[Tensor, ...]
    """Their classes, weights and logits."""
    even_picks: tuple[Tensor, ...]
    """Their classes and terms."""


def _slope(logits: Tensor, layer: Layer) -> Tensor:
    return 1 - (logits / layer.softcap).square() if layer.softcap else torch.ones_like(logits)


def _survey(
    tokens: Tokens, layer: Layer, span: range, room: Tensor, drawing: Drawing, with_total: bool
) -> _Part:
    tile, size = _make_tile(tokens.x, layer, span, room), layer.softcap or 1
    wide = wide_type(layer.dtype)

    def logits_at(places: Tensor) -> Tensor:
        return size * tile.gather(1, places).to(wide)

    places = tokens.labels - span.start
    near = places.clamp(0, len(span) - 1)
    of_labels = torch.where(near == places, logits_at(near), 0)
    label_slopes = torch.where(near == places, _slope(of_labels, layer), 0)
    total = size * tile.sum(1, dtype=wide) if with_total else of_labels.new_zeros(len(tile))
    if not drawing.k:
        return _Part(_logsumexp(tile, size), of_labels, total, label_slopes, (), ())
    which = 3 * (layer.first_class + span.start)
    weights, indices, log_sums = select_rows(tile, tokens, drawing, which, 1 / size)
    picks = (indices + span.start, weights, logits_at(indices))
    even_picks: tuple[Tensor, ...] = ()
    if with_total and layer.softcap:
        # With no cap every logit would have the slope 1. These picks estimate the shortfall.
        flat = tile.new_zeros(len(span)).expand_as(tile)
        shares, indices, _ = select_rows(flat, tokens, drawing, which + 1)
        shortfall = _slope(logits_at(indices), layer) - 1
        even_picks = (indices + span.start, len(span) * shares * shortfall)
    if wide == torch.float64:
        log_sums = _logsumexp(tile, size)
    return _Part(log_sums, of_labels, total, label_slopes, picks, even_picks)


def _picks_of_all(
    parts: list[_Part], log_sums: Tensor, tokens: Tokens, layer: Layer, drawing: Drawing
) -> tuple[Tensor, Tensor, Tensor]:
    """The classes, weights and logits of those that are kept of the spans' picks."""
    classes, weights, logits = (
        torch.cat(each, 1) for each in zip(*(p.picks for p in parts), strict=True)
    )
    if len(parts) == 1:
        return classes, weights, logits
    logs = torch.cat([p.picks[1].log() + (p.logsumexp - log_sums)[:, None] for p in parts], 1)
    weights, kept, _ = select_rows(logs, tokens, drawing, 3 * layer.first_class + 2)
    return classes.gather(1, kept), weights, logits.gather(1, kept)


def _summarise_tokens(
    tokens: Tokens, layer: Layer, room: Tensor, drawing: Drawing, with_total: bool
) -> list[Tensor]:
    spans = spans_of(*layer.weight.shape)
    parts = [_survey(tokens, layer, span, room, drawing, with_total) for span in spans]
    of_spans, of_labels, total, label_slopes = (
        torch.stack(field, -1) for field in zip(*(part[:4] for part in parts), strict=True)
    )
    log_sums = of_spans.logsumexp(-1)
    sums = [log_sums, of_labels.sum(-1), total.sum(-1)]
    if not drawing.k:
        return sums
    classes, weights, logits = _picks_of_all(parts, log_sums, tokens, layer, drawing)
    # A gradient scaler looks for an overflow in the gradients, not in the loss.
    terms = torch.where(log_sums[:, None].isnan(), math.nan, weights * _slope(logits, layer))
    labels = tokens.labels.clamp(0, len(layer.weight) - 1)
    even = [p.even_picks for p in parts if p.even_picks]
    return [
        *sums,
        torch.cat([labels, classes, *(pair[0] for pair in even)], 1),
        layer.scale * torch.cat([label_slopes.sum(-1), terms, *(pair[1] for pair in even)], 1),
    ]


def _room_for_a_tile(x: Tensor, layer: Layer, tokens: int, most: int) -> tuple[Tensor, int]:
    """And the number of tokens in one."""
    classes, width = layer.weight.shape
    longest, wide = max(map(len, spans_of(classes, width))), wide_type(layer.dtype)
    is_widened = wide != layer.dtype and layer.softcap
    entry_bytes = layer.dtype.itemsize + (wide.itemsize if is_widened else 0)
    most = max(1, min(most, _TILE_BYTES // (longest * entry_bytes)))
    rows = -(-tokens // -(-tokens // most))
    floats = -(-rows * longest * layer.dtype.itemsize // 8) * 2
    room = maker((floats,), torch.float32, None if x.is_cpu else x.device)()
    return room.view(layer.dtype), rows


def summarise(
    x: Tensor,
    layer: Layer,
    labels: Tensor,
    wanted: Tensor,
    numbers: Tensor,
    drawing: Drawing,
    with_total: bool,
) -> Summary:
    """`x` and `labels` have a row for each token, whose random numbers go by `numbers`."""
    classes, width = layer.weight.shape
    wide = wide_type(layer.dtype)
    samples_total = with_total and bool(layer.softcap)
    shape = (len(x), columns_of(classes, width, labels.shape[1], drawing.k, samples_total))
    summary = Summary(
        x.new_zeros(len(x), dtype=wide),
        x.new_zeros(labels.shape, dtype=wide),
        x.new_zeros(len(x), dtype=wide),
        x.new_zeros(shape, dtype=torch.int32),
        x.new_zeros(shape, dtype=wide),
    )
    # To count the wanted tokens would be to wait for a GPU, so there the others are only masked.
    compact = not must_not_wait(x)
    rows = wanted.nonzero()[:, 0] if compact else torch.arange(len(x), device=x.device)
    if not classes:
        summary.logsumexp.masked_fill_(wanted, -math.inf)
    if not classes or not len(rows):
        return summary
    room, step = _room_for_a_tile(x, layer, len(rows), _MOST_TILE_ROWS)
    for at in rows.split(step):
        mask = None if compact else wanted[at]
        tokens = Tokens(x[at].to(layer.dtype), labels[at] - layer.first_class, numbers[at], mask)
        results = _summarise_tokens(tokens, layer, room, drawing, with_total)
        for whole, part in zip(summary, results, strict=False):
            if mask is not None:
                part = torch.where(mask.view(-1, *[1] * (part.ndim - 1)), part, 0)
            whole[at] = part.to(whole.dtype)
    return summary


def picks_of(x: Tensor, layer: Layer, numbers: Tensor, drawing: Drawing) -> list[Tensor]:
    """For a teacher: the classes, weights and log-probabilities of each token's picks."""
    room, step = _room_for_a_tile(x, layer, len(x), TEACHER_TILE_ROWS)
    spans, results = spans_of(*layer.weight.shape), []
    for rows, at in zip(x.split(step), numbers.split(step), strict=True):
        tokens = Tokens(rows.to(layer.dtype), at.new_empty((len(at), 0)), at, None)
        parts = [_survey(tokens, layer, span, room, drawing, False) for span in spans]
        log_sums = torch.stack([part.logsumexp for part in parts], -1).logsumexp(-1)
        classes, weights, logits = _picks_of_all(parts, log_sums, tokens, layer, drawing)
        results.append((classes, weights, logits - log_sums[:, None]))
    return [torch.cat(each) for each in zip(*results, strict=True)]
