"""What a memory layer takes from a whole batch: its queries' moments, and its softmaxes' entropies."""

import functools
import math
from typing import Any

import torch
from torch import Tensor, nn

from .._ops import opaque
from .._private import after_this_backward_pass, is_under_a_transform
from .._types import wide_type

_snapshot = opaque("snapshot(Tensor x) -> Tensor", torch.empty_like)(torch.clone)


def _wide(x: Tensor) -> Tensor:
    return x.to(wide_type(x.dtype))


def _mean_of_rows(x: Tensor, where: Tensor | None) -> Tensor:
    """Over the first axis, and 0 if no row counts. No shape depends on the mask, so nothing waits."""
    if where is None:
        return x.sum(0) / max(1, len(x))
    return torch.where(where.view(-1, *[1] * (x.ndim - 1)), x, 0).sum(0) / where.sum().clamp_min(1)


def regulariser(logits: Tensor, where: Tensor | None, balance: float, sharpness: float) -> Tensor:
    """Of logits (rows, heads, 2, keys): a sum over the two softmaxes, and a mean over the heads."""
    log_p = _wide(logits).log_softmax(-1)
    p = log_p.exp()
    loss = p.new_zeros(p.shape[1:-1])
    if sharpness:
        loss = loss - sharpness * _mean_of_rows((p * log_p).sum(-1), where)
    if balance:
        use = _mean_of_rows(p, where)
        over_even = use.clamp_min(1e-30).log() + math.log(p.shape[-1])
        loss = loss + balance * (use * over_even).sum(-1)
    return loss.sum(-1).mean()


def _blend(mean: Tensor, variance: Tensor, batch: Tensor) -> None:
    """The moments of a mixture, so that a batch of one row has a spread too. One that overflowed,
    and that a gradient scaler will skip, changes nothing."""
    own_mean, own_variance, share = batch
    step = own_mean - mean
    mixed = (1 - share) * (variance + share * step * step) + share * own_variance
    usable = mixed.to(variance.dtype).isfinite().all()
    mean.copy_(torch.where(usable, mean + share * step, mean))
    variance.copy_(torch.where(usable, mixed, variance))


class _BlendAfterwards(torch.autograd.Function):
    """Passes its input on. The moments change only when no forward pass can be repeated."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, mean: Tensor, variance: Tensor, batch: Tensor) -> Tensor:
        ctx.moments = mean, variance, batch
        return x.clone()

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        if torch.compiler.is_compiling():
            _blend(*ctx.moments)
        else:
            after_this_backward_pass(functools.partial(_blend, *ctx.moments))
        return grad, None, None, None


class CausalNorm(nn.Module):
    """Batch normalisation by the moments of earlier batches, so that a row sees no other row.

    A batch joins them in its backward pass. A forward pass changes nothing, and so gives the same
    when a checkpoint repeats it, or when the layer is called again on the same tokens. A frozen layer
    keeps its moments, since an adapter's checkpoint would not hold them.
    """

    running_mean: Tensor
    running_var: Tensor

    def __init__(self, width: int, momentum: float = 0.5, eps: float = 1e-5, **place: Any) -> None:
        super().__init__()
        self.momentum, self.eps = momentum, eps
        self.weight = nn.Parameter(torch.empty(width, **place))
        self.bias = nn.Parameter(torch.empty(width, **place))
        self.register_buffer("running_mean", torch.empty(width, **place))
        self.register_buffer("running_var", torch.empty(width, **place))
        self.reset_parameters()

    def reset_parameters(self) -> None:
        nn.init.ones_(self.weight), nn.init.ones_(self.running_var)
        nn.init.zeros_(self.bias), nn.init.zeros_(self.running_mean)

    def forward(self, queries: Tensor, where: Tensor | None = None) -> Tensor:
        x, centre, spread = _wide(queries), self.running_mean, self.running_var
        if self.training and torch.compiler.is_compiling():
            # PyTorch 2.4's backward pass would read the moments again, after it has changed them.
            centre, spread = _snapshot(centre), _snapshot(spread)
        standard = (x - centre) * (_wide(spread) + self.eps).rsqrt()
        out = torch.addcmul(self.bias, standard, self.weight).to(queries.dtype)
        if not (self.training and self.weight.requires_grad and out.requires_grad and len(x)):
            return out
        if is_under_a_transform():  # a call then changes no state
            return out
        mean = _mean_of_rows(x.detach(), where)
        variance = _mean_of_rows((x.detach() - mean).square(), where)
        share = torch.full_like(mean, self.momentum) * (1 if where is None else where.any())
        batch = torch.stack([mean, variance, share])
        return _BlendAfterwards.apply(out, self.running_mean, self.running_var, batch)  # type: ignore[no-any-return]

    def extra_repr(self) -> str:
        return f"{len(self.weight)}, momentum={self.momentum}"


def normalise(norm: nn.Module, queries: Tensor, where: Tensor | None) -> Any:
    """Rows that `where` leaves out have no part in any moments."""
    if where is None or isinstance(norm, (nn.LayerNorm, nn.Identity)):
        return norm(queries)
    if isinstance(norm, CausalNorm):
        return norm(queries, where)
    kept = norm(queries[where])
    return kept.new_zeros(queries.shape).index_put((where,), kept)
