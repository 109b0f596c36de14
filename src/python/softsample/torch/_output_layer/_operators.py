"""The operators behind the losses on an output layer. A compiler sees each as one step."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..._native import MAX_FIRST_ROW, MAX_READS, whole
from .. import _devices
from .._ops import Operator, are_plain, beside, must_not_wait
from . import _fallback, _kernels, _tiles
from ._tiles import Backward, Drawing, Kept, Layer, Summary, Tokens


def refuse_any(bad: Tensor, name: str, values: Tensor, rule: str, error: type[Exception]) -> None:
    """A GPU asserts by itself, so that the host need not wait."""
    if must_not_wait(bad):
        _devices.require(~bad.any(), f"every entry of {name} {rule}")
    elif bad.any():
        place = bad.nonzero()[0].tolist()
        raise error(f"{name}{place or ''} is {values[tuple(place)].item()}, but {rule}")


def _wanted_tokens(target: Tensor, ignore_index: int, classes: int) -> Tensor:
    wanted = target != ignore_index
    rule = f"must be from 0 to {classes - 1}, or the ignore_index {ignore_index}"
    refuse_any(
        wanted & (target.clamp(0, classes - 1) != target), "target", target, rule, IndexError
    )
    return wanted.contiguous()


wanted_tokens = Operator(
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


def summarise(tokens: Tokens, layer: Layer, drawing: Drawing, with_mean: bool) -> Summary:
    x, summary = tokens.x, None
    with torch.no_grad(), _devices.without_autocast(x.device):
        if _kernels.serves(layer.weight, layer.dtype, drawing.backend):
            summary = _kernels.summarise(tokens, layer, drawing, with_mean)
        return summary or _fallback.summarise(tokens, layer, drawing, with_mean)


def _fitted(x: Tensor, name: str, given: Tensor | None, shape: Any, dtype: torch.dtype) -> Any:
    """The library trusts its sizes. Tensors on other devices never reach it, and need no packing."""
    if given is None or not (x.is_cpu or x.is_cuda):
        return given
    return beside(x, name, given, shape, dtype)


def _check_layer(x: Tensor, weight: Tensor) -> None:
    if (
        x.ndim != 2
        or weight.ndim != 2
        or x.shape[1] != weight.shape[1]
        or x.device != weight.device
    ):
        raise ValueError(
            f"input of shape {tuple(x.shape)} on {x.device} does not fit a weight of shape "
            f"{tuple(weight.shape)} on {weight.device}"
        )


class _Call(NamedTuple):
    """The arguments of linear_summary."""

    x: Tensor
    weight: Tensor
    bias: Tensor | None
    labels: Tensor
    wanted: Tensor
    numbers: Tensor | None
    scale: float
    softcap: float
    dtype: torch.dtype
    first_class: int
    all_classes: int
    with_mean: bool
    k: int
    variant: str
    seed: Tensor
    first_row: int
    backend: str
    learns: bool

    def layer(self) -> Layer:
        return Layer(*(getattr(self, field) for field in Layer._fields))


def _flat(summary: Summary) -> tuple[Tensor, ...]:
    return *summary[:3], *summary.kept


def _summarise(*arguments: Any) -> tuple[Tensor, ...]:
    c = _Call(*arguments)
    _check_layer(c.x, c.weight)
    count = len(c.x)
    tokens = Tokens(
        c.x,
        _fitted(c.x, "labels", c.labels, (count, *c.labels.shape[-1:]), torch.int64),
        _fitted(c.x, "wanted", c.wanted, (count,), torch.bool),
        _fitted(c.x, "numbers", c.numbers, (count,), torch.int64),
    )
    bias = _fitted(c.x, "bias", c.bias, (len(c.weight),), c.dtype)
    k, first_row = whole("k", c.k, 1, MAX_READS), whole("first_row", c.first_row, 0, MAX_FIRST_ROW)
    drawing = Drawing(k, c.variant, c.seed, first_row, c.backend, c.learns)
    return _flat(summarise(tokens, c.layer()._replace(bias=bias), drawing, c.with_mean))


def _fake_summary(*arguments: Any) -> tuple[Tensor, ...]:
    c = _Call(*arguments)
    tokens = Tokens(c.x, c.labels, c.wanted, c.numbers)
    return _flat(_tiles.new_summary(tokens, c.layer(), c.k, c.with_mean))


class _BackwardCall(NamedTuple):
    """The arguments of linear_summary_backward."""

    x: Tensor
    weight: Tensor
    wanted: Tensor
    classes: Tensor
    weights: Tensor
    logits: Tensor
    log_prob_grad: Tensor | None
    logsumexp_grad: Tensor | None
    mean_grad: Tensor | None
    labels: int
    k: int
    scale: float
    softcap: float
    for_input: bool
    for_weight: bool
    bias_dtype: torch.dtype | None
    backend: str


def _gradients(*arguments: Any) -> tuple[Tensor, ...]:
    """Those that are not asked for are empty."""
    c = _BackwardCall(*arguments)
    _check_layer(c.x, c.weight)
    x, count, wide = c.x, len(c.x), c.weights.dtype
    by_library = wide == torch.float32 and _kernels.serves(c.weight, wide, c.backend)
    shape = (count, *c.classes.shape[-1:])
    given = Backward(
        x,
        c.weight,
        _fitted(x, "wanted", c.wanted, (count,), torch.bool),
        Kept(
            _fitted(x, "classes", c.classes, shape, torch.int32),
            _fitted(x, "weights", c.weights, shape, wide),
            _fitted(x, "logits", c.logits, shape, wide),
        ),
        whole("labels", c.labels, 0, shape[-1]),
        min(whole("k", c.k, 1, MAX_READS), len(c.weight)),
        c.scale,
        c.softcap,
        _fitted(x, "log_prob_grad", c.log_prob_grad, (count, c.labels), wide),
        _fitted(x, "logsumexp_grad", c.logsumexp_grad, (count,), wide),
        _fitted(x, "mean_grad", c.mean_grad, (count,), wide),
    )
    with torch.no_grad(), _devices.without_autocast(x.device):
        make = _kernels.gradients if by_library else _fallback.gradients
        grads = make(given, c.for_input, c.for_weight, c.bias_dtype)
    return tuple(x.new_empty(0) if grad is None else grad for grad in grads)


def _fake_gradients(*arguments: Any) -> tuple[Tensor, ...]:
    c = _BackwardCall(*arguments)
    return (
        c.x.new_empty(c.x.shape if c.for_input else 0),
        c.weight.new_empty(c.weight.shape) if c.for_weight else c.x.new_empty(0),
        c.x.new_empty(c.weight.shape[0], dtype=c.bias_dtype) if c.bias_dtype else c.x.new_empty(0),
    )


_backward = Operator(
    "linear_summary_backward(Tensor input, Tensor weight, Tensor wanted, Tensor classes, "
    "Tensor weights, Tensor logits, Tensor? log_prob_grad, Tensor? logsumexp_grad, "
    "Tensor? mean_grad, SymInt labels, SymInt k, float scale, float softcap, bool for_input, "
    "bool for_weight, ScalarType? bias_dtype, str backend) -> (Tensor, Tensor, Tensor)",
    _gradients,
    _fake_gradients,
)


def _keep_picks(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
    c, kept = _Call(*inputs), output[3:]
    ctx.settings, ctx.backend = (c.labels.shape[1], c.k, c.scale, c.softcap), c.backend
    ctx.bias_dtype = None if c.bias is None else c.bias.dtype
    ctx.mark_non_differentiable(*kept, *([] if c.with_mean else [output[2]]))
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(c.x, c.weight, c.wanted, *kept)


def _summary_gradient(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
    tensors, needed = (*ctx.saved_tensors, *grads[:3]), ctx.needs_input_grad[:3]
    asked = (needed[0], needed[1], ctx.bias_dtype if needed[2] else None)
    run = _backward.direct if are_plain(*tensors) else _backward.op
    results = run(*tensors, *ctx.settings, *asked, ctx.backend)
    return tuple(grad if need else None for grad, need in zip(results, needed, strict=True))


linear_summary = Operator(
    "linear_summary(Tensor input, Tensor weight, Tensor? bias, Tensor labels, Tensor wanted, "
    "Tensor? numbers, float scale, float softcap, ScalarType dtype, SymInt first_class, "
    "SymInt all_classes, bool with_mean, SymInt k, str variant, Tensor seed, SymInt first_row, "
    "str backend, bool learns) -> (Tensor, Tensor, Tensor, Tensor, Tensor, Tensor)",
    _summarise,
    _fake_summary,
    _keep_picks,
    _summary_gradient,
)
