"""The cross-entropy of an output layer, with its exact value and a sampled gradient."""

from __future__ import annotations  # PyTorch 2.4 cannot compile those of an inner function

import torch
from torch import Tensor

from ..._native import Variant, not_negative, real
from .._ops import check_devices, check_tensor, is_sharded
from . import _linear
from ._batch import DEFAULT_K, Batch
from ._linear import OfTokens, Summarise
from ._log_probs import check_target, checked_ignore_index, of_one_label, of_tokens
from ._sharded import add_up


def linear_loss(
    loss: OfTokens, batch: Batch, targets: tuple[Tensor, ...], reduction: str, least_count: int = 0
) -> Tensor:
    """`loss` gives each token's loss, and how much the token counts in a mean."""
    _linear.check_reduction(reduction)
    losses, counts = of_tokens(loss, batch, targets)
    return _linear.reduced(losses, counts, reduction, least_count, add_up)


def _checked_class_weights(weight: Tensor, x: Tensor, classes: int) -> Tensor:
    check_tensor("weight", weight)
    if tuple(weight.shape) != (classes,):
        raise ValueError(
            f"weight has shape {tuple(weight.shape)}, but must be ({classes},), with one number "
            "for each class"
        )
    check_devices("input", x, {"weight": weight})
    return weight.full_tensor() if is_sharded(weight) else weight  # type: ignore[attr-defined]


def linear_cross_entropy(
    input: Tensor,
    linear_weight: Tensor,
    target: Tensor,
    *,
    linear_bias: Tensor | None = None,
    weight: Tensor | None = None,
    reduction: str = "mean",
    ignore_index: int | None = -100,
    label_smoothing: float = 0.0,
    z_loss: float = 0.0,
    k: int = DEFAULT_K,
    sparse: bool = False,
    softcap: float | None = None,
    logit_scale: float | Tensor = 1.0,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    backend: str = "auto",
) -> Tensor:
    """`cross_entropy(linear(input, linear_weight, linear_bias), target)`, with a sampled gradient.

    The loss is exact. In the backward pass, `k` picks stand for each token's softmax, which saves
    two of the layer's three matrix products. The gradient is noisy but unbiased: its expectation is
    the dense gradient. The logits are computed for some of the tokens at a time, and are not kept.

    Args:
        input: The hidden states, of shape (..., D).
        linear_weight: The layer's matrix, of shape (classes, D). It may be a DTensor that is
            sharded over the classes.
        target: Each token's class, as an integer, of shape (...).
        linear_bias: The layer's bias, of shape (classes,).
        weight: A factor for each class's loss, of shape (classes,), as in PyTorch. A mean then
            divides by the sum of the targets' factors.
        reduction: "mean", "sum" or "none". The mean is over the tokens that are not ignored.
        ignore_index: A token with this target has no loss and no gradient.
        label_smoothing: The share of each target that is spread evenly over all classes.
        z_loss: Adds `z_loss * logsumexp**2` to each token's loss. `weight` does not scale this
            term.
        k: The number of picks for each token. More picks give less noise, and as many as there are
            classes give the dense gradient.
        sparse: Gives `linear_weight` and `linear_bias` sparse gradients, for
            `torch.optim.SparseAdam`.
        softcap: The logits become `softcap * tanh(logits / softcap)`.
        logit_scale: Multiplies the logits, before any soft cap. It may be a tensor of one number,
            which then gets a gradient.
        variant: An unbiased sampler: a name, or a function.
        seed: `None` draws from PyTorch's generator, which for CUDA tensors is the device's. If you
            give a seed, change it at each step.
        first_row: The number of the first token. A token's number chooses its random stream, and
            ignored tokens are numbered too.
        backend: As for `select`.

    Returns:
        The loss, in float32, or in float64 if the inputs are. If the logits overflow, neither the
        loss nor the gradients are finite.
    """
    _linear.check_layer(input, linear_weight, linear_bias)
    check_target(input, target)
    ignored, classes = checked_ignore_index(ignore_index), linear_weight.shape[0]
    smoothing, z_loss = real("label_smoothing", label_smoothing), not_negative("z_loss", z_loss)
    if not 0 <= smoothing <= 1:
        raise ValueError(f"label_smoothing must be from 0 to 1, not {smoothing}")
    if smoothing and sparse:
        raise ValueError("label_smoothing gives every class a gradient, so it needs sparse=False")
    weights = None if weight is None else _checked_class_weights(weight, input, classes)

    def cross_entropies(summarise: Summarise, target: Tensor) -> tuple[Tensor, Tensor]:
        summary, counts = of_one_label(summarise, target, ignored, classes)
        expected, mean, log_sums = (
            summary.log_probs.view(-1),
            summary.mean_log_prob,
            summary.logsumexp,
        )
        if weights is not None:
            own = weights.to(expected.dtype)
            counts = torch.where(counts, own[target.clamp(0, classes - 1)], 0)
            expected = counts.flatten() * expected
            mean = mean + (1 - own.mean()) * log_sums if smoothing else mean
        if smoothing:
            expected = (1 - smoothing) * expected + smoothing * mean
        if z_loss:
            expected = expected - z_loss * log_sums.square()
        return 0 - expected.view(target.shape), counts  # a plain minus would give -0

    batch = Batch(input, linear_weight, linear_bias, logit_scale=logit_scale, softcap=softcap)
    batch.k, batch.variant, batch.seed, batch.first_row = k, variant, seed, first_row
    batch.sparse, batch.backend = sparse, backend
    if smoothing:
        batch.also, batch.class_weights = "mean_log_prob" if weights is None else "", weights
    return linear_loss(cross_entropies, batch, (target.long(),), reduction)
