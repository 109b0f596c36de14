"""Wraps an output layer whose vocabulary, or whose tokens, are spread over the ranks of a DTensor's mesh.

Each rank samples its own classes. For each token the ranks exchange a log-sum-exp, the logits of
its labels and a checksum of those labels, and any statistics that are wanted, but no other logits.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .. import _devices, _ops
from .._ops import is_sharded, local_part, local_spans, must_not_wait, opaque
from .._private import dtensor_module
from ._batch import Batch, Summary, changed
from ._linear import OfTokens, summary_of


@opaque("agreed(Tensor labels) -> Tensor", lambda labels: labels.new_empty(labels.shape[1:]))
def _agreed(labels: Tensor) -> Tensor:
    """Zeros, if the ranks' labels are the same."""
    differ = (labels != labels[:1]).any()
    why = (
        "ranks that share a vocabulary must have the same tokens, but their targets differ; "
        "under FSDP, compute the loss inside the sharded module's forward"
    )
    if must_not_wait(labels):
        _devices.require(~differ, why)
    elif differ:
        raise ValueError(why)
    return labels.new_zeros(labels.shape[1:])


def _of_every_rank(mesh: Any, dim: int, own: Tensor) -> Tensor:
    """Stacks them. Every rank computes the loss, so each needs only its own part's gradient, and the
    backward pass has nothing to exchange here."""
    dt = dtensor_module()
    along = [dt.Shard(0) if i == dim else dt.Replicate() for i in range(mesh.ndim)]
    every = dt.DTensor.from_local(own.detach()[None], mesh, along, run_check=False).full_tensor()
    here = torch.arange(len(every), device=own.device) == mesh.get_local_rank(dim)
    return torch.where(here.view(-1, *[1] * own.ndim), own, every)


def _join_statistics(
    b: Batch, found: dict[str, Tensor], log_shares: Tensor, gather: Callable[[Tensor], Tensor]
) -> None:
    """As chapter 14 joins spans."""
    log_shares = log_shares.clamp(min=-1e4)  # so that a masked shard adds 0, and not NaN
    if "entropy" in found:
        found["entropy"] = (log_shares.exp() * (gather(found["entropy"]) - log_shares)).sum(0)
    if "log_sum_squares" in found:
        squares = gather(found["log_sum_squares"]) + 2 * log_shares.detach()
        found["log_sum_squares"] = squares.logsumexp(0)
    if "mean_logit" in found:
        found["mean_logit"] = gather(found["mean_logit"]).sum(0)
    if "argmax" in found:  # no logit equals a NaN, and then the class is 0
        tops, places = gather(found["max_logit"]), gather(found["argmax"])
        found["max_logit"] = top = tops.amax(0)
        found["argmax"] = torch.where(tops == top, places, b.all_classes).amin(0) % b.all_classes


def _over_all_classes(b: Batch, own: Summary, mesh: Any, dims: list[int]) -> Summary:
    classes, log_sums = b.weight.shape[0], own.logsumexp[:, None]
    is_own = (b.labels >= b.first_class) & (b.labels < b.first_class + classes)
    logits = torch.where(is_own, own.log_probs + log_sums, 0)
    smooths = b.wants("mean_log_prob") or b.class_weights is not None
    if smooths:  # this rank's share of the mean logit goes along as one more label's
        share = classes / b.all_classes * (own.mean_log_prob[:, None] + log_sums)
        logits = torch.cat([logits, share if classes else torch.zeros_like(share)], 1)
    found = {name: getattr(own, name) for name in b.also.split() if name != "mean_log_prob"}
    if "mean_logit" in found:
        found["mean_logit"] = classes / b.all_classes * own.mean_logit
    for dim in dims:
        gather = functools.partial(_of_every_rank, mesh, dim)
        sent = torch.cat([b.labels.sum(1, True).to(logits.dtype), log_sums, logits], 1)
        checksums, all_sums, all_logits = gather(sent).tensor_split([1, 2], 2)
        log_sums, logits = all_sums.logsumexp(0), all_logits.sum(0) + _agreed(checksums.detach())
        if found:
            _join_statistics(b, found, (all_sums - log_sums)[..., 0], gather)
    logs = torch.where(b.wanted[:, None], logits - log_sums, 0)
    found["logsumexp"] = log_sums[:, 0]
    return changed(
        own,
        log_probs=logs[:, : b.labels.shape[1]],
        mean_log_prob=logs[:, -1] if smooths else own.mean_log_prob,
        **{name: torch.where(b.wanted, each, 0) for name, each in found.items()},
    )


def add_up(tensor: Any) -> Any:
    """The sum of a DTensor is whole on every rank."""
    if not is_sharded(tensor):
        return tensor.sum()
    mesh = tensor.device_mesh
    return tensor.sum().redistribute(mesh, [dtensor_module().Replicate()] * mesh.ndim)


def of_sharded_tokens(function: OfTokens, b: Batch, targets: tuple[Any, ...]) -> tuple[Tensor, ...]:
    """Turns the batch into this rank's part of it. The results are DTensors if the input is one."""
    if b.sparse:
        raise ValueError("sparse=True needs plain tensors, since a DTensor has no sparse gradient")
    if b.learned_scale is not None:
        raise TypeError("with DTensors, logit_scale must be a number; to learn it, scale the input")
    if b.wants("argmax"):
        b.also += " max_logit"
    given: Any = b.weight, b.input, b.bias, *targets
    weight, x, *_ = given
    mesh = next(t.device_mesh for t in given if is_sharded(t))
    leading, whole = tuple(x.shape[:-1]), [dtensor_module().Replicate()] * mesh.ndim
    of_classes = _ops.row_placements(weight, 1) if is_sharded(weight) else whole
    of_tokens = _ops.row_placements(x, len(leading)) if is_sharded(x) else whole
    dims = [dim for dim, placement in enumerate(of_classes) if placement.is_shard()]
    of_tokens = [whole[dim] if dim in dims else p for dim, p in enumerate(of_tokens)]

    b.input = local_part(x, mesh, of_tokens, of_classes)
    b.weight = local_part(weight, mesh, of_classes, of_tokens)
    b.bias = None if b.bias is None else local_part(b.bias, mesh, of_classes, of_tokens)
    b.all_classes = weight.shape[0]
    b.first_class = local_spans(tuple(weight.shape), mesh, of_classes)[0].start
    own = tuple(slice(span.start, span.stop) for span in local_spans(leading, mesh, of_tokens))
    b.numbers = torch.arange(math.prod(leading), device=x.device).view(leading)[own].flatten()
    if b.seed is None:
        is_divided = [dim in dims or p.is_shard() for dim, p in enumerate(of_tokens)]
        b.seed = _ops.shared_seed(mesh, is_divided, b.input)

    def summarise(labels: Tensor, wanted: Tensor) -> Summary:
        summary = summary_of(b, labels, wanted)
        return _over_all_classes(b, summary, mesh, dims) if dims else summary

    results = function(summarise, *(local_part(t, mesh, of_tokens) for t in targets))
    return tuple(_ops.joined(t, mesh, of_tokens, leading) if is_sharded(x) else t for t in results)
