"""Wraps a loss whose vocabulary, or whose tokens, are spread over the ranks of a DTensor's mesh.

Each rank samples its own classes. For each token the ranks exchange a log-sum-exp, the logits of
its labels and a checksum of those labels, and no other logits.
"""

import math
from typing import Any

import torch
from torch import Tensor

from .. import _devices, _ops
from .._ops import is_sharded, local_part, local_spans, must_not_wait, opaque
from .._private import dtensor_module
from ._batch import Batch, Summary
from ._linear import Loss, reduced, summary_of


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


def _over_all_classes(b: Batch, own: Summary, mesh: Any, dims: list[int]) -> Summary:
    """Every rank computes the loss, so each needs only its own part's gradient, and the backward
    pass has nothing to exchange here."""
    dt, classes, log_sums = dtensor_module(), b.weight.shape[0], own.logsumexp[:, None]
    is_own = (b.labels >= b.first_class) & (b.labels < b.first_class + classes)
    logits = torch.where(is_own, own.log_probs + log_sums, 0)
    if b.with_mean:  # this rank's share of the mean logit goes along as one more label's
        share = classes / b.all_classes * (own.mean_log_prob[:, None] + log_sums)
        logits = torch.cat([logits, share if classes else torch.zeros_like(share)], 1)
    for dim in dims:
        along = [dt.Shard(0) if i == dim else dt.Replicate() for i in range(mesh.ndim)]
        sent = torch.cat([b.labels.sum(1, True).to(logits.dtype), log_sums, logits], 1).detach()
        every = dt.DTensor.from_local(sent[None], mesh, along, run_check=False).full_tensor()
        checksums, all_sums, all_logits = every.tensor_split([1, 2], 2)
        here = torch.arange(len(every), device=sent.device)[:, None, None] == mesh.get_local_rank(
            dim
        )
        log_sums = torch.where(here, log_sums, all_sums).logsumexp(0)
        logits = torch.where(here, logits, all_logits).sum(0) + _agreed(checksums)
    logs = torch.where(b.wanted[:, None], logits - log_sums, 0)
    return Summary(
        logs[:, : b.labels.shape[1]],
        torch.where(b.wanted, log_sums[:, 0], 0),
        logs[:, -1] if b.with_mean else own.mean_log_prob,
        own.kept_classes,
        own.kept_weights,
        own.kept_logits,
    )


def sharded_loss(
    loss: Loss, b: Batch, targets: tuple[Any, ...], reduction: str, least_count: int
) -> Tensor:
    """Turns the batch into this rank's part of it. The result is a DTensor if the input is one."""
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

    def add_up(tensor: Any) -> Any:
        return tensor.sum().redistribute(mesh, whole) if is_sharded(x) else tensor.sum()

    losses, wanted = loss(summarise, *(local_part(t, mesh, of_tokens) for t in targets))
    if is_sharded(x):
        losses, wanted = (_ops.joined(t, mesh, of_tokens, leading) for t in (losses, wanted))
    return reduced(losses, wanted, reduction, least_count, add_up)
