"""The operators behind the losses on an output layer. A compiler sees each as one step."""

from typing import Any

import torch
from torch import Tensor

from .._arguments import MAX_SEED
from . import _head, _head_gradients
from ._backends import must_not_wait
from ._dispatch import Operator


def refuse_any(bad: Tensor, name: str, values: Tensor, rule: str, error: type[Exception]) -> None:
    """A GPU asserts by itself, so that the host need not wait."""
    if must_not_wait(bad):
        torch._assert_async(~bad.any(), f"every entry of {name} {rule}")
    elif bad.any():
        place = bad.nonzero()[0].tolist()
        raise error(f"{name}{place or ''} is {values[tuple(place)].item()}, but {rule}")


def _wanted_tokens(target: Tensor, ignore_index: int, classes: int) -> Tensor:
    wanted = target != ignore_index
    rule = f"must be from 0 to {classes - 1}, or the ignore_index {ignore_index}"
    refuse_any(wanted & ((target < 0) | (target >= classes)), "target", target, rule, IndexError)
    return wanted.contiguous()


Operator(
    "wanted_tokens(Tensor target, SymInt ignore_index, SymInt classes) -> Tensor",
    _wanted_tokens,
    lambda target, *_: target.new_empty(target.shape, dtype=torch.bool),
)


def _taught_rows(indices: Tensor, weights: Tensor, classes: int) -> Tensor:
    used = weights != 0
    refuse_any(weights < 0, "targets.weights", weights, "must not be negative", ValueError)
    rule = f"must be from 0 to {classes - 1}, since the student has {classes} classes"
    beyond = (indices < 0) | (indices >= classes)
    refuse_any(used & beyond, "targets.indices", indices, rule, IndexError)
    return used.any(-1).contiguous()


Operator(
    "taught_rows(Tensor indices, Tensor weights, SymInt classes) -> Tensor",
    _taught_rows,
    lambda indices, *_: indices.new_empty(indices.shape[:-1], dtype=torch.bool),
)


def _summarise(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    labels: Tensor,
    wanted: Tensor,
    numbers: Tensor,
    scale: float,
    softcap: float,
    dtype: torch.dtype,
    first_class: int,
    with_total: bool,
    k: int,
    variant: str,
    seed: Tensor | None,
    first_row: int,
    backend: str | None,
) -> tuple[Tensor, ...]:
    layer = _head.Layer(weight, bias, scale, softcap, dtype, first_class)
    number = 0 if seed is None else int(seed) & MAX_SEED
    drawing = _head.Drawing(k, variant, number, first_row, backend or "auto")
    with torch.no_grad(), torch.autocast(x.device.type, enabled=False):
        return tuple(_head.summarise(x, layer, labels, wanted, numbers, drawing, with_total))


def _fake_summary(x: Tensor, weight: Tensor, *more: Any) -> tuple[Tensor, ...]:
    softcap, dtype, _, with_total, k = more[5:10]
    wide, (classes, width) = _head.wide_type(dtype), weight.shape
    count, labels = more[1].shape
    shape = (count, _head.columns_of(classes, width, labels, k, with_total and bool(softcap)))
    sums = (x.new_empty(size, dtype=wide) for size in (count, (count, labels), count))
    return *sums, x.new_empty(shape, dtype=torch.int32), x.new_empty(shape, dtype=wide)


def _gradients(
    x: Tensor,
    weight: Tensor,
    classes: Tensor,
    terms: Tensor,
    of_logsumexp: Tensor,
    of_labels: Tensor,
    of_total: Tensor | None,
    k: int,
    scale: float,
    for_input: bool,
    for_weight: bool,
    bias_dtype: torch.dtype | None,
) -> tuple[Tensor, Tensor, Tensor]:
    """Those that are not asked for are empty."""
    grads, count = (of_logsumexp, of_labels, of_total), len(weight)
    with torch.no_grad(), torch.autocast(x.device.type, enabled=False):
        slopes = _head_gradients.slopes_of(classes, terms, min(k, count), grads, scale)
        return (
            _head_gradients.of_input(slopes, weight, x.dtype) if for_input else x.new_empty(0),
            _head_gradients.of_weight(slopes, x, count, weight.dtype) if for_weight else x.new_empty(0),
            _head_gradients.of_bias(slopes, count, bias_dtype) if bias_dtype else x.new_empty(0),
        )  # fmt: skip


def _fake_gradients(x: Tensor, weight: Tensor, *more: Any) -> tuple[Tensor, Tensor, Tensor]:
    for_input, for_weight, bias_dtype = more[7:]
    return (
        x.new_empty(x.shape if for_input else 0),
        weight.new_empty(weight.shape) if for_weight else x.new_empty(0),
        x.new_empty(weight.shape[0], dtype=bias_dtype) if bias_dtype else x.new_empty(0),
    )


_backward = Operator(
    "linear_summary_backward(Tensor input, Tensor weight, Tensor classes, Tensor terms, "
    "Tensor logsumexp_grad, Tensor label_grad, Tensor? total_grad, SymInt k, float scale, "
    "bool for_input, bool for_weight, ScalarType? bias_dtype) -> (Tensor, Tensor, Tensor)",
    _gradients,
    _fake_gradients,
)


def _keep_picks(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
    x, weight, bias, labels, wanted, _, ctx.scale, _, _, _, ctx.with_total, ctx.k, *_ = inputs
    ctx.bias_dtype = None if bias is None else bias.dtype
    ctx.labels = labels.shape[1]
    ctx.mark_non_differentiable(*output[3:])
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(x, weight, *output[3:], wanted)


def _summary_gradient(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
    x, weight, classes, terms, wanted = ctx.saved_tensors
    if not ctx.k:
        raise RuntimeError("linear_summary was called with k = 0, so it has no gradient")
    # The mean of no tokens has an infinite slope, which must not reach the ignored ones.
    masks = wanted, wanted[:, None].expand(-1, ctx.labels), wanted
    of_logsumexp, of_labels, of_total = (
        terms.new_zeros(mask.shape) if grad is None else torch.where(mask, grad, 0)
        for mask, grad in zip(masks, grads, strict=False)
    )
    needed = ctx.needs_input_grad[:3]
    given = (of_logsumexp, of_labels, of_total if ctx.with_total else None, ctx.k, ctx.scale)
    asked = (needed[0], needed[1], ctx.bias_dtype if needed[2] else None)
    results = _backward.op(x, weight, classes, terms, *given, *asked)
    return tuple(grad if need else None for grad, need in zip(results, needed, strict=True))


Operator(
    "linear_summary(Tensor input, Tensor weight, Tensor? bias, Tensor labels, Tensor wanted, "
    "Tensor numbers, float scale, float softcap, ScalarType dtype, SymInt first_class, "
    "bool with_total, SymInt k, str variant, Tensor? seed, SymInt first_row, str? backend=None) "
    "-> (Tensor, Tensor, Tensor, Tensor, Tensor)",
    _summarise,
    _fake_summary,
    _keep_picks,
    _summary_gradient,
)
