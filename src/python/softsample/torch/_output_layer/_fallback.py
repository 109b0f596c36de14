"""An output layer in PyTorch's operators, for the devices, types and samplers that the library's lacks.

It follows chapter 14, with whole rows and no sorting. Nothing here waits for the device.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from ..._native import MAX_SEED
from .. import portable
from .._ops import Selection, on_device, select_kernel, takes_operators, zeros
from .._types import wide_type
from ._batch import Batch, Summary, clear, new_summary
from ._tiles import Product

_SEED_STEP = 0x9E3779B97F4A7C15  # as in ss_seed_for
_GATHERED_ON_HOST, _GATHERED_ELSEWHERE = 1 << 19, 1 << 23  # floats at once


def _seed_for(b: Batch, purpose: int) -> Tensor | int:
    assert b.seed is not None
    step = (3 * b.first_class + purpose) * _SEED_STEP & MAX_SEED
    if isinstance(b.seed, Tensor):
        return b.seed + (step - (step >> 63 << 64))
    return (b.seed + step) & MAX_SEED


def pick(logits: Tensor, sound: Tensor, numbers: Tensor, b: Batch) -> tuple[Tensor, ...]:
    """The weights, indices and log-sum-exps of the rows that are sound, and zeros for the rest."""
    k, seed = min(b.k, logits.shape[1]), _seed_for(b, 0)
    if takes_operators(b.backend, b.variant, logits, k):
        stream = portable.Stream(b.variant, seed, b.first_row, numbers)
        return portable.select(logits, k, 1, 1, sound, stream)
    s = Selection(logits, k=k, where=sound, variant=b.variant, seed=seed)
    s.first_row, s.row_numbers = b.first_row, numbers
    return on_device(select_kernel, s)  # type: ignore[no-any-return]


def _even_samples(numbers: Tensor, b: Batch, count: int) -> Tensor:
    classes = len(b.weight)
    words = portable.words(_seed_for(b, 1), numbers + b.first_row, 0, 4 * count)[:, ::4]
    return (torch.arange(count, device=numbers.device) * classes + (words * classes >> 32)) // count


_STATISTICS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "mean_log_prob": lambda _, logs: logs.mean(1),
    "entropy": lambda _, logs: torch.special.entr(logs.exp()).sum(1),
    "log_sum_squares": lambda _, logs: (2 * logs).logsumexp(1),
    "mean_logit": lambda logits, _: logits.mean(1),
    "max_logit": lambda logits, _: logits.amax(1),
    "argmax": lambda logits, _: logits.argmax(1),
}


def _from_softmax(b: Batch, logits: Tensor, labels: Tensor) -> dict[str, Tensor]:
    """The labels' log-probabilities, the log-sum-exps, and the statistics that are wanted."""
    rows = max(1, _GATHERED_ON_HOST // logits.shape[1]) if logits.is_cpu else len(logits)
    parts = []
    for some, own in zip(logits.split(rows), labels.split(rows), strict=True):
        logs, top = some.log_softmax(1), some.amax(1)
        log_sums = torch.where(top == -math.inf, top, top - logs.amax(1))
        asked = {name: find(some, logs) for name, find in _STATISTICS.items() if b.wants(name)}
        parts.append({"log_probs": logs.gather(1, own), "logsumexp": log_sums, **asked})
    return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}


def _summarise_tile(b: Batch, at: slice, logits: Tensor, numbers: Tensor) -> dict[str, Tensor]:
    wanted, labels, classes = b.wanted[at], b.labels[at] - b.first_class, logits.shape[1]
    is_own = (labels >= 0) & (labels < classes) & wanted[:, None]
    labels = labels.clamp(0, classes - 1)
    found = _from_softmax(b, logits, labels)
    log_probs, log_sums = found.pop("log_probs"), found["logsumexp"]
    weights, picks, _ = pick(logits, wanted & log_sums.isfinite(), numbers, b)
    # A gradient scaler looks for an overflow in the gradients. A shard may be all masked.
    spoilt = log_sums.isnan() if classes < b.all_classes else ~log_sums.isfinite()
    weights[:, 0] = torch.where(spoilt, math.nan, weights[:, 0])
    for name in filter(b.wants, ("entropy", "log_sum_squares")):
        found[name] = torch.where(spoilt | log_sums.isfinite(), found[name], 0)
    if b.wants("argmax"):
        found["argmax"] = torch.where(spoilt, 0, found["argmax"] + b.first_class)
    columns = [(labels, is_own.float()), (picks, weights)]
    if b.wants("mean_log_prob") and b.softcap:
        samples = _even_samples(numbers, b, picks.shape[1])
        columns.insert(1, (samples, torch.full_like(weights, classes / picks.shape[1])))
    chosen, weights = (torch.cat(each, 1) for each in zip(*columns, strict=True))
    used = (weights != 0) & wanted[:, None]
    return dict(
        {name: torch.where(wanted, each, 0) for name, each in found.items()},
        log_probs=torch.where(is_own, log_probs, 0),
        kept_classes=torch.where(used, chosen, -1),
        kept_weights=torch.where(used, weights, 0),
        kept_logits=torch.where(used, logits.gather(1, chosen), 0),
    )


