"""The operators behind the losses on an output layer. A compiler sees each as one step."""

from typing import Any

import torch
from torch import Tensor

from .._arguments import MAX_SEED
from . import _cuda, _head, _head_gradients
from ._dispatch import Operator


def _wanted_tokens(target: Tensor, ignore_index: int, classes: int) -> Tensor:
    wanted = target != ignore_index
    bad = wanted & ((target < 0) | (target >= classes))
    rule = f"must be from 0 to {classes - 1}, or the ignore_index {ignore_index}"
    if _cuda.is_on_gpu(target):
        torch._assert_async(~bad.any(), f"every target {rule}")
    elif bad.any():
        place = bad.nonzero()[0].tolist()
        name = f"target{place}" if place else "target"
        raise IndexError(f"{name} is {int(target[tuple(place)])}, but {rule}")
    return wanted.contiguous()


Operator(
    "wanted_tokens(Tensor target, SymInt ignore_index, SymInt classes) -> Tensor",
    _wanted_tokens,
    lambda target, *_: target.new_empty(target.shape, dtype=torch.bool),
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
) -> tuple[Tensor, ...]:
    layer = _head.Layer(weight, bias, scale, softcap, dtype, first_class)
    drawing = _head.Drawing(k, variant, 0 if seed is None else int(seed) & MAX_SEED, first_row)
    with torch.no_grad(), torch.autocast(x.device.type, enabled=False):
        return tuple(_head.summarise(x, layer, labels, wanted, numbers, drawing, with_total))


def _fake_summary(x: Tensor, weight: Tensor, *more: Any) -> tuple[Tensor, ...]:
    softcap, dtype, _, with_total, k = more[5:10]
    wide, (classes, width) = _head.wide_type(dtype), weight.shape
    shape = (x.shape[0], _head.columns_of(classes, width, k, with_total and bool(softcap)))
    sums = (x.new_empty(x.shape[0], dtype=wide) for _ in range(3))
    return *sums, x.new_empty(shape, dtype=torch.int32), x.new_empty(shape, dtype=wide)


def _gradients(
    x: Tensor,
    weight: Tensor,
    classes: Tensor,
    terms: Tensor,
    of_logsumexp: Tensor,
    of_label: Tensor,
    of_total: Tensor | None,
    k: int,
    scale: float,
    for_input: bool,
    for_weight: bool,
    bias_dtype: torch.dtype | None,
) -> tuple[Tensor, Tensor, Tensor]:
    """Those that are not asked for are empty."""
    grads, count = (of_logsumexp, of_label, of_total), len(weight)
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
    x, weight, bias, _, wanted, _, ctx.scale, _, _, _, ctx.with_total, ctx.k, *_ = inputs
    ctx.bias_dtype = None if bias is None else bias.dtype
    ctx.mark_non_differentiable(*output[3:])
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(x, weight, *output[3:], wanted)


def _summary_gradient(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
    x, weight, classes, terms, wanted = ctx.saved_tensors
    if not ctx.k:
        raise RuntimeError("linear_summary was called with k = 0, so it has no gradient")
    # The mean of no tokens has an infinite slope, which must not reach the ignored ones.
    of_logsumexp, of_label, of_total = (
        terms.new_zeros(wanted.shape) if grad is None else torch.where(wanted, grad, 0)
        for grad in grads[:3]
    )
    needed = ctx.needs_input_grad[:3]
    given = (of_logsumexp, of_label, of_total if ctx.with_total else None, ctx.k, ctx.scale)
    asked = (needed[0], needed[1], ctx.bias_dtype if needed[2] else None)
    results = _backward.op(x, weight, classes, terms, *given, *asked)
    return tuple(grad if need else None for grad, need in zip(results, needed, strict=True))


Operator(
    "linear_summary(Tensor input, Tensor weight, Tensor? bias, Tensor labels, Tensor wanted, "
    "Tensor numbers, float scale, float softcap, ScalarType dtype, SymInt first_class, "
    "bool with_total, SymInt k, str variant, Tensor? seed, SymInt first_row) "
    "-> (Tensor, Tensor, Tensor, Tensor, Tensor)",
    _summarise,
    _fake_summary,
    _keep_picks,
    _summary_gradient,
)
