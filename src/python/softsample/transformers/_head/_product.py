"""Logits as a formula, and the operations that keep them one or turn them into a sampled loss.

A rule takes the formula and an operation's other arguments. It returns None for what it cannot do.
"""

import dataclasses
import types
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from ...torch import _devices
from ...torch._ops import is_sharded
from ...torch._output_layer import linear_cross_entropy, linear_log_probs

_LEAST_FACTOR, _MOST_FACTOR = 1e-15, 1e15  # so that the ratio of two is within float32's range
_NO_LABEL = -(1 << 63)


@dataclasses.dataclass
class Product:
    """`softcap * tanh(scale * linear(x, weight, bias) / softcap)`."""

    x: Tensor
    weight: Tensor
    bias: Tensor | None
    dtype: torch.dtype
    """What PyTorch would have given. The sampled loss rounds only the product itself."""
    autocast: torch.dtype | None
    sampler: dict[str, Any]
    scale: float = 1.0
    softcap: float | None = None
    sign: int = 0
    """If it is not 0, the value is the log-softmax of the logits, times this."""
    is_transposed: bool = False
    """The classes are the second of three axes, as `cross_entropy` wants them."""
    placements: tuple[Any, ...] | None = None
    """Those of a DTensor."""
    logsumexp: Tensor | None = None
    """Kept from a `gather`, which spares the Trainer's label smoothing a second product."""

    @property
    def shape(self) -> tuple[int, ...]:
        shape = (*self.x.shape[:-1], self.weight.shape[0])
        return (shape[0], shape[2], shape[1]) if self.is_transposed else shape

    @property
    def is_logits(self) -> bool:
        return not (self.sign or self.is_transposed or self.placements)

    def but(self, **changes: Any) -> "Product":
        return dataclasses.replace(self, logsumexp=None, **changes)

    def apply(self, loss: Callable[..., Any], target: Any, **options: Any) -> Any:
        """Calls one of the output layer's functions, under the autocast that the head ran in."""
        options |= {"linear_bias": self.bias, "logit_scale": self.scale, "softcap": self.softcap}
        with _devices.precision(self.x.device, self.autocast):
            return loss(self.x, self.weight, target, **self.sampler | options)


def _are_labels(z: Product, labels: Any, shape: tuple[int, ...]) -> bool:
    is_plain = type(labels) is Tensor and labels.dtype == torch.int64
    return is_plain and labels.device == z.x.device and labels.shape == shape


def _is_last(z: Product, dim: Any) -> bool:
    return isinstance(dim, int) and dim in (-1, z.x.ndim - 1) and not z.is_transposed


def _cast(z: Product, dtype: torch.dtype) -> Product | None:
    is_exact = dtype.is_floating_point and dtype.itemsize <= max(4, z.x.dtype.itemsize)
    return z.but(dtype=dtype) if is_exact and dtype.itemsize > 1 else None


def _to(z: Product, *how: Any, **named: Any) -> Product | None:
    moved = torch.empty(0, dtype=z.dtype, device=z.x.device).to(*how, **named)
    if moved.device != z.x.device:  # as accelerate returns a split model's output to its first GPU
        if moved.device.type != z.x.device.type or is_sharded(z.weight):
            return None
        x, weight = z.x.to(moved.device), z.weight.to(moved.device)
        z = z.but(x=x, weight=weight, bias=None if z.bias is None else z.bias.to(moved.device))
    return _cast(z, moved.dtype)


def _reshaping(name: str) -> Callable[..., Product | None]:
    def rule(z: Product, *how: Any, **named: Any) -> Product | None:
        like = getattr(torch.empty(z.shape, dtype=z.dtype, device="meta"), name)(*how, **named)
        if z.is_transposed or like.shape[-1:] != z.shape[-1:] or like.dtype != z.dtype:
            return None
        return z.but(x=z.x.reshape(*like.shape[:-1], z.x.shape[-1]))

    return rule


def _permuting(name: str) -> Callable[..., Product | None]:
    def rule(z: Product, *how: Any, **named: Any) -> Product | None:
        if z.x.ndim != 3:
            return None
        order = getattr(torch.empty(0, 1, 2, device="meta"), name)(*how, **named).shape
        return z.but(is_transposed=not z.is_transposed) if order == (0, 2, 1) else None

    return rule


def _index(z: Product, index: Any) -> Product | None:
    """Any choice of tokens that keeps all the classes."""
    parts = index if isinstance(index, tuple) else (index,)
    kinds = int, slice, Tensor, types.NoneType, types.EllipsisType
    if z.is_transposed or any(type(part) not in kinds for part in parts):
        return None
    masks = [p for p in parts if isinstance(p, Tensor) and p.dtype in (torch.bool, torch.uint8)]
    axes = sum(p is not None for p in parts) + sum(mask.ndim - 1 for mask in masks)
    if axes >= z.x.ndim or any(p is ... for p in parts):
        last = parts[-1]
        if last is not ... and not (isinstance(last, slice) and last == slice(None)):
            return None
    return z.but(x=z.x[index])