def summarise(b: Batch) -> Summary:
    x, classes, wide, summary = b.input, len(b.weight), wide_type(b.dtype), new_summary(b)
    if not classes or not len(x):
        clear(summary)
        for name in ("logsumexp", *filter(b.wants, ["max_logit"])):
            getattr(summary, name).masked_fill_(b.wanted, -math.inf)
        return summary
    numbers = torch.arange(len(x), device=x.device) if b.numbers is None else b.numbers
    product = Product(b, len(x), classes, 2 * classes * wide.itemsize, 0)
    scale, cap = b.scale_and_cap()
    for first in range(0, len(x), product.rows):
        at = slice(first, first + product.rows)
        logits = product.tile(x[at].to(b.dtype), range(classes)).to(wide)
        if b.bias is not None:
            logits += b.bias.to(b.dtype)
        if cap:
            logits.mul_(scale / cap).tanh_().mul_(cap)
        elif scale != 1:
            logits.mul_(scale)
        for name, rows in _summarise_tile(b, at, logits, numbers[at]).items():
            getattr(summary, name)[at] = rows
    return summary


def _join_labels(classes: Tensor, values: Tensor, labels: int) -> None:
    """A confident, right prediction nearly cancels its label. That must precede any rounding."""
    in_order, order = classes[:, :labels].sort(dim=1, stable=True)
    places = torch.searchsorted(in_order.contiguous(), classes.contiguous())
    first = order.gather(1, places.clamp_(max=labels - 1))
    again = classes.gather(1, first) == classes
    moved = torch.where(again, values, 0)
    values.masked_fill_(again, 0).scatter_add_(1, first, moved)


def _terms(b: Batch) -> tuple[Tensor, Tensor, Tensor]:
    """Each column's class and value, and the value that all of a token's classes have as well."""
    classes, weights, (scale, cap) = b.kept_classes, b.kept_weights, b.scale_and_cap()
    used, none = (classes >= 0) & (classes < len(b.weight)), weights.new_zeros(len(weights), 1)
    of_mean, of_sum = (
        none if grad is None else torch.where(b.wanted, grad, 0)[:, None]
        for grad in (b.mean_log_prob_grad, b.logsumexp_grad)
    )
    given, columns = none if b.log_probs_grad is None else b.log_probs_grad, classes.shape[1]
    count = columns - b.drawn_columns()
    of_labels, of_each = torch.where(used[:, :count], given, 0), of_mean / max(1, len(b.weight))
    of_softmax = of_sum - of_mean - of_labels.sum(1, keepdim=True)
    if b.entropy_grad is not None and b.entropy is not None and b.logsumexp is not None:
        logs = b.kept_logits[:, columns - b.picks() :] - b.logsumexp[:, None]
        of_softmax = of_softmax - b.entropy_grad[:, None] * (logs + b.entropy[:, None])
    slopes = 1 - (b.kept_logits / cap).square() if cap else torch.ones_like(weights)
    labels, samples, picks = slopes.tensor_split([count, columns - b.picks()], 1)
    values = torch.cat([of_labels * labels, of_each * (samples - 1), of_softmax * picks], 1)
    classes, values = torch.where(used, classes, 0), torch.where(used, scale * weights * values, 0)
    if count:
        _join_labels(classes, values, count)
    return classes, values, scale * of_each


def gradients(b: Batch) -> list[Tensor | None]:
    (classes, values, of_each), (count, width) = _terms(b), b.weight.shape
    wide, smooths = values.dtype, b.mean_log_prob_grad is not None
    x_grad, weight_grad, bias_grad = (
        zeros(shape, wide, b.input)
        for shape in ((len(b.input) * b.for_input, width), (count * b.for_weight, width), (count,))
    )
    most = _GATHERED_ON_HOST if b.input.is_cpu else _GATHERED_ELSEWHERE
    step = max(1, most // max(1, values.shape[1] * width))
    for first in range(0, len(b.input) if count else 0, step):
        at = slice(first, first + step)
        chosen, factors = classes[at], values[at, :, None]
        if b.for_input:
            x_grad[at] = (factors * b.weight[chosen]).sum(1)
        if b.for_weight:
            x = torch.where(b.wanted[at, None], b.input[at], 0)
            weight_grad.index_add_(0, chosen.flatten(), (factors * x[:, None]).flatten(0, 1))
    if smooths and b.for_input:
        x_grad += of_each * b.weight.sum(0, dtype=wide)
    if smooths and b.for_weight:
        weight_grad += torch.where(b.wanted[:, None], of_each * b.input, 0).sum(0)
    if b.for_bias and count:
        bias_grad.index_add_(0, classes.flatten(), values.flatten()).add_(of_each.sum())
    return [
        x_grad.to(b.input.dtype) if b.for_input else None,
        weight_grad.to(b.weight.dtype) if b.for_weight else None,
        bias_grad.to(b.bias_dtype) if b.for_bias else None,
    ]
