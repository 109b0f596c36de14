"""The custom ops of an output layer's two passes. A compiler sees each as one step."""

import torch
from torch import Tensor

from .._devices import without_autocast
from .._ops import CustomOp, Gradients
from . import _fallback, _kernels
from ._batch import OPTIONS, Batch, Summary, new_summary

_KEPT = "Tensor kept_classes, Tensor kept_weights, Tensor kept_logits"


def summarise(b: Batch) -> Summary:
    with torch.no_grad(), without_autocast(b.input.device):
        return (_kernels.summarise(b) if _kernels.serves(b) else None) or _fallback.summarise(b)


def _gradients(b: Batch) -> tuple[Tensor, ...]:
    """Those that are not asked for are empty."""
    with torch.no_grad(), without_autocast(b.input.device):
        grads = _kernels.gradients(b) if _kernels.serves(b) else _fallback.gradients(b)
    return tuple(b.input.new_empty(0) if grad is None else grad for grad in grads)


def _fake_gradients(b: Batch) -> tuple[Tensor, ...]:
    new = b.input.new_empty
    return (
        new(b.input.shape if b.for_input else 0),
        new(b.weight.shape, dtype=b.weight.dtype) if b.for_weight else new(0),
        new(b.weight.shape[0], dtype=b.bias_dtype) if b.for_bias else new(0),
    )


_backward = CustomOp(
    Batch,
    f"linear_summary_backward(Tensor input, Tensor weight, Tensor wanted, {_KEPT}, "
    "Tensor? log_probs_grad, Tensor? logsumexp_grad, Tensor? mean_log_prob_grad, "
    f"bool for_input, bool for_weight, bool for_bias, {OPTIONS}) -> (Tensor, Tensor, Tensor)",
    _gradients,
    _fake_gradients,
)


def _gradient(b: Batch, needs: set[str]) -> Gradients:
    b.for_input, b.for_weight, b.for_bias = "input" in needs, "weight" in needs, "bias" in needs
    b.mean_log_prob_grad = b.mean_log_prob_grad if b.with_mean else None
    grads = zip(("input", "weight", "bias"), _backward.run(b), strict=True)
    return {name: grad for name, grad in grads if name in needs}


linear_summary = CustomOp(
    Batch,
    "linear_summary(Tensor input, Tensor weight, Tensor? bias, Tensor labels, Tensor wanted, "
    f"Tensor? numbers, Tensor seed, {OPTIONS}) "
    f"-> (Tensor log_probs, Tensor logsumexp, Tensor mean_log_prob, {_KEPT})",
    lambda b: tuple(summarise(b)),
    lambda b: tuple(new_summary(b)),
    _gradient,
    saves="input weight wanted kept_classes kept_weights kept_logits",
)
