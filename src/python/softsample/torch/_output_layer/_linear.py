"""What the losses on an output layer share: their checks, the cross-entropies, and their mean."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..._native import (
    MAX_FIRST_ROW,
    MAX_LENGTH,
    MAX_READS,
    MAX_SEED,
    Variant,
    choice,
    positive,
    unbiased_name,
    whole,
)
from .. import _devices, _ops
from .._ops import are_plain, check_tensor, common_seed, is_sharded
from . import _operators, _sharded
from ._sharded import Share

_FLOAT32_TINY, _FLOAT32_MAX = torch.finfo(torch.float32).tiny, torch.finfo(torch.float32).max

DEFAULT_K = 16
"""Chosen from the study `output-layer`."""

# A loss's picks must be independent of any that made its input or its targets, from the same seed.
_OF_LOSSES = 0x6C6F737365732121

INTEGERS = (torch.int64, torch.int32, torch.int16, torch.int8, torch.uint8)


def check_reduction(reduction: str) -> None:
    choice("reduction", reduction, ("mean", "sum", "none"))


def check_beside(name: str, first: Tensor, others: dict[str, Tensor | None]) -> None:
    for other, tensor in others.items():
        if tensor is not None and tensor.device != first.device:
            raise ValueError(f"{name} is on {first.device}, but {other} is on {tensor.device}")


def check_layer(x: Tensor, weight: Tensor, bias: Tensor | None) -> None:
    check_tensor("input", x)
    check_tensor("linear_weight", weight)
    if bias is not None:
        check_tensor("linear_bias", bias)
    of_x, of_weight = tuple(x.shape), tuple(weight.shape)
    if len(of_weight) != 2 or not 1 <= of_weight[0] < MAX_LENGTH:
        raise ValueError(f"linear_weight has shape {of_weight}, but must be (classes, width)")
    if of_x[-1:] != of_weight[1:]:
        raise ValueError(
            f"input has shape {of_x}, but linear_weight of shape {of_weight} "
            f"needs (..., {of_weight[1]})"
        )
    if bias is not None and tuple(bias.shape) != of_weight[:1]:
        raise ValueError(
            f"linear_bias has shape {tuple(bias.shape)}, but linear_weight of shape {of_weight} "
            f"needs {of_weight[:1]}"
        )
    check_beside("input", x, {"linear_weight": weight, "linear_bias": bias})


def _type_of_product(x: Tensor, weight: Tensor, bias: Tensor | None) -> torch.dtype:
    """That in which `torch.nn.functional.linear` would make it."""
    given = [t.dtype for t in (x, weight, bias) if t is not None]
    if _devices.is_autocast_on(x.device) and torch.float64 not in given:
        return torch.get_autocast_dtype(x.device.type)
    for name, tensor in ("linear_weight", weight), ("linear_bias", bias):
        if tensor is not None and tensor.dtype != x.dtype:
            raise TypeError(f"input is {x.dtype}, but {name} is {tensor.dtype}")
    return x.dtype


def _seed_for(share: Share, seed: int | None) -> Tensor:
    """Ranks that hold the same tokens and classes must get the same gradient. One is drawn even if no
    gradient is wanted, since a checkpoint's first pass must move the generator as its second does."""
    if seed is not None:
        return _ops.seed_tensor(seed, share.x) ^ _OF_LOSSES
    copies = [
        size > 1 and placement.is_replicate() and dim not in share.class_dims
        for dim, (placement, size) in enumerate(
            zip(share.of_tokens, share.mesh.shape if share.mesh else (), strict=True)
        )
    ]
    return _ops.seed_tensor(common_seed(share.mesh, share.x) if any(copies) else None, share.x)


class Options(NamedTuple):
    """As the user gave them."""

    k: int
    softcap: float | None
    logit_scale: float
    variant: Variant
    seed: int | None
    first_row: int
    backend: str


