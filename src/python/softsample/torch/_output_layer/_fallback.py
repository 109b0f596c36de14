"""An output layer in PyTorch's operators, for the devices, types and samplers that the library's lacks.

It follows chapter 14, with whole rows and no sorting. Nothing here waits for the device.
"""

import math

import torch
from torch import Tensor

from ..._native import MAX_SEED
from .. import _ops, portable
from .._ops import on_device, takes_operators, wide_type, zeros
from . import _tiles
from ._tiles import Backward, Drawing, Kept, Layer, Summary, Tokens

_SEED_STEP = 0x9E3779B97F4A7C15  # as in ss_seed_for
_GATHERED_ON_HOST, _GATHERED_ELSEWHERE = 1 << 19, 1 << 23  # floats at once


def _seed_for(drawing: Drawing, first_class: int, purpose: int) -> Tensor | int:
    step = (3 * first_class + purpose) * _SEED_STEP & MAX_SEED
    if isinstance(drawing.seed, Tensor):
        return drawing.seed + (step - (step >> 63 << 64))
    return (drawing.seed + step) & MAX_SEED


def pick(
    logits: Tensor, sound: Tensor, numbers: Tensor, drawing: Drawing, first_class: int = 0
) -> tuple[Tensor, ...]:
    """The weights, indices and log-sum-exps of the rows that are sound, and zeros for the rest."""
    k, seed = min(drawing.k, logits.shape[1]), _seed_for(drawing, first_class, 0)
    if takes_operators(drawing.backend, drawing.variant, logits, k):
        stream = portable.Stream(drawing.variant, seed, drawing.first_row, numbers)
        return portable.select(logits, k, 1, 1, sound, stream)

    def kernel(
        x: Tensor, key: Tensor, numbers: Tensor, where: Tensor, stream: int | None
    ) -> tuple[Tensor, ...]:
        settings = (k, 1, drawing.variant, key, drawing.first_row, 0, 1.0)
        return _ops.select_kernel(x, *settings, where, stream, True, numbers)

    return on_device(kernel, logits, seed, numbers, sound)


def _even_samples(numbers: Tensor, layer: Layer, drawing: Drawing, count: int) -> Tensor:
    classes, seed = len(layer.weight), _seed_for(drawing, layer.first_class, 1)
    words = portable.words(seed, numbers + drawing.first_row, 0, 4 * count)[:, ::4]
    return (torch.arange(count, device=numbers.device) * classes + (words * classes >> 32)) // count


