"""The cross-entropy of an output layer, with its exact value and a sampled gradient."""

import torch
from torch import Tensor

from ..._native import MAX_FIRST_ROW, Variant, real, whole
from .._ops import check_tensor, is_plain
from . import _linear, _sharded
from ._linear import DEFAULT_K, INTEGERS
from ._operators import wanted_tokens


def _check_target(x: Tensor, target: Tensor) -> None:
    check_tensor("target", target, of_floats=False)
    of_x = tuple(x.shape)
    if target.dtype not in INTEGERS:
        raise TypeError(f"target must hold the classes' numbers as integers, not {target.dtype}")
    if tuple(target.shape) != of_x[:-1]:
        raise ValueError(
            f"target has shape {tuple(target.shape)}, but input of shape {of_x} needs {of_x[:-1]}"
        )
    _linear.check_beside("input", x, {"target": target})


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
    _linear.check_reduction(reduction)
    ignored = whole(
        "ignore_index", -100 if ignore_index is None else ignore_index, -(1 << 63), MAX_FIRST_ROW
    )
    smoothing, classes = real("label_smoothing", label_smoothing), linear_weight.shape[0]
    if not 0 <= smoothing <= 1:
        raise ValueError(f"label_smoothing must be from 0 to 1, not {smoothing}")

    share = _sharded.share_of(input, linear_weight, linear_bias, target)
    target = _sharded.of_own_tokens(share, target.long())
    find = wanted_tokens.direct if is_plain(target) else torch.ops.softsample.wanted_tokens
    wanted, labels = find(target, ignored, classes), target[..., None]
    options = _linear.Options(k, softcap, logit_scale, variant, seed, first_row, backend)
    losses = _linear.cross_entropies(share, labels, None, wanted, options, smoothing=smoothing)
    return _linear.reduced(share, input, losses, wanted, reduction)
