"""What the losses on an output layer share: their checks, the layer's summary, and their mean."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from ... import _native
from ..._native import MAX_LENGTH, choice, positive, whole
from .. import _devices
from .._ops import check_backend, check_devices, check_tensor, must_not_wait, seed_tensor
from .._types import wide_type
from ._batch import DEFAULT_K, Batch, Summary, changed
from ._custom_ops import linear_summary

_FLOAT32_TINY, _FLOAT32_MAX = torch.finfo(torch.float32).tiny, torch.finfo(torch.float32).max

# A loss's picks must be independent of any that made its input or its targets, from the same seed.
_OF_LOSSES = 0x6C6F737365732121

INTEGERS = (torch.int64, torch.int32, torch.int16, torch.int8, torch.uint8)

Summarise = Callable[[Tensor, Tensor], Summary]
"""From the labels, and a mask of the tokens that are wanted, to a row for each token."""

OfTokens = Callable[..., tuple[Tensor, ...]]
"""Takes a Summarise, and then its targets as plain tensors. Each of its results begins with the
input's leading shape."""

_ROWS_OF_A_DENSE_PART = 256


def refuse_any(bad: Tensor, name: str, values: Tensor, rule: str, error: type[Exception]) -> None:
    """A GPU asserts by itself, so that the host need not wait."""
    if must_not_wait(bad):
        _devices.require(~bad.any(), f"every entry of {name} {rule}")
    elif bad.any():
        place = bad.nonzero()[0].tolist()
        raise error(f"{name}{place or ''} is {values[tuple(place)].item()}, but {rule}")


def check_reduction(reduction: str) -> None:
    choice("reduction", reduction, ("mean", "sum", "none"))


def check_layer(x: Tensor, weight: Tensor, bias: Tensor | None) -> None:
    check_tensor("input", x)
    check_tensor("linear_weight", weight)
    if bias is not None:
        check_tensor("linear_bias", bias)
    of_x, of_weight = tuple(x.shape), tuple(weight.shape)
    if len(of_weight) != 2 or not 1 <= of_weight[0] < MAX_LENGTH:
        raise ValueError(f"linear_weight has shape {of_weight}, but must be (classes, width)")
    if of_x[-1:] != of_weight[1:]:
        raise ValueError(
            f"input has shape {of_x}, but linear_weight of shape {of_weight} "
            f"needs (..., {of_weight[1]})"
        )
    if bias is not None and tuple(bias.shape) != of_weight[:1]:
        raise ValueError(
            f"linear_bias has shape {tuple(bias.shape)}, but linear_weight of shape {of_weight} "
            f"needs {of_weight[:1]}"
        )
    check_devices("input", x, {"linear_weight": weight, "linear_bias": bias})


def _type_of_product(x: Tensor, weight: Tensor, bias: Tensor | None) -> torch.dtype:
    """That in which `torch.nn.functional.linear` would make it."""
    given = [t.dtype for t in (x, weight, bias) if t is not None]
    if _devices.is_autocast_on(x.device) and torch.float64 not in given:
        return torch.get_autocast_dtype(x.device.type)
    for name, tensor in ("linear_weight", weight), ("linear_bias", bias):
        if tensor is not None and tensor.dtype != x.dtype:
            raise TypeError(f"input is {x.dtype}, but {name} is {tensor.dtype}")
    return x.dtype


def _one_number(name: str, tensor: Tensor) -> Tensor:
    check_tensor(name, tensor)
    if tensor.numel() != 1:
        raise ValueError(
            f"{name} has shape {tuple(tensor.shape)}, but must be one number; "
            "to give each token its own, scale the input"
        )
    return tensor.reshape(())


