"""The functions that users call. They check the arguments, draw a seed, and call a custom op."""

from collections.abc import Callable
from typing import Any, Literal, overload

import torch
from torch import Tensor

from ... import _native
from ..._native import Variant, flag, positive, whole
from .. import _cuda, portable
from .._private import select_quickly
from .._types import type_of
from . import _custom_ops
from ._backends import takes_operators
from ._kernels import Selection
from ._seeds import seed_for
from ._sharded import by_rows, is_sharded


def check_tensor(name: str, tensor: Any, of_floats: bool = True) -> None:
    if not isinstance(tensor, Tensor):
        raise TypeError(f"{name} must be a Tensor, not {type(tensor).__name__}")
    if tensor.layout != torch.strided or tensor.is_nested:
        raise TypeError(f"{name} must be a dense tensor, not a sparse or nested one")
    if of_floats:
        type_of(name, tensor.dtype)


def check_devices(name: str, first: Tensor, others: dict[str, Tensor | None]) -> None:
    for other, tensor in others.items():
        if tensor is not None and tensor.device != first.device:
            raise ValueError(f"{name} is on {first.device}, but {other} is on {tensor.device}")


def check_where(where: Any, rows: Tensor, leading: tuple[int, ...], name: str = "logits") -> None:
    if where is not None:
        check_tensor("where", where, of_floats=False)
        _native.check_mask(tuple(where.shape), where.dtype, where.dtype == torch.bool, leading)
        check_devices(name, rows, {"where": where})


def _checked(
    variant: Variant, seed: Any, first_row: Any, threads: Any, temperature: Any = 1.0, **rest: Any
) -> Selection:
    # Under a compiler it is the kernel that checks a float, since a test would fix its value.
    if not (torch.compiler.is_compiling() and isinstance(temperature, float)):
        temperature = positive("temperature", temperature)
    return Selection(
        temperature=temperature,
        variant=_native.as_name(variant),
        seed=None if seed is None else whole("seed", seed, 0, _native.MAX_SEED),
        first_row=whole("first_row", first_row, 0, _native.MAX_FIRST_ROW),
        threads=0 if threads is None else whole("threads", threads, 1, _native.MAX_THREADS),
        **rest,
    )


def _as_if_divided(x: Tensor, weights: Tensor) -> Tensor:
    """The same values, with the gradient of x over the weights' sum, which is 1.

    Top-k rescales its picks to that sum. The rule for unbiased samplers would miss this.
    """
    total = weights.sum(-1, keepdim=True)
    return x - x.detach() * (total - total.detach())