def _multiply(z: Product, by: Any) -> Product | None:
    if not isinstance(by, (int, float)) or z.sign:
        return None
    scale, softcap = z.scale * by, z.softcap and z.softcap * by
    fits = all(_LEAST_FACTOR < factor < _MOST_FACTOR for factor in (scale, softcap or 1))
    return z.but(scale=scale, softcap=softcap) if fits else None


def _divide(z: Product, by: Any) -> Product | None:
    return _multiply(z, 1 / by) if isinstance(by, (int, float)) and by else None


def _tanh(z: Product) -> Product | None:
    return z.but(softcap=1.0) if z.is_logits and z.softcap is None else None


def _add(z: Product, bias: Any) -> Product | None:
    if not z.is_logits or z.softcap or is_sharded(z.bias) or type(bias) is not Tensor:
        return None
    is_a_row = bias.ndim <= z.x.ndim and bias.shape[-1:] == (bias.numel(),) == z.shape[-1:]
    if not is_a_row or bias.device != z.x.device:
        return None
    total = bias.flatten() / z.scale + (0 if z.bias is None else z.bias)
    return _cast(z.but(bias=total.to(z.weight.dtype)), torch.promote_types(z.dtype, bias.dtype))


def _log_softmax(
    z: Product, dim: Any = None, dtype: Any = None, *, _stacklevel: int = 0
) -> Product | None:
    return _cast(z.but(sign=1), dtype or z.dtype) if z.is_logits and _is_last(z, dim) else None


def _gather(z: Product, dim: Any, index: Any) -> Tensor | None:
    if not z.sign or not _is_last(z, dim):
        return None
    if not _are_labels(z, index, (*z.shape[:-1], *index.shape[-1:])):
        return None
    out = z.apply(linear_log_probs, index, ignore_index=_NO_LABEL)
    z.logsumexp = out.logsumexp
    return z.sign * out.log_probs  # type: ignore[no-any-return]


def _sum(z: Product, dim: Any = None, keepdim: bool = False, *, dtype: Any = None) -> Tensor | None:
    if not z.sign or not _is_last(z, dim):
        return None
    if z.logsumexp is None or z.softcap or is_sharded(z.weight):
        any_label = z.x.new_zeros(z.shape[:-1], dtype=torch.int64)
        mean = -z.apply(linear_cross_entropy, any_label, label_smoothing=1.0, reduction="none")
    else:
        wide = z.logsumexp.dtype
        bias = None if z.bias is None else z.bias.mean(dtype=wide)[None]
        with _devices.without_autocast(z.x.device):
            logit = functional.linear(z.x.to(wide), z.weight.mean(0, dtype=wide)[None], bias)
        mean = z.scale * logit[..., 0] - z.logsumexp
    total: Tensor = (z.sign * z.shape[-1] * mean).to(dtype or mean.dtype)
    return total[..., None] if keepdim else total


def _cross_entropy(
    z: Product, target: Any, *, size_average: Any = None, reduce: Any = None, **options: Any
) -> Tensor | None:
    known = {"weight", "ignore_index", "reduction", "label_smoothing"}
    if z.sign or size_average is not None or reduce is not None or options.keys() - known:
        return None
    if z.x.ndim != 2 + z.is_transposed or not _are_labels(z, target, z.x.shape[:-1]):
        return None
    return z.apply(linear_cross_entropy, target, **options)  # type: ignore[no-any-return]


RULES: dict[str, Callable[..., Product | Tensor | None]] = {
    **{name: _reshaping(name) for name in ("view", "reshape", "flatten", "squeeze", "unsqueeze")},
    **{name: _permuting(name) for name in ("transpose", "permute")},
    **dict.fromkeys(("contiguous", "clone"), lambda z: z.but()),
    **dict.fromkeys(("mul", "__mul__", "__rmul__"), _multiply),
    **dict.fromkeys(("div", "__truediv__"), _divide),
    **dict.fromkeys(("add", "__add__"), _add),
    "mT": lambda z: RULES["transpose"](z, -2, -1),
    "float": lambda z: _cast(z, torch.float32),
    "to": _to,
    "__getitem__": _index,
    "tanh": _tanh,
    "log_softmax": _log_softmax,
    "neg": lambda z: z.but(sign=-z.sign) if z.sign else None,
    "gather": _gather,
    "sum": _sum,
    "cross_entropy": _cross_entropy,
}


def _redistribute(z: Product, *, placements: Any, async_op: bool = False) -> Product:
    return z.but(placements=tuple(placements))


def _to_local(z: Product) -> Product | None:
    """Every rank then has all the logits, though it has only its own part of the weight."""
    if not all(placement.is_replicate() for placement in z.placements or ()):
        return None
    return z.but(x=z.x.full_tensor(), placements=None)  # type: ignore[attr-defined]


DTENSOR_RULES: dict[str, Callable[..., Product | None]] = {
    "redistribute": _redistribute,
    "to_local": _to_local,
}
