"""The custom ops of an output layer's two passes. A compiler sees each as one step."""

import dataclasses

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
    "Tensor? entropy_grad, Tensor? entropy, Tensor? logsumexp, "
    f"bool for_input, bool for_weight, bool for_bias, {OPTIONS}) -> (Tensor, Tensor, Tensor)",
    _gradients,
    _fake_gradients,
)


def _dense_gradient(b: Batch, needs: set[str]) -> dict[str, Tensor]:
    b.for_input, b.for_weight, b.for_bias = "input" in needs, "weight" in needs, "bias" in needs
    grads = zip(("input", "weight", "bias"), _backward.run(b), strict=True)
    return {name: grad for name, grad in grads if name in needs}


def _sparse_gradient(b: Batch, needs: set[str]) -> dict[str, Tensor]:
    """The dense one of a smaller layer, which has only the classes that some token has kept."""
    used = b.kept_classes >= 0
    classes, places = b.kept_classes[used].unique(return_inverse=True)
    small = dataclasses.replace(b, kept_classes=b.kept_classes.masked_scatter(used, places.int()))
    small.weight = b.weight[: max(len(classes), b.picks())]  # only its shape is read
    return {
        name: torch.sparse_coo_tensor(
            classes.long()[None],
            rows[: len(classes)],
            (len(b.weight), *rows.shape[1:]),
            is_coalesced=True,
            check_invariants=False,
        )
        for name, rows in _dense_gradient(small, needs).items()
    }


def _gradient(b: Batch, needs: set[str]) -> Gradients:
    b.mean_log_prob_grad = b.mean_log_prob_grad if b.wants("mean_log_prob") else None
    if b.entropy_grad is None or not b.wants("entropy"):
        b.entropy_grad = b.entropy = b.logsumexp = None
    sparse = needs - {"input"} if b.sparse else set()
    return {**_dense_gradient(b, needs - sparse), **(_sparse_gradient(b, sparse) if sparse else {})}


linear_summary = CustomOp(
    Batch,
    "linear_summary(Tensor input, Tensor weight, Tensor? bias, Tensor labels, Tensor wanted, "
    f"Tensor? numbers, Tensor seed, {OPTIONS}) "
    f"-> ({', '.join(f'Tensor {name}' for name in Summary._fields)})",
    lambda b: tuple(summarise(b)),
    lambda b: tuple(new_summary(b)),
    _gradient,
    saves="input weight wanted kept_classes kept_weights kept_logits logsumexp entropy",
)