def check_options(b: Batch) -> None:
    """Turns them from what the user gave into what the custom op takes."""
    b.dtype = _type_of_product(b.input, b.weight, b.bias)
    b.bias_dtype = b.dtype if b.bias is None else b.bias.dtype
    b.softcap = cap = None if b.softcap is None else positive("softcap", b.softcap)
    if isinstance(b.logit_scale, Tensor):
        b.learned_scale, b.logit_scale = _one_number("logit_scale", b.logit_scale), 1.0
    b.temperature = positive("temperature", b.temperature)
    b.logit_scale = scale = positive("logit_scale", b.logit_scale)
    factors = (scale, cap, scale / cap) if cap else (scale,)
    if not all(_FLOAT32_TINY <= factor <= _FLOAT32_MAX for factor in factors):
        raise ValueError(
            "logit_scale, softcap and their ratio must be within float32's range, "
            f"not {scale} and {cap}"
        )
    if not all(_FLOAT32_TINY <= factor / b.temperature <= _FLOAT32_MAX for factor in factors[:2]):
        raise ValueError(
            f"the temperature {b.temperature} takes logit_scale or softcap out of float32's range"
        )
    if not isinstance(b.sparse, bool):
        raise TypeError(f"sparse must be True or False, not {type(b.sparse).__name__}")
    b.k, b.variant = whole("k", b.k, 1, _native.MAX_READS), _native.unbiased_name(b.variant)
    check_backend(b.backend, b.variant)
    b.first_row = whole("first_row", b.first_row, 0, _native.MAX_FIRST_ROW)
    if b.seed is not None:
        b.seed = seed_tensor(whole("seed", b.seed, 0, _native.MAX_SEED), b.input) ^ _OF_LOSSES
    b.learns = torch.is_grad_enabled()
    if not b.learns:  # the pass is needed, though its picks are not
        b.k, b.variant = min(b.k, DEFAULT_K), "deville"


def _apply_learned_scale(b: Batch, scale: Tensor) -> None:
    """An ignored token or a masked class must not put NaN into the scale's gradient."""
    b.input = torch.where(b.wanted[:, None], b.input, 0) * scale
    if b.bias is not None:  # a sparse gradient has no masked class, and cannot go through `where`
        factors = scale if b.sparse else torch.where(b.bias.isfinite(), scale, 1)
        b.bias = (b.bias * factors).to(b.bias_dtype)


def _weighted_mean_logit(b: Batch, weights: Tensor) -> Tensor:
    """With an exact gradient. It is linear in the layer, so only a soft cap needs the logits."""
    wide, (scale, cap), classes = wide_type(b.dtype), b.scale_and_cap(), len(b.weight)
    shares = weights[b.first_class : b.first_class + classes].to(wide) / max(1, classes)
    x = torch.where(b.wanted[:, None], b.input, 0)
    if not cap:
        sums = (x * (shares[:, None] * b.weight).sum(0)).sum(1)
        return scale * (sums if b.bias is None else sums + (shares * b.bias).sum())

    def of_rows(rows: Tensor) -> Tensor:
        products = torch.nn.functional.linear(rows, b.weight, b.bias).to(wide)
        return cap * (shares * torch.tanh(scale / cap * products)).sum(1)

    parts = x.split(_ROWS_OF_A_DENSE_PART)
    return torch.cat([checkpoint(of_rows, rows, use_reentrant=False) for rows in parts])


def summary_of(b: Batch, labels: Tensor, wanted: Tensor) -> Summary:
    """With a row for each token. `labels` has one more dimension than `wanted`."""
    # A seed is drawn even if no gradient is wanted, since a checkpoint's first pass must move the
    # generator as its second does.
    b.seed, b.wanted = seed_tensor(b.seed, b.input), wanted.flatten()
    b.input = b.input.reshape(wanted.numel(), b.input.shape[-1])
    b.labels = labels.reshape(wanted.numel(), labels.shape[-1])
    if b.learned_scale is not None:
        _apply_learned_scale(b, b.learned_scale)
    run = linear_summary.run
    if b.sparse and torch.compiler.is_compiling():  # a compiled graph has no sparse gradients
        run = torch.compiler.disable(run)
    summary = Summary(*run(b))
    if b.class_weights is None:
        return summary
    means = _weighted_mean_logit(b, b.class_weights) - summary.logsumexp
    return changed(summary, mean_log_prob=torch.where(b.wanted, means, 0))


def weighted_sum(weights: Tensor, values: Tensor) -> Tensor:
    """An unused place counts for nothing, even if its value is infinite."""
    return (weights * torch.where(weights == 0, 0, values)).sum(-1)


def reduced(
    losses: Tensor,
    wanted: Tensor,
    reduction: str,
    least_count: int,
    add_up: Callable[[Tensor], Tensor] = torch.sum,
) -> Tensor:
    """A mean divides by the sum of `wanted`, which is a mask or weights, or by `least_count`."""
    if reduction != "mean":
        return losses if reduction == "none" else add_up(losses)
    count = add_up(wanted)
    return add_up(losses) / (count.clamp(min=least_count) if least_count else count)
