"""A memory layer's slots, and the two ways to read them: by a sampler, or by top-k."""

from typing import Any

import torch
from torch import Tensor, nn

from ..._native import Variant
from .._ops import lookup, select, uncompiled_if
from .._private import is_plain

_MOST_LIBRARY_K = 8192  # whose square is within the limit of a stage's candidates
_BAGS_LACK_BFLOAT16 = torch.__version__ < "2.16"
_BAGS_FAIL_WHEN_FROZEN = torch.__version__ < "2.5"


def _top_k(logits: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The best sums of two logits, and their slots. PyTorch's own operators run on every device."""
    m = logits.shape[-1]
    scores, keys = logits.topk(min(k, m), sorted=False)
    sums = (scores[..., 0, :, None] + scores[..., 1, None, :]).flatten(-2)
    slots = (keys[..., 0, :, None] * m + keys[..., 1, None, :]).flatten(-2)
    best, kept = sums.topk(min(k, m * m), sorted=False)
    return best, slots.gather(-1, kept)


def _top_k_on_the_host(logits: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """The library finds the slots, and their sums are made again, for the gradient. Logits that are
    not finite must reach the output, where a gradient scaler looks for them, and raise no error."""
    m = logits.shape[-1]
    tame = logits.detach().nan_to_num(torch.finfo(logits.dtype).max)
    slots, weights = select(tame, min(k, m * m), axes=2, variant="topk", seed=0)
    best = logits.gather(-1, torch.stack([slots // m, slots % m], -2)).sum(-2)
    return best.masked_fill(weights == 0, -torch.inf), slots


def _lacks_weights_gradient(bank: Tensor) -> bool:
    """On CUDA, `embedding_bag` has that for bfloat16 only from PyTorch 2.16."""
    if _BAGS_FAIL_WHEN_FROZEN and not bank.requires_grad:
        return True
    return _BAGS_LACK_BFLOAT16 and bank.dtype == torch.bfloat16 and not bank.is_cpu


class _WithWeightsGradient(torch.autograd.Function):
    """Passes on sums that were made with detached weights."""

    @staticmethod
    def forward(ctx: Any, sums: Tensor, _weights: Tensor, slots: Tensor, bank: Tensor) -> Tensor:
        ctx.save_for_backward(slots, bank)
        return sums.clone()

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        # One read at a time, since all the rows together are k times the size of the output.
        slots, bank = ctx.saved_tensors
        products = [(bank[read].float() * grad).sum(-1) for read in slots.unbind(-1)]
        return grad, torch.stack(products, -1).to(bank.dtype), None, None


def _read_top_k(bag: "Slots", logits: Tensor, k: int, where: Tensor | None) -> Tensor:
    """Exporters and torch.func still see PyTorch's own operators alone."""
    by_library = logits.is_cpu and is_plain(logits) and k <= _MOST_LIBRARY_K
    best, slots = (_top_k_on_the_host if by_library else _top_k)(logits, k)
    weights = best.softmax(-1) if where is None else best.softmax(-1) * where[..., None]
    weights, slots = weights.to(bag.weight.dtype).flatten(0, -2), slots.flatten(0, -2)
    add_up = super(Slots, bag).forward
    sums: Tensor
    if weights.requires_grad and _lacks_weights_gradient(bag.weight):
        sums = add_up(slots, per_sample_weights=weights.detach())
        sums = _WithWeightsGradient.apply(sums, weights, slots, bag.weight.detach())
    else:
        sums = add_up(slots, per_sample_weights=weights)
    return sums.view(*logits.shape[:-2], sums.shape[-1])


class Slots(nn.EmbeddingBag):
    """An `EmbeddingBag`, since DistributedDataParallel expects a sparse gradient only from one.

    Given `k`, a call takes logits (..., 2, keys) in the place of indices. Every read is then a call
    of this module, and so fires the hooks that fetch a sharded or offloaded weight.
    """

    def reset_parameters(self) -> None:
        """A slot starts with a length of about 1."""
        nn.init.normal_(self.weight, std=self.embedding_dim**-0.5)

    def forward(
        self,
        input: Tensor,
        offsets: Tensor | None = None,
        per_sample_weights: Tensor | None = None,
        *,
        k: int | None = None,
        variant: Variant = "deville",
        where: Tensor | None = None,
    ) -> Tensor:
        if k is None:
            return super().forward(input, offsets, per_sample_weights)
        if variant != "topk":
            return lookup(input, self.weight, k, where=where, variant=variant, sparse=self.sparse)
        out: Tensor = uncompiled_if(self.sparse, _read_top_k)(self, input, k, where)
        return out
