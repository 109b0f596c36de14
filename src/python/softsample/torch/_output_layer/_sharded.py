"""An output layer whose vocabulary, or whose tokens, are spread over the ranks of a DTensor's mesh.

Each rank samples its own classes. The ranks exchange three numbers for each token, and no logits.
"""

import functools
import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .. import _devices
from .._ops import Operator, is_sharded, kinds, local_spans, must_not_wait, strides_of


class Share(NamedTuple):
    """One rank's part of a loss's arguments, as plain tensors."""

    x: Tensor
    weight: Tensor
    bias: Tensor | None
    all_classes: int
    numbers: Tensor | None = None
    """Of its tokens, in the whole batch, and in their own shape."""
    first_class: int = 0
    mesh: Any = None
    of_tokens: tuple[Any, ...] = ()
    """The placements of anything that has an entry for each token."""
    class_dims: tuple[int, ...] = ()
    """The mesh's dimensions that divide the vocabulary."""


def _spread(t: Any, mesh: Any) -> Any:
    """A plain tensor counts as the same on every rank."""
    everywhere = [kinds().Replicate()] * mesh.ndim
    return t if is_sharded(t) else kinds().DTensor.from_local(t, mesh, everywhere, run_check=False)


def share_of(x: Any, weight: Any, bias: Any, *others: Any) -> Share:
    """`others` are the loss's other tensors, any of which may be the one that names the mesh."""
    meshes = [t.device_mesh for t in (weight, x, bias, *others) if is_sharded(t)]
    if not meshes:
        return Share(x, weight, bias, weight.shape[0])
    dt, mesh, leading = kinds(), meshes[0], tuple(x.shape[:-1])
    spread = functools.partial(_spread, mesh=mesh)

    def local(t: Any, placements: list[Any], others: list[Any]) -> Any:
        """Where the others are sharded, each rank has only a part of this one's gradient."""
        sums = [
            dt.Partial() if o.is_shard() else p for p, o in zip(placements, others, strict=True)
        ]
        return spread(t).redistribute(mesh, placements).to_local(grad_placements=sums)

    of_classes = [p if p == dt.Shard(0) else dt.Replicate() for p in spread(weight).placements]
    of_tokens = [
        p if type(p) is dt.Shard and p.dim < len(leading) and not c.is_shard() else dt.Replicate()
        for p, c in zip(spread(x).placements, of_classes, strict=True)
    ]
    own = tuple(slice(span.start, span.stop) for span in local_spans(leading, mesh, of_tokens))
    return Share(
        local(x, of_tokens, of_classes),
        local(weight, of_classes, of_tokens),
        None if bias is None else local(bias, of_classes, of_tokens),
        weight.shape[0],
        torch.arange(math.prod(leading), device=x.device).view(leading)[own],
        local_spans(tuple(weight.shape), mesh, of_classes)[0].start,
        mesh,
        tuple(of_tokens),
        tuple(dim for dim, p in enumerate(of_classes) if p.is_shard()),
    )


def of_own_tokens(share: Share, tensor: Tensor) -> Tensor:
    """This rank's part of a tensor whose leading dimensions are the tokens'."""
    if share.mesh is not None:
        tensor = _spread(tensor, share.mesh).redistribute(share.mesh, share.of_tokens).to_local()
    return tensor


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


Operator(
    "agreed(Tensor labels) -> Tensor", _agreed, lambda labels: labels.new_empty(labels.shape[1:])
)


def _join_classes(
    share: Share, labels: Tensor, log_sums: Tensor, sums: Tensor
) -> tuple[Tensor, Tensor]:
    """Over the whole vocabulary. Every rank computes the loss, so each needs only its own part's
    gradient, and the backward pass has nothing to exchange here."""
    for dim in share.class_dims:
        dt = kinds()
        along = [dt.Shard(0) if i == dim else dt.Replicate() for i in range(share.mesh.ndim)]
        own = torch.stack([log_sums, sums, labels.sum(-1).flatten().to(sums.dtype)]).detach()
        every = dt.DTensor.from_local(own[None], share.mesh, along, run_check=False).full_tensor()
        is_own = torch.arange(len(every), device=own.device) == share.mesh.get_local_rank(dim)
        log_sums = torch.where(is_own[:, None], log_sums, every[:, 0]).logsumexp(0)
        sums = torch.where(is_own[:, None], sums, every[:, 1]).sum(0)
        sums = sums + torch.ops.softsample.agreed(every[:, 2])
    return log_sums, sums


def cross_entropies(
    share: Share,
    labels: Tensor,
    weights: Tensor,
    smoothing: float,
    own: tuple[Tensor, Tensor, Tensor],
) -> Tensor:
    """Over the whole vocabulary, from the log-probabilities, the log-sum-exp and the mean of the
    softmax over this rank's classes. The labels have those weights."""
    (log_probs, log_sums, mean), classes = own, share.weight.shape[0]
    places = labels.reshape(log_probs.shape) - share.first_class
    counts = (places >= 0) & (places < classes) & (weights != 0)
    logits = (weights * torch.where(counts, log_probs + log_sums[:, None], 0)).sum(-1)
    if smoothing and classes:
        logits = logits + smoothing * classes / share.all_classes * (mean + log_sums)
    log_sums, logits = _join_classes(share, labels, log_sums, logits)
    return (weights.sum(-1) + smoothing) * log_sums - logits


def of_all_tokens(share: Share, own: Tensor, leading: tuple[int, ...]) -> Any:
    """A DTensor, from this rank's entry for each of its tokens."""
    placements, strides = list(share.of_tokens), strides_of(leading)
    return kinds().DTensor.from_local(own, share.mesh, placements, shape=leading, stride=strides)


def summed(tensor: Any) -> Any:
    mesh = tensor.device_mesh
    return tensor.sum().redistribute(mesh, [kinds().Replicate()] * mesh.ndim)