def summarise(
    share: Share,
    labels: Tensor,
    wanted: Tensor,
    options: Options,
    temperature: float,
    with_mean: bool,
) -> tuple[Tensor, Tensor, Tensor]:
    """The labels' log-probabilities, the log-sum-exp and the mean, over this rank's classes."""
    x, weight, bias = share[:3]
    dtype = _type_of_product(x, weight, bias)
    cap = 0.0 if options.softcap is None else positive("softcap", options.softcap)
    scale, k = positive("logit_scale", options.logit_scale), whole("k", options.k, 1, MAX_READS)
    factors = (scale, cap, scale / cap) if cap else (scale,)
    if not all(_FLOAT32_TINY <= factor <= _FLOAT32_MAX for factor in factors):
        raise ValueError(
            "logit_scale, softcap and their ratio must be within float32's range, "
            f"not {scale} and {options.softcap}"
        )
    variant = unbiased_name(options.variant)
    _ops.check(options.backend, variant)
    first_row = whole("first_row", options.first_row, 0, MAX_FIRST_ROW)
    seed = None if options.seed is None else whole("seed", options.seed, 0, MAX_SEED)
    if not torch.is_grad_enabled():
        k, variant = min(k, DEFAULT_K), "deville"  # the pass is needed, though its picks are not
    plain = are_plain(x, weight, bias, labels, wanted)
    run = _operators.linear_summary.direct if plain else torch.ops.softsample.linear_summary
    log_probs, log_sums, mean, *_ = run(
        x.reshape(wanted.numel(), x.shape[-1]),
        weight,
        bias,
        labels.reshape(wanted.numel(), labels.shape[-1]),
        wanted.flatten(),
        None if share.numbers is None else share.numbers.flatten(),
        *(scale / temperature, cap / temperature, dtype, share.first_class, share.all_classes),
        *(with_mean, k, variant, _seed_for(share, seed)),
        *(first_row, options.backend, torch.is_grad_enabled()),
    )
    return log_probs, log_sums, mean


def weighted_sum(weights: Tensor, values: Tensor) -> Tensor:
    """An unused place counts for nothing, even if its value is infinite."""
    return (weights * torch.where(weights == 0, 0, values)).sum(-1)


def cross_entropies(
    share: Share,
    labels: Tensor,
    weights: Tensor | None,
    wanted: Tensor,
    options: Options,
    temperature: float = 1.0,
    smoothing: float = 0.0,
) -> Tensor:
    """Of this rank's tokens, in the shape of `wanted`, and 0 where that is false.

    `labels` and their `weights` have one more dimension. Without weights, a token has one label.
    """
    own = log_probs, _, mean = summarise(share, labels, wanted, options, temperature, smoothing > 0)
    if weights is not None:
        weights = weights.reshape(log_probs.shape).to(log_probs.dtype)
    if share.class_dims:
        weights = torch.full_like(log_probs, 1 - smoothing) if weights is None else weights
        losses = _sharded.cross_entropies(share, labels, weights, smoothing, own)
        return torch.where(wanted, losses.view(wanted.shape), 0)
    expected = log_probs.view(-1) if weights is None else weighted_sum(weights, log_probs)
    if smoothing:
        expected = (1 - smoothing) * expected + smoothing * mean
    return 0 - expected.view(wanted.shape)  # a plain minus would give -0


def reduced(
    share: Share, x: Tensor, losses: Tensor, wanted: Tensor, reduction: str, least_count: int = 0
) -> Tensor:
    """From the losses of this rank's tokens. A mean divides by at least `least_count`."""
    add_up = torch.sum
    if is_sharded(x):
        losses, wanted = (
            _sharded.of_all_tokens(share, t, tuple(x.shape[:-1])) for t in (losses, wanted)
        )
        add_up = _sharded.summed  # type: ignore[assignment]
    if reduction != "mean":
        return losses if reduction == "none" else add_up(losses)
    count = add_up(wanted)
    return add_up(losses) / (count.clamp(min=least_count) if least_count else count)
