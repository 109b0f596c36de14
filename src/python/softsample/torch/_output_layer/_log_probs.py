"""Each token's log-probabilities and statistics, exact and with sampled gradients."""

from __future__ import annotations  # PyTorch 2.4 cannot compile those of an inner function

import functools
from collections.abc import Collection
from typing import NamedTuple

import torch
from torch import Tensor

from ..._native import MAX_FIRST_ROW, Variant, choice, whole
from .._ops import check_devices, check_tensor, is_sharded, opaque
from . import _linear
from ._batch import DEFAULT_K, Batch, Summary, changed
from ._linear import INTEGERS, OfTokens, Summarise, refuse_any
from ._sharded import of_sharded_tokens


class LogProbs(NamedTuple):
    """What `linear_log_probs` returns. The last four fields are None unless `also` names them."""

    log_probs: Tensor
    """Each label's log-probability, in the shape of `target`. The other fields have one number
    for each token."""
    logsumexp: Tensor
    """The logarithm of the softmax's denominator."""
    entropy: Tensor | None = None
    """The softmax's entropy, in nats."""
    argmax: Tensor | None = None
    """The class with the largest logit. In a tie, it is the first."""
    mean_logit: Tensor | None = None
    """The mean of the logits, over all the classes."""
    log_sum_squares: Tensor | None = None
    """The logarithm of the sum of the squared probabilities."""


_ON_REQUEST = LogProbs._fields[2:]


def of_tokens(function: OfTokens, batch: Batch, targets: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    """Every call of an output layer comes through here, on one device or on many."""
    _linear.check_options(batch)
    if any(is_sharded(t) for t in (batch.input, batch.weight, batch.bias, *targets)):
        return of_sharded_tokens(function, batch, targets)
    return function(functools.partial(_linear.summary_of, batch), *targets)


@opaque(
    "wanted_tokens(Tensor target, SymInt ignore_index, SymInt classes) -> Tensor",
    lambda target, *_: target.new_empty(target.shape, dtype=torch.bool),
)
def _wanted_tokens(target: Tensor, ignore_index: int, classes: int) -> Tensor:
    wanted, is_no_class = target != ignore_index, target.clamp(0, classes - 1) != target
    rule = f"must be from 0 to {classes - 1}, or the ignore_index {ignore_index}"
    refuse_any(wanted & is_no_class, "target", target, rule, IndexError)
    return wanted.contiguous()


def check_target(x: Tensor, target: Tensor, may_have_several: bool = False) -> None:
    check_tensor("target", target, of_floats=False)
    of_x, shape = tuple(x.shape), tuple(target.shape)
    if target.dtype not in INTEGERS:
        raise TypeError(f"target must hold the classes' numbers as integers, not {target.dtype}")
    if shape != of_x[:-1] and not (may_have_several and shape[:-1] == of_x[:-1]):
        raise ValueError(
            f"target has shape {shape}, but input of shape {of_x} needs {of_x[:-1]}"
            + (", or that and one more axis" if may_have_several else "")
        )
    check_devices("input", x, {"target": target})


def checked_ignore_index(given: int | None) -> int:
    return whole("ignore_index", -100 if given is None else given, -(1 << 63), MAX_FIRST_ROW)


def of_one_label(
    summarise: Summarise, target: Tensor, ignored: int, classes: int
) -> tuple[Summary, Tensor]:
    """Also gives the mask of the tokens that are not ignored."""
    wanted = _wanted_tokens(target, ignored, classes)
    return summarise(target[..., None], wanted), wanted


def _of_several_labels(summarise: Summarise, target: Tensor, ignored: int, classes: int) -> Summary:
    """An ignored label stands in as another of its token's, so that it adds no row to a gradient."""
    if not target.shape[-1]:
        return summarise(target, target.new_ones(target.shape[:-1], dtype=torch.bool))
    counts = _wanted_tokens(target, ignored, classes)
    labels = torch.where(counts, target, torch.where(counts, target, 0).amax(-1, keepdim=True))
    summary = summarise(labels, counts.any(-1))
    return changed(summary, log_probs=torch.where(counts, summary.log_probs.view(counts.shape), 0))


def linear_log_probs(
    input: Tensor,
    linear_weight: Tensor,
    target: Tensor,
    *,
    linear_bias: Tensor | None = None,
    ignore_index: int | None = -100,
    temperature: float = 1.0,
    softcap: float | None = None,
    logit_scale: float | Tensor = 1.0,
    also: Collection[str] = (),
    k: int = DEFAULT_K,
    sparse: bool = False,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    backend: str = "auto",
) -> LogProbs:
    """Each token's log-probability of its target, and statistics of its softmax.

    Like `linear_cross_entropy`, it does not keep the logits. Every result is exact, and is 0 for an
    ignored token. `log_probs`, `logsumexp` and `entropy` have unbiased gradients, which share one
    set of `k` picks. The other results have no gradient.

    Args:
        input: The hidden states, of shape (..., D).
        linear_weight: The layer's matrix, of shape (classes, D).
        target: Each token's class, of shape (...), or of shape (..., labels) for several labels a
            token.
        ignore_index: A label with this value gets the log-probability 0. A token is ignored if all
            its labels have it.
        temperature: Divides the logits, after any soft cap.
        also: The optional results to compute: any of "entropy", "argmax", "mean_logit" and
            "log_sum_squares". Those that it does not name cost nothing.
        k: This and the other arguments are as for `linear_cross_entropy`.

    Returns:
        A `LogProbs`, in float32, or in float64 if the inputs are. If a token's logits overflow, its
        results are not finite, and its `argmax` is 0.
    """
    _linear.check_layer(input, linear_weight, linear_bias)
    check_target(input, target, may_have_several=True)
    ignored, classes = checked_ignore_index(ignore_index), linear_weight.shape[0]
    given = [also] if isinstance(also, str) else list(also or ())
    for name in given:
        choice("statistic", name, _ON_REQUEST)
    names, has_several = [name for name in _ON_REQUEST if name in given], target.ndim == input.ndim

    def results(summarise: Summarise, target: Tensor) -> tuple[Tensor, ...]:
        if has_several:
            summary = _of_several_labels(summarise, target, ignored, classes)
        else:
            summary, _ = of_one_label(summarise, target, ignored, classes)
        leading = target.shape[:-1] if has_several else target.shape
        # Copies, which the caller may change in place, since the backward pass reads two of them.
        others = [getattr(summary, name).reshape(leading).clone() for name in ["logsumexp", *names]]
        return summary.log_probs.reshape(target.shape), *others

    batch = Batch(input, linear_weight, linear_bias, softcap=softcap, temperature=temperature)
    batch.k, batch.variant, batch.seed, batch.first_row = k, variant, seed, first_row
    batch.logit_scale, batch.also = logit_scale, " ".join(names)
    batch.sparse, batch.backend = sparse, backend
    log_probs, log_sums, *others = of_tokens(results, batch, (target.long(),))
    return LogProbs(log_probs, log_sums, **{name: others[i] for i, name in enumerate(names)})