def uncompiled_if(sparse: bool, function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiler has no sparse tensors, so it must leave out what has a sparse gradient."""
    if sparse and torch.compiler.is_compiling():
        function = torch.compiler.disable(function)
    return function


@overload
def select(
    logits: Tensor,
    k: int,
    *,
    axes: int = ...,
    temperature: float = ...,
    where: Tensor | None = ...,
    return_logsumexp: Literal[False] = ...,
    variant: Variant = ...,
    seed: int | None = ...,
    first_row: int = ...,
    threads: int | None = ...,
    backend: str = ...,
) -> tuple[Tensor, Tensor]: ...
@overload
def select(
    logits: Tensor,
    k: int,
    *,
    axes: int = ...,
    temperature: float = ...,
    where: Tensor | None = ...,
    return_logsumexp: Literal[True],
    variant: Variant = ...,
    seed: int | None = ...,
    first_row: int = ...,
    threads: int | None = ...,
    backend: str = ...,
) -> tuple[Tensor, Tensor, Tensor]: ...
def select(
    logits: Tensor,
    k: int,
    *,
    axes: int = 1,
    temperature: float = 1.0,
    where: Tensor | None = None,
    return_logsumexp: bool = False,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
    backend: str = "auto",
) -> tuple[Tensor, ...]:
    """`softsample.select` on a tensor. The weights are float32, and have a gradient.

    If the loss is linear in the weights, the logits' gradient is unbiased: its expectation is the
    gradient with the whole softmax. The log-sum-exp has its exact gradient. A row where `where` is
    false has none.

    Args:
        seed: `None` draws from PyTorch's generator: the device's for CUDA tensors, and otherwise
            the CPU's.
        threads: `None` follows `torch.get_num_threads()`.
        backend: "library" uses the C library's kernels. "operators" uses the same sampler written
            in PyTorch's own operators, which makes other picks for a given seed. "auto" uses the
            library wherever it has a kernel.
    """
    is_usual = where is None and threads is None and return_logsumexp is False and backend == "auto"
    if is_usual and (
        picks := select_quickly(logits, k, axes, temperature, variant, seed, first_row)
    ):
        return picks
    check_tensor("logits", logits)
    s = _checked(variant, seed, first_row, threads, temperature, where=where, backend=backend)
    s.k, s.axes = whole("k", k, 1, _native.MAX_READS), whole("axes", axes, 1, _native.MAX_AXES)
    s.with_logsumexp = flag("return_logsumexp", return_logsumexp)
    leading = _native.leading_of_selection(tuple(logits.shape), s.axes)
    check_where(where, logits, leading)
    return by_rows(_select, logits, s, leading) if is_sharded(logits) else _select(logits, s)


def _select(logits: Tensor, s: Selection) -> tuple[Tensor, ...]:
    s.logits, s.seed = logits, seed_for(s.seed, logits)
    if takes_operators(s.backend, s.variant, logits, s.k, s.axes):
        heat, stream = positive("temperature", s.temperature), (s.variant, s.seed, s.first_row)
        found = portable.select(logits, s.k, s.axes, heat, s.where, portable.Stream(*stream))
        weights, indices, *more = found if s.with_logsumexp else found[:2]
    else:
        # With the log-sum-exp, a GPU's backward pass reads the logits only once.
        trains = logits.requires_grad and torch.is_grad_enabled()
        wanted = s.with_logsumexp or (trains and s.axes == 1 and _cuda.is_on_gpu(logits))
        custom = _custom_ops.select_with_logsumexp if wanted else _custom_ops.select
        weights, indices, *more = custom.run(s)
        if trains:  # the caller may change its own copy
            more = [more[0].clone()] if s.with_logsumexp else []
    if s.variant in _native.BIASED and weights.requires_grad:
        # An unused place must not count, even if the loss's slope is infinite there.
        weights = torch.where(weights == 0, 0, _as_if_divided(weights, weights))
    return indices, weights, *more


def sample(
    values: Tensor,
    k: int,
    *,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
) -> tuple[Tensor, Tensor]:
    """`softsample.sample` on a tensor. The weights pass their gradient to the picked values."""
    check_tensor("values", values)
    _native.vector_length("values", tuple(values.shape))
    s = _checked(variant, seed, first_row, threads, k=whole("k", k, 1, _native.MAX_PICKS))
    if is_sharded(values):
        indices, weights = by_rows(_sample, values, s, tuple(values.shape[:-1]))
        return indices, weights
    return _sample(values, s)


def _sample(values: Tensor, s: Selection) -> tuple[Tensor, Tensor]:
    s.values, s.seed = values, seed_for(s.seed, values)
    weights, indices = _custom_ops.sample.run(s)
    return indices, weights


def lookup(
    logits: Tensor,
    bank: Tensor,
    k: int,
    *,
    temperature: float = 1.0,
    where: Tensor | None = None,
    variant: Variant = "deville",
    seed: int | None = None,
    first_row: int = 0,
    threads: int | None = None,
    sparse: bool = False,
    backend: str = "auto",
) -> Tensor:
    """`softsample.lookup` on tensors, with gradients for the logits and the bank.

    The result is float32. With `sparse`, the bank's gradient is a sparse tensor of the rows that
    were read, as for `torch.nn.Embedding`. The other arguments are as for `select`.
    """
    check_tensor("logits", logits)
    check_tensor("bank", bank)
    check_devices("logits", logits, {"bank": bank})
    if is_sharded(logits) != is_sharded(bank):
        raise TypeError("logits and bank must both be DTensors, or neither")
    s = _checked(variant, seed, first_row, threads, temperature, where=where, backend=backend)
    s.bank, s.k, s.sparse = bank, whole("k", k, 1, _native.MAX_READS), bool(sparse)
    leading = _native.leading_of_lookup(tuple(logits.shape), tuple(bank.shape))
    check_where(where, logits, leading)
    (out,) = by_rows(_lookup, logits, s, leading) if is_sharded(logits) else _lookup(logits, s)
    return out


def _lookup(logits: Tensor, s: Selection) -> tuple[Tensor]:
    s.logits, s.axes, s.seed = logits, logits.shape[-2], seed_for(s.seed, logits)
    if takes_operators(s.backend, s.variant, logits, s.k, s.axes, s.bank):
        s.backend = "operators"
        picks = _select(logits.squeeze(-2) if s.axes == 1 else logits, s)
        return (uncompiled_if(s.sparse, portable.lookup)(*picks, s.bank, s.sparse),)
    out, _ = uncompiled_if(s.sparse, _custom_ops.lookup.run)(s)
    if s.variant in _native.BIASED and logits.requires_grad:
        s.logits = logits.squeeze(-2) if s.axes == 1 else logits
        out = _as_if_divided(out, _custom_ops.select.run(s)[0])
    return (out,)
