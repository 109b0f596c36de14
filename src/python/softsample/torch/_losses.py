"""Losses with their exact value, and a sampled gradient."""

import math
import numbers
from typing import Any

import torch
from torch import Tensor

from .._arguments import BIASED, MAX_FIRST_ROW, MAX_SEED, choice, variant_address, whole
from .._library import MAX_LENGTH, MAX_READS
from . import _head_operators, _head_sharded, _seeds  # noqa: F401, for its operators
from ._functions import check_tensor
from ._sharded import common_seed, is_sharded

DEFAULT_K = 16
"""Chosen from the study `output-layer`."""

_INTEGERS = (torch.int64, torch.int32, torch.int16, torch.int8, torch.uint8)


def _real(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    return float(value)


def _positive(name: str, value: Any) -> float:
    if not 0 < _real(name, value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def check_unbiased(variant: str) -> None:
    variant_address(variant)
    if variant in BIASED:
        raise ValueError(
            f'the variant "{variant}" is biased, and a model does not learn through it'
        )


def _check_sizes(x: Tensor, weight: Tensor, bias: Tensor | None, target: Tensor) -> None:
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
    if target.dtype not in _INTEGERS:
        raise TypeError(f"target must hold the classes' numbers as integers, not {target.dtype}")
    if tuple(target.shape) != of_x[:-1]:
        raise ValueError(
            f"target has shape {tuple(target.shape)}, but input of shape {of_x} needs {of_x[:-1]}"
        )
    for name, tensor in ("linear_weight", weight), ("linear_bias", bias), ("target", target):
        if tensor is not None and tensor.device != x.device:
            raise ValueError(f"input is on {x.device}, but {name} is on {tensor.device}")


def _type_of_product(x: Tensor, weight: Tensor, bias: Tensor | None) -> torch.dtype:
    """That in which `torch.nn.functional.linear` would make it."""
    device, given = x.device.type, [t.dtype for t in (x, weight, bias) if t is not None]
    if device != "meta" and torch.is_autocast_enabled(device) and torch.float64 not in given:
        return torch.get_autocast_dtype(device)
    for name, dtype in zip(("linear_weight", "linear_bias"), given[1:], strict=False):
        if dtype != x.dtype:
            raise TypeError(f"input is {x.dtype}, but {name} is {dtype}")
    return x.dtype


def _seed_for(share: _head_sharded.Share, seed: int | None) -> Tensor:
    """Ranks that hold the same tokens and classes must get the same gradient."""
    copies = [
        size > 1 and placement.is_replicate() and dim not in share.class_dims
        for dim, (placement, size) in enumerate(
            zip(share.of_tokens, share.mesh.shape if share.mesh else (), strict=True)
        )
    ]
    return _seeds.seed_tensor(common_seed(share.mesh) if seed is None and any(copies) else seed)


def linear_cross_entropy(
    input: Tensor,
    linear_weight: Tensor,
    target: Tensor,
    *,
    linear_bias: Tensor | None = None,
    reduction: str = "mean",
    ignore_index: int | None = -100,
    label_smoothing: float = 0.0,
    k: int = DEFAULT_K,
    softcap: float | None = None,
    logit_scale: float = 1.0,
    variant: str = "deville",
    seed: int | None = None,
    first_row: int = 0,
) -> Tensor:
    """`cross_entropy(linear(input, linear_weight, linear_bias), target)`, with a sampled gradient.

    The value is exact. In the backward pass, `k` picks stand for each token's softmax, which saves
    two of the layer's three matrix products. The gradient's expectation is the dense gradient. The
    batch's logits are never held whole, and nothing is sampled if no gradient is wanted.

    Args:
        input: Of shape (..., D).
        linear_weight: Of shape (classes, D). A DTensor may be sharded over the classes.
        target: The classes' numbers, of shape (...).
        linear_bias: Of shape (classes,).
        reduction: "mean", over the tokens that are not ignored, or "sum" or "none".
        ignore_index: A token with this target has no loss and no gradient.
        label_smoothing: The share of each target that is spread evenly over all classes.
        k: More picks give less noise. As many as there are classes give the dense gradient.
        softcap: The logits become `softcap * tanh(logits / softcap)`.
        logit_scale: Multiplies the logits, before any cap.
        variant: An unbiased one of `softsample.variants`.
        seed: `None` draws from PyTorch's generator. A given one should change at each step.
        first_row: The number of the first token. Ignored ones keep their numbers.

    Returns:
        The loss in float32, or for float64 in that. It is not finite if logits overflow, and
        then nor are the gradients.
    """
    check_tensor("input", input)
    check_tensor("linear_weight", linear_weight)
    check_tensor("target", target, of_floats=False)
    if linear_bias is not None:
        check_tensor("linear_bias", linear_bias)
    _check_sizes(input, linear_weight, linear_bias, target)
    dtype, classes = _type_of_product(input, linear_weight, linear_bias), linear_weight.shape[0]
    choice("reduction", reduction, ("mean", "sum", "none"))
    ignored = whole(
        "ignore_index", -100 if ignore_index is None else ignore_index, -(1 << 63), MAX_FIRST_ROW
    )
    smoothing = _real("label_smoothing", label_smoothing)
    if not 0 <= smoothing <= 1:
        raise ValueError(f"label_smoothing must be from 0 to 1, not {smoothing}")
    cap = 0.0 if softcap is None else _positive("softcap", softcap)
    scale, k = _positive("logit_scale", logit_scale), whole("k", k, 1, MAX_READS)
    check_unbiased(variant)
    first_row = whole("first_row", first_row, 0, MAX_FIRST_ROW)
    seed = None if seed is None else whole("seed", seed, 0, MAX_SEED)

    given = (input, linear_weight, linear_bias, target.long())
    sharded = any(is_sharded(t) for t in given)
    share = (_head_sharded.own_share if sharded else _head_sharded.whole_share)(*given)
    wanted = torch.ops.softsample.wanted_tokens(share.target, ignored, classes)
    sampling = torch.is_grad_enabled() and any(t is not None and t.requires_grad for t in given)
    log_sums, of_label, total, _, _ = torch.ops.softsample.linear_summary(
        share.x.reshape(wanted.numel(), input.shape[-1]),
        share.weight,
        share.bias,
        share.target.flatten(),
        wanted.flatten(),
        share.numbers,
        *(scale, cap, dtype, share.first_class, smoothing > 0),
        *(k if sampling else 0, variant, _seed_for(share, seed) if sampling else None, first_row),
    )
    if smoothing:
        of_label = (1 - smoothing) * of_label + smoothing / classes * total
    log_sums, of_label = _head_sharded.join_classes(share, log_sums, of_label)
    losses = torch.where(wanted, (log_sums - of_label).view(wanted.shape), 0)
    add_up = torch.sum
    if is_sharded(input):
        losses, wanted = (
            _head_sharded.of_all_tokens(share, t, tuple(target.shape)) for t in (losses, wanted)
        )
        add_up = _head_sharded.summed  # type: ignore[assignment]
    if reduction == "none":
        return losses
    return add_up(losses) if reduction == "sum" else add_up(losses) / add_up(wanted)