def _from_softmax(logits: Tensor, labels: Tensor, with_mean: bool) -> tuple[Tensor, ...]:
    """The log-sum-exps, the labels' log-probabilities, and any means of all of them."""
    rows = max(1, _GATHERED_ON_HOST // logits.shape[1]) if logits.is_cpu else len(logits)
    parts = []
    for some, own in zip(logits.split(rows), labels.split(rows), strict=True):
        log_probs, top = some.log_softmax(1), some.amax(1)
        log_sums = torch.where(top == -math.inf, top, top - log_probs.amax(1))
        means = log_probs.mean(1) if with_mean else top[:0]
        parts.append((log_sums, log_probs.gather(1, own), means))
    return tuple(torch.cat(each) for each in zip(*parts, strict=True))


def _summarise_tile(
    logits: Tensor, tokens: Tokens, numbers: Tensor, layer: Layer, drawing: Drawing, with_mean: bool
) -> Summary:
    wanted, classes = tokens.wanted[:, None], logits.shape[1]
    labels = tokens.labels - layer.first_class
    is_own = (labels >= 0) & (labels < classes) & wanted
    labels = labels.clamp(0, classes - 1)
    log_sums, log_probs, means = _from_softmax(logits, labels, with_mean)
    weights, picks, _ = pick(
        logits, tokens.wanted & log_sums.isfinite(), numbers, drawing, layer.first_class
    )
    # A gradient scaler looks for an overflow in the gradients. A shard may be all masked.
    spoilt = ~log_sums.isfinite() if classes == layer.all_classes else log_sums.isnan()
    weights[:, 0] = torch.where(spoilt, math.nan, weights[:, 0])
    columns = [(labels, is_own.float()), (picks, weights)]
    if with_mean and layer.softcap:
        samples = _even_samples(numbers, layer, drawing, picks.shape[1])
        columns.insert(1, (samples, torch.full_like(weights, classes / picks.shape[1])))
    chosen, weights = (torch.cat(each, 1) for each in zip(*columns, strict=True))
    used = (weights != 0) & wanted
    kept = zip((chosen, weights, logits.gather(1, chosen)), (-1, 0, 0), strict=True)
    return Summary(
        torch.where(is_own, log_probs, 0),
        torch.where(tokens.wanted, log_sums, 0),
        torch.where(tokens.wanted, means, 0) if with_mean else means,
        Kept(*(torch.where(used, column, unused) for column, unused in kept)),
    )


def summarise(tokens: Tokens, layer: Layer, drawing: Drawing, with_mean: bool) -> Summary:
    x, classes, wide = tokens.x, len(layer.weight), wide_type(layer.dtype)
    summary = _tiles.new_summary(tokens, layer, drawing.k, with_mean)
    if not classes or not len(x):
        _tiles.clear(summary)
        summary.logsumexp.masked_fill_(tokens.wanted, -math.inf)
        return summary
    numbers = torch.arange(len(x), device=x.device) if tokens.numbers is None else tokens.numbers
    row_bytes = 2 * classes * wide.itemsize
    product = _tiles.Product(x, layer, len(x), classes, row_bytes, 0, drawing.learns)
    for first in range(0, len(x), product.rows):
        at = slice(first, first + product.rows)
        logits = product.tile(x[at].to(layer.dtype), range(classes)).to(wide)
        if layer.bias is not None:
            logits += layer.bias.to(layer.dtype)
        if layer.softcap:
            logits.mul_(layer.scale / layer.softcap).tanh_().mul_(layer.softcap)
        elif layer.scale != 1:
            logits.mul_(layer.scale)
        own = Tokens(x[at], tokens.labels[at], tokens.wanted[at], None)
        part = _summarise_tile(logits, own, numbers[at], layer, drawing, with_mean)
        for whole, rows in zip((*summary[:3], *summary.kept), (*part[:3], *part.kept), strict=True):
            whole[at] = rows
    return summary


def _join_labels(classes: Tensor, values: Tensor, labels: int) -> None:
    """A confident, right prediction nearly cancels its label. That must precede any rounding."""
    in_order, order = classes[:, :labels].sort(dim=1, stable=True)
    places = torch.searchsorted(in_order.contiguous(), classes.contiguous())
    first = order.gather(1, places.clamp_(max=labels - 1))
    again = classes.gather(1, first) == classes
    moved = torch.where(again, values, 0)
    values.masked_fill_(again, 0).scatter_add_(1, first, moved)


def _terms(b: Backward) -> tuple[Tensor, Tensor, Tensor]:
    """Each column's class and value, and the value that all of a token's classes have beside."""
    classes, weights, logits = b.kept
    used, none = (classes >= 0) & (classes < len(b.weight)), weights.new_zeros(len(weights), 1)
    of_mean, of_sum = (
        none if grad is None else torch.where(b.wanted, grad, 0)[:, None]
        for grad in (b.mean_grad, b.logsumexp_grad)
    )
    given = none if b.log_prob_grad is None else b.log_prob_grad
    of_labels, of_each = torch.where(used[:, : b.labels], given, 0), of_mean / max(1, len(b.weight))
    of_softmax = of_sum - of_mean - of_labels.sum(1, keepdim=True)
    slopes = 1 - (logits / b.softcap).square() if b.softcap else torch.ones_like(logits)
    labels, samples, picks = slopes.tensor_split([b.labels, slopes.shape[1] - b.picks], 1)
    values = torch.cat([of_labels * labels, of_each * (samples - 1), of_softmax * picks], 1)
    values, classes = (
        torch.where(used, b.scale * weights * values, 0),
        torch.where(used, classes, 0),
    )
    if b.labels:
        _join_labels(classes, values, b.labels)
    return classes, values, b.scale * of_each


def gradients(
    b: Backward, for_input: bool, for_weight: bool, bias_dtype: torch.dtype | None
) -> list[Tensor | None]:
    (classes, values, of_each), (count, width) = _terms(b), b.weight.shape
    wide, smooths = values.dtype, b.mean_grad is not None
    x_grad, weight_grad, bias_grad = (
        zeros(shape, wide, b.x)
        for shape in ((len(b.x) * for_input, width), (count * for_weight, width), (count,))
    )
    most = _GATHERED_ON_HOST if b.x.is_cpu else _GATHERED_ELSEWHERE
    step = max(1, most // max(1, values.shape[1] * width))
    for first in range(0, len(b.x) if count else 0, step):
        at = slice(first, first + step)
        chosen, factors = classes[at], values[at, :, None]
        if for_input:
            x_grad[at] = (factors * b.weight[chosen]).sum(1)
        if for_weight:
            x = torch.where(b.wanted[at, None], b.x[at], 0)
            weight_grad.index_add_(0, chosen.flatten(), (factors * x[:, None]).flatten(0, 1))
    if smooths and for_input:
        x_grad += of_each * b.weight.sum(0, dtype=wide)
    if smooths and for_weight:
        weight_grad += torch.where(b.wanted[:, None], of_each * b.x, 0).sum(0)
    if bias_dtype and count:
        bias_grad.index_add_(0, classes.flatten(), values.flatten()).add_(of_each.sum())
    return [
        x_grad.to(b.x.dtype) if for_input else None,
        weight_grad.to(b.weight.dtype) if for_weight else None,
        bias_grad.to(bias_dtype) if bias_dtype else None,
    ]
