"""The cross-entropy of an output layer, with its exact value and a sampled gradient."""

from __future__ import annotations  # PyTorch 2.4 cannot compile those of an inner function

import functools
from collections.abc import Callable

import torch
from torch import Tensor

from ..._native import MAX_FIRST_ROW, Variant, real, whole
from .._ops import check_devices, check_tensor, is_sharded, opaque
from . import _linear
from ._batch import DEFAULT_K, Batch, Summary
from ._linear import INTEGERS, Loss, refuse_any
from ._sharded import sharded_loss


def linear_loss(
    loss: Loss, batch: Batch, targets: tuple[Tensor, ...], reduction: str, least_count: int = 0
) -> Tensor:
    _linear.check_reduction(reduction)
    _linear.check_options(batch)
    if any(is_sharded(t) for t in (batch.input, batch.weight, batch.bias, *targets)):
        return sharded_loss(loss, batch, targets, reduction, least_count)
    losses, wanted = loss(functools.partial(_linear.summary_of, batch), *targets)
    return _linear.reduced(losses, wanted, reduction, least_count)


@opaque(
    "wanted_tokens(Tensor target, SymInt ignore_index, SymInt classes) -> Tensor",
    lambda target, *_: target.new_empty(target.shape, dtype=torch.bool),
)
def _wanted_tokens(target: Tensor, ignore_index: int, classes: int) -> Tensor:
    wanted, is_no_class = target != ignore_index, target.clamp(0, classes - 1) != target
    rule = f"must be from 0 to {classes - 1}, or the ignore_index {ignore_index}"
    refuse_any(wanted & is_no_class, "target", target, rule, IndexError)
    return wanted.contiguous()


def _check_target(x: Tensor, target: Tensor) -> None:
    check_tensor("target", target, of_floats=False)
    of_x = tuple(x.shape)
    if target.dtype not in INTEGERS:
        raise TypeError(f"target must hold the classes' numbers as integers, not {target.dtype}")
    if tuple(target.shape) != of_x[:-1]:
        raise ValueError(
            f"target has shape {tuple(target.shape)}, but input of shape {of_x} needs {of_x[:-1]}"
        )
    check_devices("input", x, {"target": target})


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
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    backend: str = "auto",
) -> Tensor:
    """`cross_entropy(linear(input, linear_weight, linear_bias), target)`, with a sampled gradient.

    The value is exact. In the backward pass, `k` picks stand for each token's softmax, which saves
    two of the layer's three matrix products. The gradient's expectation is the dense gradient. The
    batch's logits are never held whole.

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
        variant: An unbiased sampler: a name, or a function.
        seed: `None` draws from PyTorch's generator, which for CUDA tensors is their device's. A
            given one should change at each step.
        first_row: The number of the first token. Ignored ones keep their numbers.
        backend: As for `select`.

    Returns:
        The loss in float32, or for float64 in that. It is not finite if logits overflow, and
        then nor are the gradients.
    """
    _linear.check_layer(input, linear_weight, linear_bias)
    _check_target(input, target)
    ignored = -100 if ignore_index is None else ignore_index
    ignored = whole("ignore_index", ignored, -(1 << 63), MAX_FIRST_ROW)
    smoothing, classes = real("label_smoothing", label_smoothing), linear_weight.shape[0]
    if not 0 <= smoothing <= 1:
        raise ValueError(f"label_smoothing must be from 0 to 1, not {smoothing}")

    def cross_entropies(summarise: Callable[..., Summary], target: Tensor) -> tuple[Tensor, Tensor]:
        wanted = _wanted_tokens(target, ignored, classes)
        summary = summarise(target[..., None], wanted)
        expected = summary.log_probs.view(-1)
        if smoothing:
            expected = (1 - smoothing) * expected + smoothing * summary.mean_log_prob
        return 0 - expected.view(wanted.shape), wanted  # a plain minus would give -0

    batch = Batch(input, linear_weight, linear_bias, logit_scale=logit_scale, softcap=softcap)
    batch.k, batch.variant, batch.seed, batch.first_row = k, variant, seed, first_row
    batch.with_mean, batch.backend = smoothing > 0, backend
    return linear_loss(cross_entropies, batch, (target.long(),), reduction)
